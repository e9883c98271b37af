"""A result in a notebook's cell: its worst warnings, the index's figure and a short table."""

import base64
import html
from collections.abc import Iterator
from dataclasses import replace

from ...notices import worst_first
from ...output.terminal import printable
from ..figures import plots
from ..figures.canvas import draw
from ..view import Run
from .blocks import Notes, Table
from .document import Block, fragment
from .headline import index_tables, subtitle, title

_MOST_NOTICES, _MOST_GROUPS = 3, 3
# The rows that are shown at each end of a long series.
_FIRST_ROWS, _LAST_ROWS = 3, 8


def notebook_html(run: Run) -> str:
    """HTML that needs no other file, made from the table and the manifest that the terminal shows."""
    opening: list[Block] = [f"{title(run)}. {subtitle(run)}."]
    if dropped := sum(run.manifest.records.dropped.values()):
        opening.append(f"Records left out: {dropped:,} of {run.manifest.records.read:,}. See .dropped.")
    if run.policy.vessel:
        opening.append(
            "This analysis is confidential. Pass on only what pyglmm share copies, and not this notebook."
        )
    return f"<div>{fragment([*opening, *_warnings(run)])}{_figure(run)}{fragment(_tables(run))}</div>"


def _warnings(run: Run) -> Iterator[Block]:
    notices = run.manifest.notices
    unaccepted = [notice for notice in worst_first(notices) if not notice.accepted]
    if shown := unaccepted[:_MOST_NOTICES]:
        yield Notes("Warnings, worst first", [f"{notice.text} [{notice.code}]" for notice in shown])
    if len(shown) < len(notices):
        more, accepted = len(unaccepted) - len(shown), len(notices) - len(unaccepted)
        counts = [f"{count:,} {kind}" for count, kind in ((more, "more"), (accepted, "accepted")) if count]
        yield f"Warnings not shown: {' and '.join(counts)}. See .notices."


def _figure(run: Run) -> str:
    """A PNG, since its white ground keeps it legible under a dark theme."""
    plot = plots(run, "index")["index"]
    figure, _ = draw(plot)
    image = base64.b64encode(figure._repr_png_()).decode()  # type: ignore[attr-defined]
    caption = html.escape(printable(plot.caption))
    return (
        f'<img alt="The index" style="max-width: min(100%, 46em); max-height: 46em" '
        f'src="data:image/png;base64,{image}"><p>{caption}</p>'
    )


def _tables(run: Run) -> Iterator[Block]:
    tables = list(index_tables(run))
    yield from map(_shortened, tables[:_MOST_GROUPS])
    if len(tables) > _MOST_GROUPS:
        yield f"These are the first {_MOST_GROUPS} of {len(tables):,} groups. See .index for all."


def _shortened(table: Table) -> Table:
    rows = len(table.columns[0].cells)
    if rows <= _FIRST_ROWS + _LAST_ROWS + 1:
        return table
    columns = [
        replace(column, cells=[*column.cells[:_FIRST_ROWS], "…", *column.cells[-_LAST_ROWS:]])
        for column in table.shown
    ]
    return Table(f"{table.caption} See .index for all {rows:,} rows.", columns)
