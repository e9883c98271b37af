"""The records that an analysis uses, and the account of those that it does not."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..errors import listing
from ..levels.times import Timeline
from ..notices import Notice, public
from .trips import TripMarks
from .values.factors import in_time_order, without_unused

_MOST_FILES = 3


@dataclass(frozen=True, eq=False)
class Records:
    frame: pd.DataFrame
    """The columns asked for: factors as categoricals of text, and numbers as finite float64.
    Only a column that is merely carried along can have missing values."""
    catch: np.ndarray
    effort: np.ndarray
    cpue: np.ndarray
    origin: pd.DataFrame
    """`[file,] row[, record_id]` of each record in `frame`."""
    dropped: pd.DataFrame
    """`[file,] row[, record_id], reason` of each row left out."""
    n_read: int
    """The rows under the header that are not empty: those kept and those dropped."""
    notices: tuple[Notice, ...]
    inputs: list[dict[str, str | None]]
    anchors: dict[str, str]
    """The shared level of each `split` column in `frame` that has one."""
    splits: tuple[str, ...]
    time: Timeline | None = None
    summaries: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Tables that describe the steps of the preparation, by their names in the output folder."""
    trips: dict[TripMarks, np.ndarray] = field(default_factory=dict)
    """A number for each record's trip, by each set of columns that marks one."""
    months: np.ndarray | None = None
    """Each record's month, or 0 where it has none. None unless some column tells: the `month_source`."""
    month_source: str | None = None

    @property
    def timeline(self) -> Timeline:
        """The levels of the column that `prepare` was given as `time`, in the order that `frame` has."""
        assert self.time is not None, "these records were prepared without a column of times"
        return self.time

    def without(self, mask: np.ndarray | pd.Series, reason: str) -> "Records":
        """These records, with those where `mask` is true moved to the end of `dropped`."""
        leaving = np.asarray(mask, dtype=bool)
        if not leaving.any():
            return self
        staying = ~leaving
        newly = self.origin[leaving].assign(reason=reason)
        frame = kept_frame({name: column.values for name, column in self.frame.items()}, staying)
        time = self.time and self.time.only(frame[self.time.name].cat.categories)
        return replace(
            self,
            frame=with_timeline(frame, time),
            time=time,
            catch=self.catch[staying],
            effort=self.effort[staying],
            cpue=self.cpue[staying],
            trips={marks: trip[staying] for marks, trip in self.trips.items()},
            months=None if self.months is None else self.months[staying],
            origin=self.origin[staying].reset_index(drop=True),
            dropped=pd.concat([self.dropped, newly] if len(self.dropped) else [newly], ignore_index=True),
            summaries=self.summaries | self._one_step_more(leaving, reason),
        )

    def _one_step_more(self, leaving: np.ndarray, reason: str) -> dict[str, pd.DataFrame]:
        if (steps := self.summaries.get("preparation")) is None:
            return {}
        total, left_out = self.catch.sum(), int(leaving.sum())
        share = steps["catch_share"].iloc[-1] * (self.catch[~leaving].sum() / total if total else 1)
        step = pd.DataFrame([[reason, left_out, len(leaving) - left_out, share]], columns=steps.columns)
        return {"preparation": pd.concat([steps, step], ignore_index=True)}


def kept_frame(columns: dict[str, np.ndarray | pd.Categorical], keep: np.ndarray) -> pd.DataFrame:
    """The rows to keep, without the levels that only the others had."""
    kept = {
        name: without_unused(column[keep]) if isinstance(column, pd.Categorical) else column[keep]
        for name, column in columns.items()
    }
    return pd.DataFrame(kept, index=pd.RangeIndex(int(keep.sum())), copy=False)


def with_timeline(frame: pd.DataFrame, timeline: Timeline | None) -> pd.DataFrame:
    """The frame, once the levels of its column of times are in the timeline's order."""
    if timeline is not None:
        frame[timeline.name] = in_time_order(frame[timeline.name].array, timeline)
    return frame


def count_reasons(dropped: pd.DataFrame) -> str:
    return listing(f"{reason} ({count:,})" for reason, count in dropped["reason"].value_counts().items())


def share_dropped_warning(records: Records) -> Iterator[Notice]:
    """A warning when over a fifth of the records is left out."""
    count = len(records.dropped)
    if 5 * count > records.n_read:
        yield Notice.of(
            "many-left-out",
            "{count:,} of {read:,} records ({share:.0%}) were left out: {reasons}. Check that those which "
            "remain stand for the fishery.",
            reasons=count_reasons(records.dropped),
            **public(count=count, read=records.n_read, share=count / records.n_read),
        )


def name_rows(records: Records, places: np.ndarray) -> str:
    """Such as "row 7", "rows 7, 9" or "rows 7, 9 of a.csv and row 2 of b.csv". `places` count from 0."""
    origin = records.origin.take(places)
    if "file" not in origin:
        return row_list(list(origin["row"]))
    files = [f"{row_list(list(rows))} of {file}" for file, rows in origin.groupby("file", sort=False)["row"]]
    more = ["others in further files"] if len(files) > _MOST_FILES else []
    return " and ".join(files[:_MOST_FILES] + more)


def row_list(numbers: Collection[object]) -> str:
    return f"{'rows' if len(numbers) > 1 else 'row'} {listing(numbers, 5)}"
