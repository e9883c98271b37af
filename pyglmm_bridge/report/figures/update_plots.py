"""The steps from the previous index to this one."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ...output.updates import NEW_YEARS, PUBLISHED, REVISED, SETTINGS, SOFTWARE, ratios
from ..view import Run, for_group, split
from .axes import YearAxis, from_zero, plain
from .canvas import BLUE, GREEN, INK, ORANGE, PINK, Plot, wrapped

_STYLES: dict[str, dict[str, Any]] = {
    PUBLISHED: {"color": INK, "marker": "o", "mfc": "white", "zorder": 4},
    SOFTWARE: {"color": PINK, "marker": "D", "ls": ":"},
    REVISED: {"color": ORANGE, "marker": "s", "ls": "--"},
    NEW_YEARS: {"color": GREEN, "marker": "^", "ls": "-."},
    SETTINGS: {"color": BLUE, "marker": "o", "linewidth": 1.7, "zorder": 3},
}


def bridge(run: Run) -> Iterator[Plot]:
    if (update := run.manifest.update) is None:
        return
    changed = [name for name, outcome in update.steps.items() if outcome.status == "changed"]
    # The last step that changed anything is this year's index, whatever the steps after it are called.
    labels = {PUBLISHED: "Published", **{name: f"+ {name}" for name in changed[:-1]}}
    labels[SETTINGS] = f"+ {changed[-1]}: this index" if changed else "This index"
    for group, rows in split(run.table("bridge"), "group"):
        if {PUBLISHED, SETTINGS} <= set(rows.step):
            caption = (
                f"From the previous index to this one{for_group(group)}. Each line adds one change to the "
                "line before, and a step that changed nothing is not drawn. In the lower panel, a flat line "
                "is a change of level alone, which leaves the trend as it was."
            )
            yield Plot(caption, partial(_draw_bridge, run, rows[rows.step.isin(labels)], labels), group)


def _draw_bridge(run: Run, table: pd.DataFrame, labels: dict[str, str], figure: Figure) -> None:
    own, before = (list(table.year[table.step == step].astype(str)) for step in (SETTINGS, PUBLISHED))
    years = YearAxis([*(year for year in before if year not in own), *own, *table.year])
    titled = [("The index", None), ("Change from the published index", None)]
    (upper, _), (lower, _) = years.panels(figure, titled, 1, 1.9)
    changes = [np.zeros(1)]
    for step, rows in split(table, "step"):
        years.line(upper, rows.year, rows["index"], labels[step], **_STYLES[step])
        if step != PUBLISHED:
            found = ratios(table, PUBLISHED, step)
            changes.append(100 * (found.ratio.to_numpy() - 1))
            years.line(lower, found.year, changes[-1], **_STYLES[step])
    from_zero(upper, table["index"])
    upper.set_ylabel(wrapped(run.with_units("CPUE"), 28))
    from_zero(lower, np.concatenate([*changes, [-1, 1]]))
    lower.yaxis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{'+' if value > 0 else ''}{plain(value)}%")
    )
    lower.set_xlabel(run.step.capitalize())
