"""What a reader must be told about the fit of one part."""

from collections.abc import Iterator

import numpy as np

from ...engine.estimates import Estimates
from ...engine.fitters import FITTERS
from ...errors import listing
from ...families import MODELS, Family, GeneralisedGamma, NegativeBinomial, ZeroInflated
from ...families.family import COUNTS
from ...notices import Notice, public
from ..analysis.study import Study
from ..index.empty import NO_CHANCE, unseen_combinations
from ..parts.fitted import FittedPart, part_needs


def fit_notices(fit: FittedPart, study: Study) -> Iterator[Notice]:
    part, family, found = fit.part, fit.model.family, fit.estimates.diagnostics
    subject = part.title.capitalize()
    for text in found.warnings:
        yield Notice.of("r-warning", "R warned, for {part}: {text}", text=text, **public(part=part.title))
    zero = fit.groups_at_zero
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
    if isinstance(family, GeneralisedGamma) and not family.has_variance:
        yield Notice.of(
            "infinite-variance",
            "The generalised gamma has sigma {sigma:.3g} and Q {q:.3g}. Their product is below -1/2, so its "
            "variance is infinite, and much of its mean comes from catches larger than any that was seen. "
            'Check the largest catches, and compare with model = "delta-lognormal".',
            **public(sigma=family.sigma, q=family.q),
        )
    if isinstance(family, ZeroInflated) and family.chance(fit.model.eta).max() < NO_CHANCE:
        yield Notice.of(
            "no-extra-zeros",
            "The chance of an extra zero is estimated as none: the counts explain the zeros. The index "
            'is that of model = "{model}", which is the one to report.',
            **public(model=_model_of(family.counts)),
        )
    elif part.zeros and (endless := _endless(fit.model.fits["zi"].estimates)):
        yield Notice.of(
            "no-extra-zeros",
            "In presence_formula, these coefficients are practically infinite, as the chance of an extra "
            "zero there is none or certain: {names}. The limits take that as known. To avoid it, merge "
            "levels, or make the term random.",
            **public(names=listing(endless)),
        )
    if part.zeros and (aliased := listing(fit.model.fits["zi"].estimates.diagnostics.aliased)):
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
        why = FITTERS["glmer"].objection(family, part_needs(part, fit.reml))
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
    if (
        family.support == COUNTS
        and not family.has_dispersion
        and (dispersion := fit.model.pearson_dispersion) > 1.5
    ):
        wider = ZeroInflated.of(NegativeBinomial()) if part.zeros else NegativeBinomial()
        yield Notice.of(
            "overdispersion",
            "The catches vary {dispersion:.1f} times as much as a Poisson model allows, so its analytic "
            'standard errors are too small. Use model = "{model}".',
            **public(dispersion=dispersion, model=_model_of(wider)),
        )


def _aliasing(fit: FittedPart) -> Notice:
    """R drops the last columns that it can, which need not be those of the cells that have no records."""
    names, dropped = fit.estimates.diagnostics.aliased, fit.estimates.beta.isna().to_numpy()
    means = fit.means["cond"]
    blocks = [block for block in means.predictor.design.blocks if dropped[block.columns].any()]
    if len(blocks) == 1 and len(factors := blocks[0].factors) > 1:
        unseen = unseen_combinations(fit, {name: means.levels[name] for name in factors})
        if len(unseen) == len(names):
            return Notice.of(
                "aliased-cells",
                "{part} has no record to fit for {term} {cells}, so as many of that term's coefficients "
                "are aliased, and blank. This does not affect the other cells.",
                cells=listing(unseen),
                **public(part=fit.part.title.capitalize(), term=":".join(factors)),
            )
    return Notice.of(
        "aliased",
        "In {part} the records cannot separate these coefficients from the others, so they were dropped "
        "(aliased): {names}.",
        **public(part=fit.part.title, names=listing(names)),
    )


def _endless(estimates: Estimates) -> list[str]:
    """Logits that ran off. Our engine holds them on a bound, and glmmTMB gives them vast errors."""
    known, se = estimates.beta.dropna(), np.sqrt(np.diag(estimates.vcov))
    return list(known.index[(known.abs() > 10) & ~((se > 0) & (se < known.abs()))])


def is_separated(fit: FittedPart) -> bool:
    """Whether zeros and positives came apart along several terms at once, or along a covariate."""
    support = fit.part.family.support
    if not support.has_zeros:
        return False
    nearest = support.distance_from_ends(fit.model.fitted)
    # A steep covariate also gives means near zero, but leaves the standard errors of factors' effects small.
    blocks = fit.model.predictors["cond"].design.blocks
    of_factors = [column for block in blocks if block.factors for column in block.columns]
    return bool(nearest.min() < 1e-6 * nearest.mean() and (np.diag(fit.model.vcov)[of_factors] > 50**2).any())


def _model_of(family: Family) -> str:
    """The value of the key `model` that has this family."""
    return next(name for name, model in MODELS.items() if model.family.title == family.title)
