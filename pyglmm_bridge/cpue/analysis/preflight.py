"""Refuse, before any fit, records that cannot support the model. Each fault has its own message."""

import numpy as np
import pandas as pd

from ...engine.grouping import combine, is_nested
from ...errors import DataError
from ...formula.smooths import parametric, smooths_of
from ...formula.terms import expand
from ...models.inputs.expressions import check_finite, check_types
from ...records import Records
from ...records.kept import name_rows
from .definition import Analysis
from .roles import Roles
from .separation import factor_terms


def check_catches(records: Records, analysis: Analysis) -> None:
    column = analysis.catch or analysis.cpue
    zeros = int((records.catch == 0).sum())
    if zeros == len(records.catch):
        raise DataError(
            f"No record has a positive '{column}', so there is no index. Check the column and the filters."
        )
    rates = records.cpue[records.catch > 0] if analysis.is_delta else records.cpue
    if np.ptp(rates) <= 1e-12 * rates.max():
        raise DataError(
            f"Every {'positive ' * analysis.is_delta}record has the same CPUE ({rates[0]:g}), so there is "
            f"nothing to model. Check that '{column}' and the effort are the right columns."
        )
    takes_zeros = analysis.catch_model.needs_positives or analysis.is_stratified
    if zeros and not takes_zeros and analysis.constant_for(1.0) == 0:
        raise DataError(
            f"{zeros:,} of {len(records.catch):,} records caught nothing, and zero has no logarithm. Set "
            'constant = 0.1 (in CPUE units) or constant = "10%" (of the mean CPUE), or choose a model that '
            "allows zeros: delta-lognormal, delta-gamma or tweedie."
        )
    fractions = np.flatnonzero(records.catch % 1 * analysis.catch_model.is_of_counts)
    if len(fractions):
        raise DataError(
            f"The {analysis.model} model needs counts, but '{column}' is {records.catch[fractions[0]]:g} in "
            f"row {records.origin['row'].iloc[fractions[0]]}. For weights, use tweedie or a delta model."
        )


def with_usable_weights(records: Records, name: str) -> Records:
    """The records less those that weigh nothing."""
    weights = records.frame[name].to_numpy()
    if (weights < 0).any() or not weights.any():
        wrong = np.flatnonzero(weights < 0 if weights.any() else weights == 0)
        raise DataError(
            f"weights: {name} is {weights[wrong[0]]:g} in {name_rows(records, wrong)}. A weight must be "
            "above zero, or zero to leave its record out."
        )
    return records.without(weights == 0, f"its weight {name} is zero")


def check_levels(records: Records, analysis: Analysis, roles: Roles, when: str = "") -> None:
    alone = {name for side in roles.terms.values() for name in side.fixed_part.columns}
    alone |= {t.group.label for side in roles.terms.values() for t in side.random}
    for name in sorted(roles.factors, key=lambda name: name != analysis.year):
        levels = records.frame[name].cat.categories
        if len(levels) == 1 and name == analysis.year and not analysis.allows_one_year:
            raise DataError(
                f"The records cover one year only ({name} {levels[0]}){when}, and an index compares years. "
                "Add more years, or check exclude and ranges. For a single survey, give a grid or set "
                "total = true."
            )
        if len(levels) == 1 and name in alone - {analysis.year} and not analysis.is_stratified:
            raise DataError(
                f"The factor '{name}' has one level only ({levels[0]}){when}, so it has no effect to "
                "estimate. Take it out of the formula."
            )
    for name in roles.covariates:
        if np.ptp(records.frame[name].to_numpy()) == 0:
            raise DataError(f"The covariate '{name}' has one value only{when}. Take it out of the formula.")


def check_terms(records: Records, roles: Roles) -> None:
    frame = records.frame
    for side in dict.fromkeys(roles.terms.values()):
        slopes = [term for random in side.random for term in expand(random.effects).fixed]
        pieces = [piece for term in (*parametric(side).fixed, *slopes) for piece in term.pieces]
        for piece in dict.fromkeys(
            [*pieces, *(each for smooth in smooths_of(side) for each in smooth.variables)]
        ):
            if piece.kind == "call":
                check_types(piece, frame)
                check_finite(piece, frame, pd.Index(records.origin["row"]))
        for random in (term for term in side.random if expand(term.effects).intercept):
            group, first = combine(frame, random.group.columns)
            for columns in factor_terms(side, frame) if len(first) > 1 else ():
                if is_nested(frame, columns, group):
                    raise DataError(
                        f"The fixed term {':'.join(columns)} already tells the levels of "
                        f"{random.group.label} apart, so the variance of {random.label} cannot be "
                        "estimated, and the standard errors would be arbitrary. Keep one of the two terms."
                    )
