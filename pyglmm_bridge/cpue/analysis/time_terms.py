"""What time terms need of the records: the year as a number, and any steps that `extra_years` adds."""

from collections.abc import Iterator
from dataclasses import replace

from ...errors import AnalysisError, DataError, listing
from ...formula.time_terms import time_copies
from ...levels.times import Timeline
from ...notices import Notice, public
from ...records import Records
from .definition import Analysis
from .roles import Roles, fixed_columns
from .yearly import Yearly

_FEWEST_STEPS = 3


def with_time_copies(records: Records, analysis: Analysis, roles: Roles) -> Records:
    if not (wanted := [name for name in time_copies(analysis.year) if name in roles.covariates]):
        return records
    timeline = records.timeline
    timeline.require_order("Time as a smooth or a random walk")
    if len(timeline.labels) < _FEWEST_STEPS:
        raise DataError(
            f"Time as a smooth or a random walk needs {_FEWEST_STEPS} or more levels of {analysis.year}, but "
            f"the records have only {listing(timeline.labels)}. Write {analysis.year} by itself."
        )
    times = dict(zip(timeline.labels, timeline.years or timeline.positions or (), strict=True))
    copy = records.frame[analysis.year].map(times).astype(float)
    return replace(records, frame=records.frame.assign(**dict.fromkeys(wanted, copy)))


def index_timeline(records: Records, analysis: Analysis) -> Timeline:
    """The steps that get an index."""
    if not analysis.extra_years:
        return records.timeline
    records.timeline.require_order("The key extra_years")
    return records.timeline.without_gaps()


def check_extra_years(yearly: Yearly, timeline: Timeline) -> None:
    for name, values in yearly.items():
        if unknown := [label for label in timeline.labels if label not in values]:
            raise AnalysisError(
                f"extra_years: {name} follows {timeline.name}, but has no value in {listing(unknown)}, which "
                "have no records. Hold it with at, or remove extra_years."
            )


def pooling_notices(analysis: Analysis, roles: Roles) -> Iterator[Notice]:
    if analysis.year not in fixed_columns({"rate": roles.of_rate}):
        yield Notice.of(
            "years-not-independent",
            "{year} has no coefficient for each level, so each value of the index borrows from the others. "
            "A sudden change is smoothed over, the last value most of all, and the errors are correlated. An "
            "assessment model that takes them as independent counts the same records many times: for one, "
            "write {year} by itself in the formula.",
            **public(year=analysis.year),
        )
