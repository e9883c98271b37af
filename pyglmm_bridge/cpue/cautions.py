"""What a reader must be told about a fit, and about the index made from it."""

from collections.abc import Iterator

import numpy as np

from ..errors import listing
from ..notices import Notice, public
from .analysis.roles import can_be_kept, keep_random_key
from .analysis.study import Study
from .index.empty import name_cells, unseen_combinations
from .index.summing import Index
from .parts.fitted import FittedPart, terms_at_zero
from .parts.zeros import NO_CHANCE


def fit_warnings(fit: FittedPart, study: Study) -> Iterator[Notice]:
    part, found = fit.part, fit.estimates.diagnostics
    subject = part.title.capitalize()
    for text in found.warnings:
        yield Notice.of("r-warning", "R warned, for {part}: {text}", text=text, **public(part=part.title))
    zero = [*fit.at_zero, *(term.group.label for term in terms_at_zero(fit))]
    for group in zero:
        yield Notice.of(
            "zero-variance",
            "The {group} variance of {part} is at zero: its levels differ no more than chance would make "
            "them. The index is the same as without that term.",
            **public(group=group, part=part.title),
        )
    if found.singular and not zero:
        yield Notice.of(
            "singular",
            "{subject} is singular: a variance is at zero, or a correlation at 1 or -1. Simplify the "
            "random terms.",
            **public(subject=subject),
        )
    if not fit.converged:
        yield Notice.of(
            "not-converged",
            "{subject} did not converge, so the index may be wrong. Simplify the formula, merge sparse "
            "levels, or rescale covariates with scale().",
            **public(subject=subject),
        )
    if fit.zeros and fit.zeros.chance.max() < NO_CHANCE:
        yield Notice.of(
            "no-extra-zeros",
            "The chance of an extra zero is estimated as none: the counts explain the zeros. The index "
            'is that of model = "{model}", which is the one to report.',
            **public(model="poisson" if part.family == "poisson" else "negbin"),
        )
    if fit.zeros and fit.zeros.estimates.diagnostics.aliased:
        aliased = listing(fit.zeros.estimates.diagnostics.aliased)
        yield Notice.of(
            "aliased",
            "In presence_formula the records cannot separate these from the others: {names}.",
            **public(names=aliased),
        )
    if found.aliased:
        yield _aliasing(fit)
    if is_separated(fit):
        yield Notice.of(
            "separation",
            "{subject} predicts some records with certainty, so some of its coefficients are "
            "practically infinite, and the effects that depend on them mean little. Merge sparse "
            "levels, or drop a term.",
            **public(subject=subject),
        )
    if study.analysis.engine == "lme4" and fit.fitter == "glmmTMB" and part.fitted_terms.random:
        why = "has no REML (reml = false would use it)"
        if part.weights is not None:
            why = "gives weights another meaning"
        if part.family not in ("binomial", "poisson") or part.zeros:
            why = "has no sound fit for this distribution"
        yield Notice.of(
            "other-engine",
            'engine is "lme4", but {part} was fitted by glmmTMB, since glmer {why}.',
            **public(part=part.title, why=why),
        )
    if study.analysis.engine == "sparse" and found.handover:
        yield Notice.of(
            "other-engine",
            'engine is "sparse", but {part} was fitted by {fitter}, as {why}.',
            why=found.handover,
            **public(part=part.title, fitter=fit.fitter),
        )
    if part.family == "poisson" and (dispersion := pearson_dispersion(fit)) > 1.5:
        yield Notice.of(
            "overdispersion",
            "The catches vary {dispersion:.1f} times as much as a Poisson model allows, so its analytic "
            'standard errors are too small. Use model = "{model}".',
            **public(dispersion=dispersion, model="zinb" if fit.zeros else "negbin"),
        )


def _aliasing(fit: FittedPart) -> Notice:
    """R drops the last columns that it can, which need not be those of the cells that have no records."""
    names, dropped = fit.estimates.diagnostics.aliased, fit.estimates.beta.isna().to_numpy()
    blocks = [block for block in fit.means.design.blocks if dropped[block.columns].any()]
    if len(blocks) == 1 and len(factors := blocks[0].factors) > 1:
        unseen = unseen_combinations(fit, {name: fit.means.levels[name] for name in factors})
        if len(unseen) == len(names):
            return Notice.of(
                "aliased-cells",
                "{part} has no record to fit for {term} {cells}, so as many of that term's coefficients "
                "are aliased, and blank. This does not affect the other cells.",
                **public(part=fit.part.title.capitalize(), term=":".join(factors), cells=listing(unseen)),
            )
    return Notice.of(
        "aliased",
        "In {part} the records cannot separate these coefficients from the others, so they were dropped "
        "(aliased): {names}.",
        **public(part=fit.part.title, names=listing(names)),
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


def _certain_levels(study: Study) -> Iterator[Notice]:
    """Years and cells are reported with the cells, unless they show only once other levels are set apart."""
    delta = study.analysis.is_delta
    for each in study.separation.found:
        if study.separation.passes == 1 and set(each.columns) <= set(study.index_levels):
            continue
        kind = "positive records" if each.sure else "zeros"
        also = ", once other such levels are set apart" * (study.separation.passes > 1)
        weight = ""
        if delta or study.analysis.average == "records":
            weight = f" In the index they count at a {'presence' if delta else 'rate'} of {each.sure:d}."
        part = "The presence part" if delta else "The model"
        term, levels = ":".join(each.columns), listing(each.labels)
        yield Notice.of(
            "separated-levels",
            "{term} {levels}: only {kind}{also}, so no finite effect. {part} was fitted without those "
            "records.{weight}",
            **public(term=term, levels=levels, kind=kind, also=also, part=part, weight=weight),
        )


def _unkept_terms(study: Study) -> Iterator[Notice]:
    """An empty keep_random says that the user has chosen."""
    analysis = study.analysis
    terms = {
        term.label: term.group.columns
        for side in study.terms.values()
        for term in side.random
        if analysis.area in term.columns and can_be_kept(term.columns, analysis) and not study.keeps(term)
    }
    if terms and analysis.keep_random != [] and analysis.space:
        yield Notice.of(
            "random-term-ignored",
            "The index ignores {terms}, since random effects are set to zero, and with them any "
            "difference between the trends of each {area} that the fields would have shown. Take that "
            "out of the formula, and leave it to space.by_year. If meant, keep_random = [] says so.",
            **public(terms=listing(terms), area=analysis.area),
        )
    elif terms and analysis.keep_random != []:
        model = ', with model = "negbin" or a delta model' if analysis.is_inflated else ""
        yield Notice.of(
            "random-term-ignored",
            "The index ignores {terms}, since random effects are set to zero: every {area} then follows "
            "one trend, whatever its weight. To give each its own, set {key}{model}. If one trend is "
            "meant, keep_random = [] says so.",
            **public(
                terms=listing(terms),
                area=analysis.area,
                key=keep_random_key([*study.kept, *terms.values()]),
                model=model,
            ),
        )


def index_warnings(study: Study, index: Index, columns: dict[str, np.ndarray]) -> Iterator[Notice]:
    analysis, years = study.analysis, np.array(study.years)
    yield from _certain_levels(study)
    yield from _unkept_terms(study)
    for place, filled in enumerate(index.filled):
        of = "" if filled.group.name is None else f" of {filled.group.name}"
        value = index.value[place]
        if filled.filled.any():
            mask = np.zeros(study.shape, dtype=bool)
            mask[:, filled.group.members] = filled.filled
            yield Notice.of(
                "cells-filled",
                'Empty cells{of} were filled by the "{rule}" rule: {cells}. The limits do not allow for '
                "that assumption being wrong.",
                **public(of=of, rule=analysis.empty_cells, cells=name_cells(study, mask)),
            )
        if np.isnan(value).any():
            yield Notice.of(
                "no-index",
                "There is no index{of} for {years}; see its note column.",
                **public(of=of, years=listing(years[np.isnan(value)], 20)),
            )
        if (value < 0).any():
            advice = "Use a smaller constant" if study.constant else 'Use presence_link = "logit"'
            yield Notice.of(
                "negative-index",
                "The index{of} is negative in {years}, which no stock can be, and has no limits on the "
                "log scale there. {advice}, or another model.",
                **public(of=of, years=listing(years[value < 0], 20), advice=advice),
            )
        if np.isnan(columns["relative"][place]).all():
            yield Notice.of(
                "no-relative-index",
                "There is no relative index{of}: the years in relative_to have no positive mean.",
                **public(of=of),
            )
        elif np.isnan(columns["relative_upper"][place]).all():
            yield Notice.of(
                "no-relative-limits",
                "The relative index{of} has no limits, since in some replicates the years in "
                "relative_to have no positive mean. Choose more years, or better-known ones.",
                **public(of=of),
            )
        elif analysis.relative_to != "mean" and (gaps := study.reference_years & np.isnan(value)).any():
            yield Notice.of(
                "reference-years-missing",
                "relative_to includes {years}, with no index{of}; the mean is of the rest.",
                **public(years=listing(years[gaps]), of=of),
            )
    below = (index.cells.value < 0) & ~(index.value < 0).any(axis=0, keepdims=True).T
    if below.any():
        yield Notice.of(
            "negative-index",
            "The value is negative in {cells}, and is counted so in the index.",
            **public(cells=name_cells(study, below)),
        )
    above = index.cells.presence > 1
    if above.any() and analysis.presence_link == "log1p":
        yield Notice.of(
            "presence-above-one",
            "The log1p model puts the proportion positive above 1 in {cells}.",
            **public(cells=name_cells(study, above)),
        )
