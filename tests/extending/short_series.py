"""A series too short to show a trend. An example of a new check."""

from collections.abc import Iterator

from pyglmm_bridge.cpue.checks.refit import Estimated
from pyglmm_bridge.notices import Notice, public


def short_series_notices(found: Estimated) -> Iterator[Notice]:
    if (count := len(found.study.years)) < 6:
        yield Notice.of(
            "short-series", "There are only {count} years. Add earlier ones.", **public(count=count)
        )
