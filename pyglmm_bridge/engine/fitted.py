"""A fitted model, in the one shape that literal and sparse fits both have."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from ..bridge import Handle
from ..families import Family
from ..formula.kinds import is_call
from ..formula.terms import Terms
from .design import Design
from .encoding import Encoding
from .estimates import Estimates, Smooths
from .field import FittedField
from .fitters import FITTERS
from .grouping import first_rows, subset
from .joint import JointModel
from .posterior import FieldPosterior, ModePosterior
from .random_effects import Grouping, groupings
from .rows import FactoredRows, Rows
from .shared_rows import SharedRows
from .specification import Specification


@dataclass(frozen=True)
class PredictorFit:
    """What a fit found of one linear predictor. `eta` is each record's, with its offset and every block.

    `null` spans the combinations of coefficients about which the records say nothing.
    """

    estimates: Estimates
    eta: np.ndarray
    null: np.ndarray
    smooths: Smooths | None = None


@dataclass(frozen=True)
class LinearPredictor:
    """One predictor, ready to be read at any rows. Its `beta` are the model's coefficients from `start` on.

    An aliased coefficient counts as zero.
    """

    terms: Terms
    design: Design
    beta: np.ndarray
    null: np.ndarray
    start: int

    def unknowns(self, rows: np.ndarray | SharedRows) -> np.ndarray:
        """For each row, the directions of `null` that it depends on. An estimable row has none."""
        return _reaches(rows @ self.null, abs(rows) @ np.abs(self.null))

    def is_estimable(self, rows: np.ndarray | SharedRows) -> np.ndarray:
        return ~np.isnan(rows @ np.ones(len(self.beta))) & ~self.unknowns(rows).any(axis=-1)

    def is_unknown(self, rows: Rows | FactoredRows) -> np.ndarray:
        """The same test for many rows, as an operator. One arbitrary vector of `null` stands for them all."""
        if not self.null.shape[1]:
            return np.zeros(1, dtype=bool)
        probe = self.null @ np.random.default_rng(0).uniform(1, 2, self.null.shape[1])
        return _reaches(rows.times(probe), rows.absolute().times(np.abs(probe)))


def _reaches(product: np.ndarray, size: np.ndarray) -> np.ndarray:
    return np.abs(product) > 1e-6 * size


@dataclass(frozen=True)
class FittedModel:
    """Plain data but for `handle`, which is the literal call's R model, and is left out of a pickle.

    `family` has its fitted parameters, and `loglik` goes with those. `cell` numbers the distinct rows of
    `frame`. `joint_vcov` is given where there are several predictors. A fast path gives a `start` for similar
    fits and, unless the fit is for an index, its `residuals` and any Satterthwaite `df`. A part that was
    fitted together with another has what they share in `joint`.
    """

    specification: Specification
    family: Family
    frame: pd.DataFrame
    names: Encoding
    fits: dict[str, PredictorFit]
    loglik: float
    family_parameters: dict[str, float]
    cell: np.ndarray | None = None
    joint_vcov: np.ndarray | None = None
    field: FittedField | None = None
    field_posterior: FieldPosterior | None = None
    start: bytes | None = None
    residuals: np.ndarray | None = None
    df: np.ndarray | None = None
    handle: Handle | None = None
    joint: JointModel | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"handle": None}

    @property
    def estimates(self) -> Estimates:
        """Those of the whole fit, with the first predictor's coefficients and random effects."""
        return self.fits["cond"].estimates

    @property
    def smooths(self) -> dict[str, Smooths]:
        return {name: fit.smooths for name, fit in self.fits.items() if fit.smooths}

    @cached_property
    def eta(self) -> np.ndarray:
        """Predictors x records."""
        own = [fit.eta for fit in self.fits.values()]
        return own[0][None] if len(own) == 1 else np.array(own)

    @cached_property
    def fitted(self) -> np.ndarray:
        """Each record's mean response."""
        return self.family.fitted(self.eta)

    @property
    def residual_df(self) -> float:
        """A smooth takes only its effective degrees of freedom."""
        smooths = self.fits["cond"].smooths
        spared = (smooths.table.most - smooths.table.edf).sum() if smooths else 0
        return self.estimates.nobs - len(self.estimates.vcov) + spared

    @cached_property
    def coefficients(self) -> np.ndarray:
        """Of each predictor in turn."""
        return np.concatenate([fit.estimates.beta.fillna(0).to_numpy() for fit in self.fits.values()])

    @cached_property
    def vcov(self) -> np.ndarray:
        if self.joint_vcov is not None:
            return self.joint_vcov
        kept, vcov = np.flatnonzero(self.estimates.beta.notna()), np.zeros((len(self.coefficients),) * 2)
        vcov[np.ix_(kept, kept)] = self.estimates.vcov.to_numpy()
        return vcov

    @cached_property
    def distinct(self) -> tuple[pd.DataFrame, np.ndarray]:
        """The distinct rows of the predictors' variables, and the one that each record has."""
        assert self.cell is not None
        sides = self.specification.formula.sides.values()
        columns = dict.fromkeys(name for side in sides for name in side.columns)
        return subset(self.frame, columns, first_rows(self.cell)), self.cell

    @cached_property
    def predictors(self) -> dict[str, LinearPredictor]:
        starts = accumulate((len(fit.estimates.beta) for fit in self.fits.values()), initial=0)
        found = {}
        for (name, fit), start in zip(self.fits.items(), starts, strict=False):
            terms = self.specification.formula.sides[name].terms
            terms = replace(terms, fixed=tuple(t for t in terms.fixed if not is_call(t.node, "offset")))
            design = Design.of(terms, *self.distinct, fit.smooths, self.names)
            beta = self.coefficients[start : start + len(design.titles)]
            found[name] = LinearPredictor(terms, design, beta, fit.null, start)
        return found

    @cached_property
    def groupings(self) -> dict[str, list[Grouping]]:
        """Each predictor's random effects."""
        sides = self.specification.formula.sides
        return {
            name: groupings(sides[name].terms, fit.estimates, *self.distinct)
            for name, fit in self.fits.items()
        }

    def rows_of(self, frame: pd.DataFrame) -> list[Rows]:
        """Each predictor's design at these rows, over the coefficients of all."""
        width = len(self.coefficients)
        return [each.design.rows_of(frame).within(each.start, width) for each in self.predictors.values()]

    @cached_property
    def distinct_rows(self) -> list[Rows]:
        return self.rows_of(self.distinct[0])

    @property
    def response(self) -> np.ndarray:
        return self.frame[self.specification.formula.response.value].to_numpy()

    @property
    def weights(self) -> np.ndarray | float:
        """How many records each record counts as."""
        return self.frame[self.specification.weights].to_numpy() if self.specification.weights else 1.0

    @property
    def pearson_dispersion(self) -> float:
        squares = self.weights * (self.response - self.fitted) ** 2 / self.family.variance(self.eta)
        return float(squares.sum() / self.residual_df)

    @cached_property
    def scores_and_information(self) -> tuple[np.ndarray, np.ndarray]:
        """The slope and the expected curvature of each record's log-likelihood, in the predictors."""
        family = self.family
        if FITTERS[self.specification.fitter].scales_by_residuals:
            family = family.scaled_by_residuals(self.pearson_dispersion)
        return self.weights * family.scores(self.response, self.eta), self.weights * family.information(
            self.eta
        )

    @cached_property
    def posterior(self) -> FieldPosterior | ModePosterior:
        """The quantities that an index is made of, with their covariance."""
        return self.field_posterior or ModePosterior(self, self.coefficients, self.vcov)
