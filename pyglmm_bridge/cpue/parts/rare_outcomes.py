"""A presence part that has too few zeros, or too few catches, for its fields to be fitted."""

from dataclasses import replace

from ...notices import Notice, public
from ..analysis.study import Study

_FEWEST_FOR_FIELDS = 30


def without_presence_fields(study: Study) -> tuple[Study, Notice] | None:
    """The study to try once a fit has failed, if that may be why. A field can make each of a few certain."""
    region, zeros = study.region, int((study.catch == 0).sum())
    count, kind = min((zeros, "zeros"), (len(study.catch) - zeros, "positive records"))
    if region is None or not study.analysis.is_delta or not 0 < count < _FEWEST_FOR_FIELDS:
        return None
    field, by_year = region.keys.in_part("positive")
    region = region.with_keys(
        field={"presence": False, "positive": field}, by_year={"presence": "off", "positive": by_year}
    )
    notice = Notice.of(
        "presence-without-fields",
        "The presence part could not be fitted with fields, which {count} {kind} are too few to show. It "
        "was fitted without them.",
        **public(count=count, kind=kind),
    )
    return replace(study, region=region, starts={}), notice
