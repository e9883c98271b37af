"""The rules by which the user chooses records: `include`, `exclude`, `ranges`, `where`, `core_vessels`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ...errors import AnalysisError, DataError
from ...formula.expressions import parse_expression
from ..columns import Columns
from ..derive.evaluation import truth_of
from ..inherited import find_levels
from ..keys import CoreVessels, RecordKeys
from ..recipes import Bin
from ..values.factors import relabel
from .ledger import Ledger


@dataclass(frozen=True)
class Filter:
    names: tuple[str, ...]
    """The columns that it reads."""
    drop: Callable[[Ledger], None]

    def apply(self, ledger: Ledger) -> None:
        before = ledger.stack.live.copy()
        self.drop(ledger)
        ledger.taken_by_rules.append((self.names, before & ~ledger.stack.live))


class _WithBlankCatches(Columns):
    """A rule sees a blank catch as `blank_catch` says. Otherwise `catch < 500` would lose every zero."""

    def __init__(self, plain: Columns) -> None:
        super().__init__(plain.stack, plain.recipes, plain.derive)
        self.plain = plain

    def number(self, name: str) -> np.ndarray:
        keys, plain = self.stack.keys, self.plain
        if keys.blank_catch != "drop" and plain.folded_roots(name) <= plain.folded_roots(
            keys.response_column
        ):
            return plain.blank_as_zero(name)[0]
        return plain.number(name)


def filters(keys: RecordKeys) -> list[Filter]:
    """The rules, in the order in which they apply."""
    return [
        *(Filter((name,), partial(_include, name, levels)) for name, levels in keys.include.items()),
        *(Filter((name,), partial(_exclude, name, levels)) for name, levels in keys.exclude.items()),
        *(Filter((name,), partial(_keep_range, name, ends)) for name, ends in keys.ranges.items()),
        *map(_condition, keys.where),
    ]


def _condition(text: str) -> Filter:
    tree, rule = parse_expression(text, "where"), f"does not meet {' '.join(text.split())}"

    def apply(ledger: Ledger) -> None:
        truth, faults = truth_of(tree, _WithBlankCatches(ledger.columns), "where")
        ledger.drop(truth == 0, rule, asked=True)
        for fault, rows in faults.items():
            ledger.drop(rows, f"{rule} ({fault})")
        ledger.drop(truth != 1, f"{rule} (a value is missing)")

    return Filter(tuple(tree.columns), apply)


def _include(name: str, levels: list[str], ledger: Ledger) -> None:
    factor = ledger.columns.factor(name)
    labels = list(find_levels(levels, factor.categories, "include", name, ledger.stack).values())
    ledger.drop(~factor.isin(labels) & (factor.codes >= 0), f"{name} is not included", asked=True)
    ledger.drop_missing(factor.codes < 0, name)


def _exclude(name: str, levels: list[str], ledger: Ledger) -> None:
    factor = ledger.columns.factor(name)
    labels = list(find_levels(levels, factor.categories, "exclude", name, ledger.stack).values())
    ledger.drop(factor.isin(labels), f"excluded {name}", asked=True)


def _keep_range(name: str, ends: tuple[float | None, float | None], ledger: Ledger) -> None:
    recipe = ledger.columns.recipe(name)
    # Classes have no range, but the numbers that they are made from do.
    if isinstance(recipe, Bin):
        values = ledger.columns.above(name).number(recipe.bin)
    else:
        values = _WithBlankCatches(ledger.columns).number(name)
    low, high = -np.inf if ends[0] is None else ends[0], np.inf if ends[1] is None else ends[1]
    ledger.drop((values < low) | (values > high), f"{name} is outside its range", asked=True)
    ledger.drop_missing(np.isnan(values), name)


def keep_core_vessels(core: CoreVessels, ledger: Ledger) -> None:
    """Keep the vessels that fished often enough, in enough years, for their effects to be known."""
    columns, stack = ledger.columns, ledger.stack
    time = core.year or stack.time
    if time is None:
        raise AnalysisError("core_vessels needs `year`, the column of years.")
    for name in (*core.names, time):
        ledger.drop_missing(columns.factor(name).codes < 0, name)
    if not stack.live.any():
        return
    vessels, years = columns.factor(core.vessel), _whole_years(time, columns)
    counted = {"vessel": vessels.codes, "year": years.codes}
    if core.count is not None:
        counted["unit"] = columns.factor(core.count).codes
    rows = pd.DataFrame(counted)[stack.live]
    fleet = (rows.drop_duplicates() if core.count else rows).groupby(["vessel", "year"]).size()
    vessel, year = (fleet.index.get_level_values(level).to_numpy() for level in ("vessel", "year"))
    enough = np.bincount(vessel[fleet.to_numpy() >= core.records], minlength=len(vessels.categories))
    is_core = enough >= core.years
    if not is_core.any():
        units = f"values of {core.count}" if core.count else "records"
        raise DataError(
            f"core_vessels: no {core.vessel} has {core.records:,} or more {units} in each of {core.years} "
            f"years. The most such years that any has is {enough.max()}. Lower `years` or `records`."
        )
    stack.summaries["core_fleet"] = pd.DataFrame(
        {
            "vessel": vessels.categories[vessel],
            "year": years.categories[year],
            "n": fleet.to_numpy(),
            "core": is_core[vessel],
        }
    )
    ledger.drop_by_rule(~is_core[vessels.codes], "not a core vessel", "core_vessels")


def _whole_years(name: str, columns: Columns) -> pd.Categorical:
    """The years in time order. Under a quarterly index, five years are still five years."""
    times, timeline = columns.factor(name), columns.timeline(name, columns.stack.live)
    years = timeline.labels if timeline.middles is None else [str(int(time)) for time in timeline.middles]
    year_of = dict(zip(timeline.labels, years, strict=True))
    return relabel(times.codes, list(map(year_of.get, times.categories)), list(dict.fromkeys(years)))
