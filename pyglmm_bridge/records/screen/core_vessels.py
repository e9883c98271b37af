"""Keep the vessels that fished often enough, in enough years, for their effects to be known."""

import numpy as np
import pandas as pd

from ...errors import AnalysisError, DataError
from ..columns import Columns
from ..keys import CoreVessels
from ..values.factors import relabel
from .ledger import Ledger


def keep_core_vessels(core: CoreVessels, ledger: Ledger) -> None:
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
