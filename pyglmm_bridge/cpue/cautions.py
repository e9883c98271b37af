"""What a reader must be told about a fit, and about the index made from it."""

from collections.abc import Iterator

import numpy as np

from ..errors import listing
from .analysis.roles import can_be_kept, keep_random_key
from .analysis.study import Study
from .index.empty import name_cells, unseen_combinations
from .index.summing import Index
from .parts.fitted import FittedPart, terms_at_zero
from .parts.zeros import NO_CHANCE


def fit_warnings(fit: FittedPart, study: Study) -> list[str]:
    part, found = fit.part, fit.estimates.diagnostics
    subject = part.title.capitalize()
    warnings = [f"R warned, for {part.title}: {text}" for text in found.warnings]
    zero = [*fit.at_zero, *(term.group.label for term in terms_at_zero(fit))]
    warnings += [
        f"The {group} variance of {part.title} is at zero: its levels differ no more than chance would make "
        "them. The index is the same as without that term."
        for group in zero
    ]
    if found.singular and not zero:
        warnings.append(
            f"{subject} is singular: a variance is at zero, or a correlation at 1 or -1. Simplify the "
            "random terms."
        )
    if not fit.converged:
        warnings.append(
            f"{subject} did not converge, so the index may be wrong. Simplify the formula, merge sparse "
            "levels, or rescale covariates with scale()."
        )
    if fit.zeros and fit.zeros.chance.max() < NO_CHANCE:
        warnings.append(
            "The chance of an extra zero is estimated as none: the counts explain the zeros. The index is "
            "that "
            f'of model = "{"poisson" if part.family == "poisson" else "negbin"}", which is the one to report.'
        )
    if fit.zeros and fit.zeros.estimates.diagnostics.aliased:
        aliased = listing(fit.zeros.estimates.diagnostics.aliased)
        warnings.append(f"In presence_formula the records cannot separate these from the others: {aliased}.")
    if found.aliased:
        warnings.append(_aliasing(fit))
    if is_separated(fit):
        warnings.append(
            f"{subject} predicts some records with certainty, so some of its coefficients are practically "
            "infinite, and the effects that depend on them mean little. Merge sparse levels, or drop a "
            "term."
        )
    if study.analysis.engine == "lme4" and fit.fitter == "glmmTMB" and part.fitted_terms.random:
        why = "has no REML (reml = false would use it)"
        if part.weights is not None:
            why = "gives weights another meaning"
        if part.family not in ("binomial", "poisson") or part.zeros:
            why = "has no sound fit for this distribution"
        warnings.append(f'engine is "lme4", but {part.title} was fitted by glmmTMB, since glmer {why}.')
    if study.analysis.engine == "sparse" and found.handover:
        warnings.append(
            f'engine is "sparse", but {part.title} was fitted by {fit.fitter}, as {found.handover}.'
        )
    if part.family == "poisson" and (dispersion := pearson_dispersion(fit)) > 1.5:
        warnings.append(
            f"The catches vary {dispersion:.1f} times as much as a Poisson model allows, so its analytic "
            f'standard errors are too small. Use model = "{"zinb" if fit.zeros else "negbin"}".'
        )
    return warnings


def _aliasing(fit: FittedPart) -> str:
    """R drops the last columns that it can, which need not be those of the cells that have no records."""
    names, dropped = fit.estimates.diagnostics.aliased, fit.estimates.beta.isna().to_numpy()
    blocks = [block for block in fit.means.design.blocks if dropped[block.columns].any()]
    if len(blocks) == 1 and len(factors := blocks[0].factors) > 1:
        unseen = unseen_combinations(fit, {name: fit.means.levels[name] for name in factors})
        if len(unseen) == len(names):
            return (
                f"{fit.part.title.capitalize()} has no record to fit for {':'.join(factors)} "
                f"{listing(unseen)}, so as many of that term's coefficients are aliased, and blank. This "
                "does not affect the other cells."
            )
    return (
        f"In {fit.part.title} the records cannot separate these coefficients from the others, so they were "
        f"dropped (aliased): {listing(names)}."
    )


def is_separated(fit: FittedPart) -> bool:
    """Whether zeros and positives came apart along several terms at once, or along a covariate."""
    if fit.part.family in ("gaussian", "Gamma"):
        return False
    nearest = np.minimum(fit.fitted, 1 - fit.fitted) if fit.part.family == "binomial" else fit.fitted
    # A steep covariate also gives means near zero, but leaves the standard errors of factors' effects small.
    of_factors = [column for block in fit.means.design.blocks if block.factors for column in block.columns]
    return bool(nearest.min() < 1e-6 * nearest.mean() and np.diag(fit.means.vcov)[of_factors].max() > 50**2)


def pearson_dispersion(fit: FittedPart) -> float:
    scores, weights = fit.scores_and_weights
    return float((scores**2 / weights).sum() / fit.residual_df)


def _certain_levels(study: Study) -> Iterator[str]:
    """Years and cells are reported with the cells, unless they show only once other levels are set apart."""
    delta = study.analysis.is_delta
    for each in study.separation.found:
        if study.separation.passes == 1 and set(each.columns) <= set(study.index_levels):
            continue
        kind = "positive records" if each.sure else "zeros"
        also = ", once other such levels are set apart" * (study.separation.passes > 1)
        weight = f" In the index they count at a {'presence' if delta else 'rate'} of {each.sure:d}."
        yield (
            f"{':'.join(each.columns)} {listing(each.labels)}: only {kind}{also}, so no finite effect. "
            f"{'The presence part' if delta else 'The model'} was fitted without those records."
            + weight
            * (delta or study.analysis.average == "records")
        )


def _unkept_terms(study: Study) -> Iterator[str]:
    """An empty keep_random says that the user has chosen."""
    analysis = study.analysis
    terms = {
        term.label: term.group.columns
        for side in study.terms.values()
        for term in side.random
        if analysis.area in term.columns and can_be_kept(term.columns, analysis) and not study.keeps(term)
    }
    if terms and analysis.keep_random != [] and analysis.space:
        yield (
            f"The index ignores {listing(terms)}, since random effects are set to zero, and with them any "
            f"difference between the trends of each {analysis.area} that the fields would have shown. Take "
            "that out of the formula, and leave it to space.by_year. If meant, keep_random = [] says so."
        )
    elif terms and analysis.keep_random != []:
        yield (
            f"The index ignores {listing(terms)}, since random effects are set to zero: every "
            f"{analysis.area} then follows one trend, whatever its weight. To give each its own, set "
            f"{keep_random_key([*study.kept, *terms.values()])}"
            + ', with model = "negbin" or a delta model'
            * analysis.is_inflated
            + ". If one trend is meant, "
            "keep_random = [] says so."
        )


def index_warnings(study: Study, index: Index, columns: dict[str, np.ndarray]) -> list[str]:
    analysis, years = study.analysis, np.array(study.years)
    warnings = [*_certain_levels(study), *_unkept_terms(study)]
    for place, filled in enumerate(index.filled):
        of = "" if filled.group.name is None else f" of {filled.group.name}"
        value = index.value[place]
        if filled.filled.any():
            mask = np.zeros(study.shape, dtype=bool)
            mask[:, filled.group.members] = filled.filled
            warnings.append(
                f'Empty cells{of} were filled by the "{analysis.empty_cells}" rule: '
                f"{name_cells(study, mask)}. The limits do not allow for that assumption being wrong."
            )
        if np.isnan(value).any():
            warnings.append(
                f"There is no index{of} for {listing(years[np.isnan(value)], 20)}; see its note column."
            )
        if (value < 0).any():
            advice = "Use a smaller constant" if study.constant else 'Use presence_link = "logit"'
            warnings.append(
                f"The index{of} is negative in {listing(years[value < 0], 20)}, which no stock can be, and "
                f"has no limits on the log scale there. {advice}, or another model."
            )
        if np.isnan(columns["relative"][place]).all():
            warnings.append(
                f"There is no relative index{of}: the years in relative_to have no positive mean."
            )
        elif np.isnan(columns["relative_upper"][place]).all():
            warnings.append(
                f"The relative index{of} has no limits, since in some replicates the years in relative_to "
                "have no positive mean. Choose more years, or better-known ones."
            )
        elif analysis.relative_to != "mean" and (gaps := study.reference_years & np.isnan(value)).any():
            warnings.append(
                f"relative_to includes {listing(years[gaps])}, with no index{of}; the mean is of the rest."
            )
    below = (index.cells.value < 0) & ~(index.value < 0).any(axis=0, keepdims=True).T
    if below.any():
        warnings.append(
            f"The value is negative in {name_cells(study, below)}, and is counted so in the index."
        )
    above = index.cells.presence > 1
    if above.any() and analysis.presence_link == "log1p":
        warnings.append(
            f"The log1p model puts the proportion positive above 1 in {name_cells(study, above)}."
        )
    return warnings
