"""Have the engine fit the parts, and refuse a fit that cannot be trusted."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...engine import fitting
from ...engine.design_size import check_design_size
from ...engine.estimates import Estimates
from ...engine.fitted import FittedModel
from ...engine.fitters import JOINT, REML, choose_fitter, model_needs
from ...engine.grouping import is_factor
from ...engine.joint_fitting import Regression, fit_jointly
from ...engine.means import Means
from ...engine.specification import Specification
from ...engine.weighting import Weighting
from ...errors import DataError, FitError, listing
from ...families import Family
from ...formula.smooths import smooths_of
from ...formula.terms import RandomTerm
from ...models.inputs.smooth_checks import check_size
from ..analysis.cell_limits import check_cells
from ..analysis.study import Study
from .joint import JointParts
from .part import Part, make_parts


@dataclass(frozen=True)
class FittedPart:
    """`weighting` says where its means stand. `removed` names groupings taken out for a zero variance."""

    part: Part
    model: FittedModel
    weighting: Weighting
    removed: tuple[str, ...] = ()

    @property
    def estimates(self) -> Estimates:
        return self.model.estimates

    @property
    def fitter(self) -> str:
        return self.model.specification.fitter

    @property
    def reml(self) -> bool:
        return self.model.specification.reml

    @property
    def engine(self) -> str:
        return "sparse" if self.estimates.diagnostics.engine == "sparse" else self.fitter

    @property
    def converged(self) -> bool:
        """With a variance at zero, an optimiser's verdict and the curvature say nothing."""
        return self.estimates.diagnostics.converged or self.estimates.diagnostics.singular

    @cached_property
    def means(self) -> dict[str, Means]:
        """Each predictor's. A factor with one level here has no term, and is known at that level only."""
        frame, asked, found = self.part.frame, filter(None, (self.part.terms, self.part.zeros)), {}
        for (name, predictor), terms in zip(self.model.predictors.items(), asked, strict=True):
            levels = {
                each: frame[each].cat.categories
                for each in terms.fixed_part.columns
                if is_factor(frame[each])
            }
            found[name] = Means(predictor, levels, self.weighting)
        return found

    @property
    def terms_at_zero(self) -> list[RandomTerm]:
        """Random intercepts only: whether a slope's variance is small depends on its covariate's units."""
        table = self.estimates.varcorr
        largest = table[table.term2.isna()].groupby("group").variance.max()
        intercepts = (term for term in self.part.fitted_terms.random if not term.effects.columns)
        return [term for term in intercepts if largest.get(":".join(term.group.columns), 1) < 1e-6]

    @property
    def groups_at_zero(self) -> list[str]:
        return [*self.removed, *(term.group.label for term in self.terms_at_zero)]

    @property
    def parameters(self) -> float:
        """A variance at zero was still estimated, and must not make the model look smaller."""
        return self.estimates.parameters + len(self.removed)

    @cached_property
    def loglik(self) -> float:
        """On the scale of CPUE or catch, so that families can be compared."""
        return self.model.loglik + float(
            np.sum(self.model.weights * self.part.family.log_jacobian(self.part.y))
        )

    def criterion(self, name: str = "aic") -> float:
        penalty = 2 if name == "aic" else np.log(self.estimates.nobs)
        return float(penalty * self.parameters - 2 * self.loglik)

    def deviance(self, family: Family | None = None, mean: np.ndarray | None = None) -> float:
        """Fits can be compared only at one `family`'s parameters, by default this fit's own."""
        mean = self.model.fitted if mean is None else mean
        return float(
            (self.model.weights * (family or self.model.family).unit_deviance(self.part.y, mean)).sum()
        )

    @property
    def deviance_explained(self) -> float:
        """Against a model with one mean. Random effects count as explained. For a normal part this is R²."""
        y = self.part.y
        effort = np.ones(len(y)) if self.part.effort is None else self.part.effort
        null = self.deviance(
            mean=self.model.family.common_mean(y, effort, self.model.weights * np.ones(len(y)))
        )
        return 1 - self.deviance() / null if null > 0 else np.nan


def fit_parts(
    study: Study, reml: bool | None = None, parts: dict[str, Part] | None = None, start: bytes | None = None
) -> dict[str, FittedPart]:
    """Fit a study's parts, or these of them: together where they are one model, and otherwise in turn."""
    parts = make_parts(study) if parts is None else parts
    if study.analysis.is_joint and len(parts) > 1:
        return _fit_jointly(parts, study, study.analysis.reml if reml is None else reml, start)
    return {name: _fit_alone(part, study, reml, start) for name, part in parts.items()}


def fit_part(part: Part, study: Study, reml: bool | None = None, start: bytes | None = None) -> FittedPart:
    """Fit a part, by the analysis's choice of REML unless `reml` says otherwise.

    `start` is that of an earlier FittedPart, whose terms, records and family may differ. Where the parts
    are one model, the study's other part is fitted too, with fields only if this one has them.
    """
    others = make_parts(study) if study.analysis.is_joint else {}
    parts = {name: replace(each, field_columns=part.field_columns) for name, each in others.items()}
    return fit_parts(study, reml, parts | {part.name: part}, start)[part.name]


def _fit_alone(part: Part, study: Study, reml: bool | None, start: bytes | None) -> FittedPart:
    reml = study.analysis.reml if reml is None else reml
    start = start or study.starts.get(part.name)
    fit = _fit(part, study, reml, start)
    zero = fit.terms_at_zero
    if not fit.estimates.diagnostics.standard_errors_ok and zero:
        # A variance at zero can leave glmmTMB without standard errors. Without that term the fit is the same.
        random = tuple(term for term in part.terms.random if term not in zero)
        again = _fit(replace(part, terms=replace(part.terms, random=random)), study, reml, start)
        fit = replace(again, removed=tuple(term.group.label for term in zero))
    return _with_standard_errors(fit)


def _with_standard_errors(fit: FittedPart) -> FittedPart:
    part = fit.part
    if not fit.estimates.diagnostics.standard_errors_ok:
        said = "".join(f" R warned: {text}" for text in fit.estimates.diagnostics.warnings)
        if part.zeros:
            said += " If the counts explain all the zeros, use a model without extra zeros."
        raise FitError(
            f"{part.title.capitalize()} gave no standard errors, so it cannot be trusted. Simplify the "
            f"formula, merge sparse levels, or rescale large covariates with scale().{said}"
        )
    return fit


def part_needs(part: Part, reml: bool) -> list[str]:
    """What a fitter must have for this part."""
    return model_needs(
        part.predictor_terms, part.frame, reml, part.weights is not None, bool(part.field_columns)
    )


def _fit(part: Part, study: Study, reml: bool, start: bytes | None) -> FittedPart:
    engine, needs = study.analysis.engine, part_needs(part, reml)
    fitter = choose_fitter(part.family, needs, engine).name
    own = _regression(part, study, fitter, REML in needs)
    with _explaining([part], fitter):
        model = fitting.fit(
            own.specification,
            own.frame,
            engine if engine in ("auto", "sparse") else "literal",
            family=own.family,
            start=start,
            cell=own.cell,
            field=own.field,
        )
    return _fitted(part, model, study)


def _fit_jointly(
    parts: dict[str, Part], study: Study, reml: bool, start: bytes | None
) -> dict[str, FittedPart]:
    whole, reml = JointParts.of(parts, study), any(REML in part_needs(part, reml) for part in parts.values())
    each = {name: _regression(part, study, JOINT, reml) for name, part in whole.parts.items()}
    with _explaining(list(parts.values()), "the sparse engine"):
        models = fit_jointly(
            each, whole.frame, whole.rows, whole.effort, start or study.starts.get("positive")
        )
    return {
        name: _with_standard_errors(_fitted(whole.parts[name], own, study)) for name, own in models.items()
    }


def _regression(part: Part, study: Study, fitter: str, reml: bool) -> Regression:
    family, (formula, frame) = part.family, part.regression
    specification = Specification(
        fitter,
        formula,
        family.name,
        family.link,
        reml=reml,
        ziformula=f"~ {part.zeros}" if part.zeros else None,
        weights=part.weight_column,
        df_method="residual" if fitter in ("lm", "glm") and family.has_dispersion else "asymptotic",
        for_index=True,
        is_rough=study.is_rough,
        knots=study.knots,
        power=study.analysis.tweedie_power,
    )
    _check_smooth_sizes(part)
    with _explaining([part], fitter):
        check_design_size(part.fitted_terms, part.frame, dense=False)
    check_cells(study, part.fitted_terms, part.frame, part.title)
    field = study.spatial_field(part.name) if part.field_columns else None
    return Regression(specification, frame, family, part.cell, field)


@contextmanager
def _explaining(parts: list[Part], fitter: str) -> Iterator[None]:
    """Say which parts an error of the engine is about, and what may have caused it."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{error} (A variable is a factor unless it is named in covariates.)") from None
    except FitError as error:
        large = [
            piece
            for part in parts
            for term in part.fitted_terms.fixed
            for piece in term.pieces
            if piece.kind == "column" and not is_factor(x := part.frame[piece.value]) and x.abs().max() > 1e4
        ]
        advice = f"\n{large[0]} has large values, so try scale({large[0]})." if large else ""
        subject = " and ".join(f"{part.title} ({part.fitted_terms})" for part in parts)
        raise FitError(f"T{subject[1:]} could not be fitted by {fitter}. {error}{advice}") from None


def _fitted(part: Part, model: FittedModel, study: Study) -> FittedPart:
    estimates, smooths = model.estimates, list(model.smooths.values())
    if estimates.nobs <= (smooths[0].edf + 1 if smooths else len(estimates.vcov)):
        raise DataError(
            f"{part.title.capitalize()} has {estimates.nobs:,} records and as many coefficients, so nothing "
            "is left to estimate the error from. Simplify the formula "
            f"({listing(t.label for t in part.fitted_terms.fixed)})."
        )
    weighting = study.weighting.within(study.separation.masks if part.name == "presence" else ())
    return FittedPart(part, replace(model, handle=None), weighting)


def _check_smooth_sizes(part: Part) -> None:
    """The positive records may have fewer values than the records as a whole."""
    try:
        for smooth in smooths_of(part.fitted_terms):
            check_size(smooth, part.frame)
    except DataError as error:
        raise DataError(f"Among the records of {part.title}, {error}") from None
