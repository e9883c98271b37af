"""Turn blocks into one HTML file that needs nothing else, and save its figures beside it."""

import base64
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined

from ...notices import Notice, public, warn
from ...output.terminal import printable
from ..drawer import Drawer, Images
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
    drawer: Drawer | None = None,
) -> None:
    """A section with nothing in it is left out. One in `folded` starts closed, beside those words."""
    listed = {heading: list(blocks) for heading, blocks in sections.items()}
    groups = [block for blocks in listed.values() for block in blocks if isinstance(block, dict)]
    figures = _render({name: plot for group in groups for name, plot in group.items()}, drawer)
    drawn = {
        heading: [each for block in blocks for each in _placed(block, figures, path.parent / "figures")]
        for heading, blocks in listed.items()
    }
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


def _render(plots: dict[str, "Plot"], drawer: Drawer | None) -> dict[str, Images | Notice]:
    """Each figure's images, or why it has none. A drawer starts at the first, and we at the last."""
    from ..figures import warn_of_missing
    from ..figures.canvas import render

    missing: set[str] = set()

    def attempt(name: str) -> Images | Notice:
        try:
            images, letters = render(plots[name])
        except Exception as error:
            # A figure that fails must not cost the user a finished analysis.
            return Notice.of(
                "figure-failed",
                "The figure {name} could not be drawn ({error}). Its numbers are in the CSV files.",
                error=error,
                **public(name=name),
            )
        missing.update(letters)
        return images

    found: dict[str, Images | Notice] = {}
    if drawer:
        found |= {name: attempt(name) for name in reversed(plots) if drawer.take(name)}
        found |= drawer.collect()
    found = {name: found[name] if name in found else attempt(name) for name in plots}
    for each in found.values():
        if isinstance(each, Notice):
            warn(each)
    warn_of_missing(missing)
    return found


def _placed(block: Block, figures: dict[str, Images | Notice], folder: Path) -> Iterator[object]:
    """The block as the page has it. Its figures are saved in the folder too."""
    if not isinstance(block, dict):
        yield block
        return
    folder.mkdir(exist_ok=True)
    for name, plot in block.items():
        if isinstance(found := figures[name], Notice):
            yield Notes("A figure is missing", [found.text])
        else:
            (folder / f"{name}.png").write_bytes(found.png)
            (folder / f"{name}.svg").write_bytes(found.svg)
            yield Picture(name, plot.caption, base64.b64encode(found.svg).decode())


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
