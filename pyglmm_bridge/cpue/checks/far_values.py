"""Covariate values far from the rest, which can flatten a slope and so move the index."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...engine.grouping import is_factor
from ...notices import Notice, public
from ...records.kept import name_rows
from ...records.screen.gaps import far_from_the_rest
from ..analysis.roles import cyclic_columns
from .refit import Estimated, try_instead


def far_value_notices(found: Estimated) -> Iterator[Notice]:
    study, records, index = found.study, found.records, found.index.value
    used = dict.fromkeys(name for terms in study.terms.values() for name in terms.columns)
    covariates = [name for name in used if not is_factor(study.frame[name])]
    # On a circle the two ends of the range are neighbours, as 23:50 and 00:10 are.
    circular = cyclic_columns(study.terms)
    for name in (name for name in covariates if name not in circular):
        values = study.frame[name].to_numpy()
        far = far_from_the_rest(values)
        if not far.any():
            continue
        without = study.take(np.flatnonzero(~far))
        means = {
            other: float(without.frame[other].mean())
            for other in covariates
            if other in study.at and other not in study.analysis.at
        }
        trial = try_instead(replace(without, at={**study.at, **means}), index)
        low, high = _round_outward(values[~far], values[far])
        span = " to ".join(dict.fromkeys(f"{end:g}" for end in (values[far].min(), values[far].max())))
        yield Notice.of(
            "far-values",
            "{name} is far from its other values ({least:g} to {most:g}) in {count:,} of the records, "
            "where it is {span}: {rows}. Without them, {outcome}. Check their units and correct them, "
            "or leave them out by giving {name} the range [{low:.10g}, {high:.10g}] in `ranges`.",
            least=values[~far].min(),
            most=values[~far].max(),
            span=span,
            rows=name_rows(records, np.flatnonzero(far)),
            outcome=trial.outcome,
            low=low,
            high=high,
            **public(name=name, count=far.sum()),
        )


def _round_outward(rest: np.ndarray, far: np.ndarray) -> tuple[float, float]:
    """The roundest ends that hold all the rest and no far value, to a tenth of their span or finer."""
    step = 10.0 ** math.floor(math.log10(np.ptp(rest)) - 1)
    for _ in range(8):
        low, high = math.floor(rest.min() / step) * step, math.ceil(rest.max() / step) * step
        if not ((low <= far) & (far <= high)).any():
            break
        step /= 10
    return low, high
