"""Whether an average over the records would tell another story if each record kept its own random effects."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...errors import PyglmmError, listing
from ...notices import Notice, public
from ..analysis.roles import is_records_own, keep_random_key
from ..index.summing import index_from
from .refit import Estimated, compared

# Smaller effects than this cannot move a year far. It is the variance of the modes, on the link scale.
_LEAST_VARIANCE = 0.1
_LEAST_CHANGE = 0.1
# The two indices are compared over a sample of the records.
_SAMPLE = 1000


def own_mode_notices(found: Estimated) -> Iterator[Notice]:
    """Under a log link alone, the effects scale all years alike. An empty keep_random says that they may."""
    study, analysis = found.study, found.study.analysis
    bends = analysis.is_delta or analysis.is_inflated or study.is_absolute
    if analysis.average != "records" or analysis.keep_random == [] or not bends:
        return
    terms = {
        term.label: term.group.columns
        for fit in found.fits.values()
        for own in fit.model.groupings.values()
        for grouping in own
        if grouping.modes.var().sum() > _LEAST_VARIANCE
        for term in grouping.terms
        if is_records_own(term.columns, analysis) and not study.keeps(term)
    }
    if not terms:
        return
    kept = tuple(dict.fromkeys([*study.kept, *terms.values()]))
    sampled = replace(
        study, population=study.averaged.sample(min(_SAMPLE, len(study.averaged)), random_state=0)
    )
    try:
        before, after = (
            index_from(each, found.fits)[0].value for each in (sampled, replace(sampled, kept=kept))
        )
    except PyglmmError:  # The sample may lack a level that a cell needs, and then says nothing.
        return
    if ((moved := compared(study, before, after)).change or 0) > _LEAST_CHANGE:
        yield Notice.of(
            "own-modes-ignored",
            'With average = "records", {terms} is still set to zero, so the index is that of a middling '
            "level and not of all the records. If each record keeps its own effect, the index is {ratio:.2f} "
            "times as large, and {outcome}. For that, set {key}. If zero is meant, keep_random = [] "
            "says so.",
            outcome=moved.outcome,
            **public(
                terms=listing(terms), ratio=np.nansum(after) / np.nansum(before), key=keep_random_key(kept)
            ),
        )
