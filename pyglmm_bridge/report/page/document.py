"""Turn blocks into one HTML file that needs nothing else, and save its figures beside it."""

import base64
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined

from ...notices import Notice, public, warn
from ...output.terminal import printable
from .blocks import Heading, Notes, Picture, Table

if TYPE_CHECKING:
    from ..figures.canvas import Plot

# A string is a paragraph, and a dict holds figures by name.
Block = str | Heading | Notes | Table | dict[str, "Plot"]


def headed(heading: str, figures: dict[str, "Plot"]) -> Iterator[Block]:
    """Figures under a heading, or nothing if there are none."""
    if figures:
        yield from (Heading(heading), figures)


def write_document(
    path: Path,
    title: str,
    subtitle: str,
    sections: Mapping[str, Iterable[Block]],
    folded: Mapping[str, str] | None = None,
    docx: bool = False,
) -> None:
    """A section with nothing in it is left out. One in `folded` starts closed, beside those words."""
    from ..figures import warn_of_missing

    missing: set[str] = set()
    drawn = {
        heading: [each for block in blocks for each in _drawn(block, path.parent / "figures", missing)]
        for heading, blocks in sections.items()
    }
    warn_of_missing(missing)
    drawn = {heading: blocks for heading, blocks in drawn.items() if blocks}
    page = _templates().get_template("page.html")
    html = page.render(title=title, subtitle=subtitle, sections=drawn, folded=folded or {})
    path.write_text(printable(html), encoding="utf-8", errors="replace")
    if docx:
        from .word import write_word

        write_word(path.with_suffix(".docx"), title, subtitle, drawn)


def fragment(blocks: Iterable[Block]) -> str:
    """Text and tables without a page around them, for a notebook."""
    return printable(_templates().get_template("blocks.html").render(blocks=list(blocks), count=None))


def _drawn(block: Block, folder: Path, missing: set[str]) -> list[object]:
    if not isinstance(block, dict):
        return [block]
    from ..figures.canvas import save

    folder.mkdir(exist_ok=True)
    pictures: list[object] = []
    for name, plot in block.items():
        try:
            svg, letters = save(plot, folder / name)
        except Exception as error:
            # A figure that fails must not cost the user a finished analysis.
            said = Notice.of(
                "figure-failed",
                "The figure {name} could not be drawn ({error}). Its numbers are in the CSV files.",
                error=error,
                **public(name=name),
            )
            warn(said)
            pictures.append(Notes("A figure is missing", [said.text]))
        else:
            missing |= letters
            pictures.append(Picture(name, plot.caption, base64.b64encode(svg).decode()))
    return pictures


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["kind"] = lambda block: type(block).__name__
    return templates
