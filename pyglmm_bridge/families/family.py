"""What every family provides. Its likelihood and its literal call are in r_scripts/engine/families/."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from .links import LINKS

# Keeps a residual finite where a probability rounds to 0: about 37 standard deviations.
_SMALLEST = 1e-300
# Nearer to 1 than this, a probability has lost its digits, and the upper tail is computed instead.
_NEAR_ONE = 1 - 1e-9


@dataclass(frozen=True)
class Support:
    """The responses that a family allows, and the same in `words`. A `closed` range includes its ends."""

    words: str
    lower: float = 0
    upper: float = math.inf
    closed: bool = True
    discrete: bool = False

    def holds(self, y: np.ndarray) -> np.ndarray:
        if self.closed:
            return (self.lower <= y) & (y <= self.upper)
        return (self.lower < y) & (y < self.upper)

    @property
    def has_zeros(self) -> bool:
        """Whether zero has a probability of its own, so that zeros alone send a coefficient to infinity."""
        return self.lower == 0 and self.closed

    @property
    def lacks_zeros(self) -> bool:
        """With extra zeros such a family makes a hurdle model, as every zero is then an extra one."""
        return self.lower == 0 and not self.closed

    def distance_from_ends(self, mean: np.ndarray) -> np.ndarray:
        return np.minimum(mean - self.lower, self.upper - mean)


REAL = Support("any number", lower=-math.inf)
NOT_NEGATIVE = Support("0 or more")
POSITIVE = Support("above 0; for zeros, give glmmtmb() a ziformula", closed=False)
COUNTS = replace(NOT_NEGATIVE, discrete=True)
PROPORTIONS = Support("from 0 to 1; for counts, write cbind(successes, failures)", upper=1)


@dataclass(frozen=True)
class Family:
    """A distribution with its link and, once fitted, its parameters, which a subclass adds as fields.

    An `eta` has a first axis over the `predictors`. A family that only R's own calls fit needs no methods.
    One that makes an index gives at least `unit_variance`, `unit_deviance` and `probability`.
    """

    name: str
    """R's."""
    title: str = ""
    """In tables and the report."""
    link: str = "log"
    support: Support = COUNTS
    fitters: tuple[str, ...] = ("glmmTMB",)
    """The R functions that have it."""
    kernel_links: tuple[str, ...] = ()
    """The links with which our sparse engine has it, any canonical one first."""
    predictors: tuple[str, ...] = ("cond",)
    has_dispersion: bool = True
    has_likelihood: bool = True
    has_trials: bool = False
    is_log_concave: bool = True
    """Whether the likelihood is sure to have one optimum in the linear predictors."""
    models_logs: bool = False
    """Whether the regression is of a logarithm, and not of the observations themselves."""

    shape_name: ClassVar[str] = "shape parameter"
    """What the report calls the second number of `reported`."""

    def takes(self, setting: str) -> bool:
        return setting in {each.name for each in fields(self)}

    def given(self, **settings: Any) -> Self:
        """With those of an analysis's settings that apply to it."""
        return replace(self, **{name: value for name, value in settings.items() if self.takes(name)})

    def estimated(self, sigma: float, further: Mapping[str, float]) -> Self:
        """With the parameters of a fit: glmmTMB's sigma() and family_params()."""
        return self

    def scaled_by_residuals(self, pearson: float) -> Self:
        """As glm and gam have it in their covariances, given the mean squared Pearson residual."""
        return self

    @property
    def reported(self) -> tuple[float, float]:
        """The columns sigma and shape of parts.csv."""
        return math.nan, math.nan

    # The regression: its response, and that response's distribution.

    def response(self, observed: np.ndarray) -> np.ndarray:
        return observed

    def observed(self, response: np.ndarray) -> np.ndarray:
        return response

    def log_jacobian(self, response: np.ndarray) -> np.ndarray | float:
        """What takes a record's log-likelihood from the response's scale to the observation's."""
        return 0.0

    def fitted(self, eta: np.ndarray) -> np.ndarray:
        """The response's mean."""
        return LINKS[self.link].inverse(eta[0])

    def unit_variance(self, mu: np.ndarray) -> np.ndarray:
        """The variance function V(mu) of a generalised linear model."""
        raise NotImplementedError

    @property
    def dispersion(self) -> float:
        return 1.0

    def variance(self, eta: np.ndarray) -> np.ndarray:
        return self.dispersion * self.unit_variance(self.fitted(eta))

    def scores(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """The log-likelihood's slope in each predictor. This is exact for an exponential family."""
        return ((y - self.fitted(eta)) * LINKS[self.link].slope(eta[0]) / self.variance(eta))[None]

    def information(self, eta: np.ndarray) -> np.ndarray:
        """The covariance of the scores: predictors x predictors x records."""
        return (LINKS[self.link].slope(eta[0]) ** 2 / self.variance(eta))[None, None]

    def unit_deviance(self, y: np.ndarray, mu: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def common_rate(self, y: np.ndarray, effort: np.ndarray, weights: np.ndarray) -> float:
        """The estimate in a model with one mean for each unit of effort."""
        return (weights @ y) / (weights @ effort)

    def common_mean(self, y: np.ndarray, effort: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Each record's fitted value in that model."""
        return self.common_rate(y, effort, weights) * effort

    def probability(self, y: np.ndarray, eta: np.ndarray, above: bool = False) -> np.ndarray:
        """The distribution function P(Y <= y), or P(Y > y)."""
        raise NotImplementedError

    def quantile_residuals(self, y: np.ndarray, eta: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        """Dunn and Smyth's (1996). `uniform` draws place each record within a step of the distribution."""
        from scipy.special import ndtri

        def chance(rows: np.ndarray | slice, above: bool) -> np.ndarray:
            own = y[rows]
            top = bottom = self.probability(own, eta[:, rows], above)
            if self.support.discrete:
                bottom = self.probability(np.maximum(own - 1, 0), eta[:, rows], above)
            bottom = np.where(own > 0, bottom, 0)
            return bottom + uniform[rows] * (top - bottom)

        below = chance(slice(None), above=False)
        residuals = ndtri(np.clip(below, _SMALLEST, _NEAR_ONE))
        if (far := (below > _NEAR_ONE) & (y > 0)).any():
            residuals[far] = -ndtri(np.maximum(chance(far, above=True), _SMALLEST))
        return residuals

    # The index: the mean of the observations, with two derivatives in the predictors.

    def mean(self, eta: np.ndarray, eta_variance: np.ndarray | float = 0) -> tuple[np.ndarray, np.ndarray]:
        """The mean, and its slope in each predictor. `eta_variance` is given where `needs_eta_variance`."""
        link = LINKS[self.link]
        return link.inverse(eta[0]), link.slope(eta)

    def curvature(self, eta: np.ndarray) -> np.ndarray:
        """The mean's second derivatives: predictors x predictors x points."""
        return LINKS[self.link].curvature(eta)[None]

    @property
    def needs_eta_variance(self) -> bool:
        return False

    @property
    def sigma_elasticity(self) -> float:
        """How far the mean moves, as a change in the first predictor, for a unit of ln sigma."""
        return 0.0
