"""Choose the estimator for one part, have the engine fit it, and refuse a fit that cannot be trusted."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...engine import fitting
from ...engine.design import Design
from ...engine.design_size import check_design_size
from ...engine.estimates import Estimates
from ...engine.field import Field, Posterior
from ...engine.grouping import is_factor
from ...engine.means import Means
from ...engine.specification import Specification
from ...engine.stand_ins import Names
from ...errors import DataError, FitError, listing
from ...formula.smooths import smooths_of
from ...formula.terms import RandomTerm
from ...models.inputs.smooth_checks import check_size
from ..analysis.study import Study
from ..back_transform import inverse_link
from .part import Part
from .zeros import Zeros


@dataclass(frozen=True)
class FittedPart:
    """`specification` defines the fit, and `start` is for the engine, to begin a similar one.

    `fitted` is each record's mean response, random effects included, and `eta` each distinct row's linear
    predictor. `shape` is the gamma's shape (by maximum likelihood), the negative binomial's size (negbin1's
    dispersion) or the Tweedie's power. `loglik` is on the scale of CPUE or catch, so that distributions can
    be compared. `at_zero` names the random groupings that were taken out because their variance was zero.
    """

    part: Part
    specification: Specification
    start: bytes | None
    estimates: Estimates
    means: Means
    fitted: np.ndarray
    eta: np.ndarray
    shape: float
    loglik: float
    smooths: fitting.Smooths | None = None
    posterior: Posterior | None = None
    zeros: Zeros | None = None
    at_zero: tuple[str, ...] = ()

    @property
    def fitter(self) -> str:
        return self.specification.fitter

    @property
    def reml(self) -> bool:
        return self.specification.reml

    @property
    def engine(self) -> str:
        return "sparse" if self.estimates.diagnostics.engine == "sparse" else self.fitter

    @property
    def converged(self) -> bool:
        """With a variance at zero, an optimiser's verdict and the curvature say nothing."""
        return self.estimates.diagnostics.converged or self.estimates.diagnostics.singular

    @property
    def residual_df(self) -> float:
        """A smooth takes only its effective degrees of freedom."""
        spared = (self.smooths.table.most - self.smooths.table.edf).sum() if self.smooths else 0
        return self.estimates.nobs - len(self.estimates.vcov) + spared

    @property
    def parameters(self) -> float:
        """A variance at zero was still estimated, and must not make the model look smaller."""
        return self.estimates.parameters + len(self.at_zero)

    @cached_property
    def scores_and_weights(self) -> tuple[np.ndarray, np.ndarray]:
        """The slope and the expected curvature of each record's log-likelihood, along eta."""
        part, mu, sigma = self.part, self.fitted, self.estimates.sigma
        slope, variance = mu, mu
        if part.family == "gaussian":
            slope, variance = np.ones(len(mu)), np.full(len(mu), sigma**2)
        elif part.family == "binomial":
            slope, variance = inverse_link(part.link, self.eta)[1][part.collapsed[1]], mu * (1 - mu)
        elif part.family == "Gamma":
            pearson = (part.counts_as * (part.y / mu - 1) ** 2).sum() / self.residual_df
            variance = mu**2 * (pearson if self.fitter in ("glm", "gam") else 1 / self.shape)
        elif part.family == "nbinom2":
            variance = mu + mu**2 / self.shape
        elif part.family == "nbinom1":
            variance = mu * (1 + self.shape)
        elif part.family == "tweedie":
            variance = sigma * mu**self.shape
        if self.zeros:
            variance = mu + (variance - mu + self.zeros.chance * mu**2) / (1 - self.zeros.chance)
        return part.counts_as * (part.y - mu) * slope / variance, part.counts_as * slope**2 / variance

    def criterion(self, name: str = "aic") -> float:
        penalty = 2 if name == "aic" else np.log(self.estimates.nobs)
        return float(penalty * self.parameters - 2 * self.loglik)


def choose_fitter(part: Part, engine: str, reml: bool) -> str:
    """The R function for a part. The engine never changes the estimator: glmer has no REML."""
    if part.placing or smooths_of(part.fitted_terms):
        return "space" if part.placing else "gam"
    if part.family in ("tweedie", "nbinom2", "nbinom1") or part.zeros:
        return "glmmTMB"
    if not part.fitted_terms.random:
        return "lm" if part.family == "gaussian" else "glm"
    if part.family == "gaussian":
        return "glmmTMB" if engine == "glmmTMB" else "lmer"
    suits_glmer = not reml and part.family != "Gamma" and part.weights is None
    return "glmer" if engine == "lme4" and suits_glmer else "glmmTMB"


def fit_part(part: Part, study: Study, reml: bool | None = None, start: bytes | None = None) -> FittedPart:
    """Fit a part, by the analysis's choice of REML unless `reml` says otherwise.

    `start` is that of an earlier FittedPart, whose terms, records and family may differ.
    """
    reml = study.analysis.reml if reml is None else reml
    start = start or study.starts.get(part.name)
    fit = _fit(part, study, reml, start)
    zero = terms_at_zero(fit)
    if not fit.estimates.diagnostics.standard_errors_ok and zero:
        # A variance at zero can leave glmmTMB without standard errors. Without that term the fit is the same.
        random = tuple(term for term in part.terms.random if term not in zero)
        again = _fit(replace(part, terms=replace(part.terms, random=random)), study, reml, start)
        fit = replace(again, at_zero=tuple(term.group.label for term in zero))
    if not fit.estimates.diagnostics.standard_errors_ok:
        said = "".join(f" R warned: {text}" for text in fit.estimates.diagnostics.warnings)
        raise FitError(
            f"{part.title.capitalize()} gave no standard errors, so it cannot be trusted. Simplify the "
            f"formula, merge sparse levels, or rescale large covariates with scale().{said}"
            + " If the records have no more zeros than their counts explain, use a model without extra zeros."
            * bool(part.zeros)
        )
    return fit


def _fit(part: Part, study: Study, reml: bool, start: bytes | None) -> FittedPart:
    terms, engine = part.fitted_terms, study.analysis.engine
    fitter = choose_fitter(part, engine, reml)
    path = engine if engine in ("auto", "sparse") else "literal"
    reml = reml and (fitter in ("gam", "space") or (bool(terms.random) and fitter != "glmer"))
    has_dispersion = fitter in ("lm", "glm") and part.family in ("gaussian", "Gamma")
    (formula, frame), (cells, cell) = part.regression, part.collapsed
    specification = Specification(
        fitter, formula, part.family, part.link, reml, settled=True, knots=study.analysis.knots,
        weights=part.weight_column, power=study.analysis.tweedie_power,
        ziformula=f"~ {part.zeros}" if part.zeros else None,
        df_method="residual" if has_dispersion else "asymptotic",
    )  # fmt: skip
    names = Names()
    _check_smooth_sizes(part)
    try:
        check_design_size(terms, part.frame, dense=False)
        found = fitting.fit(
            specification, frame, names, path, start=start, cell=cell, field=_field(part, study)
        )
    except DataError as error:
        raise DataError(f"{error} (A variable is a factor unless it is named in covariates.)") from None
    except FitError as error:
        bare = [piece for term in terms.fixed for piece in term.pieces if piece.kind == "column"]
        large = [
            piece for piece in bare if not is_factor(x := part.frame[piece.value]) and x.abs().max() > 1e4
        ]
        advice = f"\n{large[0]} has large values, so try scale({large[0]})." if large else ""
        raise FitError(
            f"{part.title.capitalize()} ({terms}) could not be fitted by {fitter}. {error}{advice}"
        ) from None
    estimates = _without_expected_warnings(found.estimates, part)
    if estimates.nobs <= (found.smooths.edf + 1 if found.smooths else len(estimates.vcov)):
        raise DataError(
            f"{part.title.capitalize()} has {estimates.nobs:,} records and as many coefficients, so nothing "
            "is left to estimate the error from. Simplify the formula "
            f"({listing(t.label for t in terms.fixed)})."
        )
    shape, loglik = _shape_and_likelihood(part, fitter, found)
    design = Design.of(terms, cells, cell, found.smooths, names)
    asked = part.frame[list(part.terms.fixed_part.columns)]
    levels = {str(name): column.cat.categories for name, column in asked.items() if is_factor(column)}
    weighting = study.weighting.within(study.separation.masks if part.name == "presence" else ())
    means = Means.of(design, levels, weighting, estimates, found.null)
    eta = np.empty(len(cells))
    eta[cell] = found.eta - (0 if part.effort is None else np.log(part.effort))
    zeros = _zeros(part, study, found, names) if part.zeros else None
    mean = found.fitted * (1 - zeros.chance) if zeros else found.fitted
    return FittedPart(
        part, specification, found.start, estimates, means, mean, eta, shape, loglik, found.smooths,
        found.posterior, zeros,
    )  # fmt: skip


def _check_smooth_sizes(part: Part) -> None:
    """The positive records may have fewer values than the records as a whole."""
    try:
        for smooth in smooths_of(part.fitted_terms):
            check_size(smooth, part.collapsed[0])
    except DataError as error:
        raise DataError(f"Among the records of {part.title}, {error}") from None


def _without_expected_warnings(estimates: Estimates, part: Part) -> Estimates:
    """R takes the weights of a binomial for numbers of trials, and complains that they are not whole."""
    if part.weights is None:
        return estimates
    said = tuple(text for text in estimates.diagnostics.warnings if "non-integer #successes" not in text)
    return replace(estimates, diagnostics=replace(estimates.diagnostics, warnings=said))


def _zeros(part: Part, study: Study, found: fitting.Solution, names: Names) -> Zeros:
    assert part.zeros is not None
    estimates, null, chance, vcov = fitting.extra_zeros(found, names)
    asked = part.frame[list(part.zeros.fixed_part.columns)]
    levels = {str(name): column.cat.categories for name, column in asked.items() if is_factor(column)}
    means = Means.of(Design.of(part.zeros, *part.collapsed), levels, study.weighting, estimates, null)
    return Zeros(estimates, means, chance, vcov)


def _field(part: Part, study: Study) -> Field | None:
    if (region := study.region) is None or not part.placing:
        return None
    cells, count = part.collapsed[0], len(study.years)
    time = cells[study.analysis.year].cat.set_categories(study.years).cat.codes.to_numpy(int)
    steps = np.array(study.timeline.positions or range(count))
    return Field(region.mesh, region.place(cells), time, steps, region.keys.field, region.keys.by_year)


def _shape_and_likelihood(part: Part, fitter: str, found: fitting.Solution) -> tuple[float, float]:
    """A weight multiplies its record's log-likelihood, which is not so in lm, lmer and glm."""
    sigma, loglik, weights = found.estimates.sigma, found.estimates.loglik, part.weights
    if part.family == "Gamma":
        return (
            fitting.gamma_likelihood(part.y, found.fitted, part.counts_as)
            if fitter == "glm"
            else (sigma**-2, loglik)
        )
    if weights is not None and fitter in ("lm", "lmer"):
        loglik -= np.log(weights).sum() / 2
    if weights is not None and fitter == "glm" and part.family == "binomial":
        loglik = weights @ np.log(np.where(part.y > 0, found.fitted, 1 - found.fitted))
    if part.family == "gaussian" and part.name != "presence":
        return np.nan, loglik - float((part.counts_as * part.y).sum())  # the Jacobian of the logarithm
    power = next(iter(found.family_parameters.values()), np.nan)
    return sigma if part.family in ("nbinom2", "nbinom1") else power, loglik


def terms_at_zero(fit: FittedPart) -> list[RandomTerm]:
    """Random intercepts only: whether a slope's variance is small depends on its covariate's units."""
    table = fit.estimates.varcorr
    largest = table[table.term2.isna()].groupby("group").variance.max()
    intercepts = (term for term in fit.part.fitted_terms.random if not term.effects.columns)
    return [term for term in intercepts if largest.get(":".join(term.group.columns), 1) < 1e-6]
