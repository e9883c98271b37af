"""The methods, in words that a paper could use. Every sentence is decided by what was run."""

from collections.abc import Iterator

from ...families import MODELS, Family, presence_family
from ...formula.smooths import BASES, STEP_BASES, smooths_of
from ...formula.syntax import parse
from ...formula.terms import Terms, expand
from ...formula.time_terms import time_copies
from ...manifest import PartFit
from ..view import Run, joined, split, with_article
from . import survey_text
from .field_text import field_methods
from .preparation_text import preparation
from .update_section import update_methods

_R_FUNCTIONS = {"lmer": "lme4's lmer", "glmer": "lme4's glmer", "gam": "mgcv's gam"}
# The fitters of models that no R package has.
_OUR_FITTERS = {
    "space": "the Laplace approximation",
    "joint": "a sparse solver",
    "laplace": "a sparse solver and the Laplace approximation",
}
_CORRECTIONS = {
    "none": "without a bias correction",
    "lognormal": "with the bias correction exp(σ²/2), where σ² is the residual variance",
    "lo": "with the bias correction of Lo et al. (1992)",
}
_FILLING = {
    "zero": "counted as zero",
    "same": "given {} last earlier value, or failing that its first later one",
    "proportional": (
        "given {} last earlier value, or failing that its first later one, scaled by the change in "
        "its donor areas since that year"
    ),
}


def methods(run: Run) -> list[str]:
    """Three paragraphs: the records, the model, and the index made from it."""
    areas = [*_areas(run), *survey_text.total(run)]
    if run.analysis.is_stratified:
        index = [*areas, *survey_text.design_errors(run), *_presentation(run)]
        return [" ".join(each) for each in (preparation(run), [*survey_text.design_based(run)], index)]
    model = [*_model(run), *_smooths(run), *field_methods(run), *_choices(run)]
    index = [
        *_means(run),
        *_back_transform(run),
        *areas,
        *_uncertainty(run),
        *survey_text.beside(run),
        *_presentation(run),
    ]
    return [" ".join(sentences) for sentences in (preparation(run), model, index)]


def _family(run: Run, name: str) -> Family | None:
    """A part's. It is None if the model is not registered here, as in a folder from elsewhere."""
    if name == "presence":
        return presence_family(run.analysis.presence_link)
    model = MODELS.get(run.analysis.model)
    families = model.under(run.analysis.presence_link).families if model else ()
    return next((family for family in families if family.name == run.parts[name].family), None)


def _parts_of_logs(run: Run) -> list[str]:
    return [name for name in run.parts if (family := _family(run, name)) and family.models_logs]


def _predictors(run: Run) -> list[Terms]:
    formulas = (formula for part in run.parts.values() for formula in (part.formula, part.zeros_formula))
    return [expand(parse(formula)) for formula in formulas if formula]


def _model(run: Run) -> Iterator[str]:
    if run.is_joint:
        yield from _joint_model(run)
    elif run.is_delta:
        yield "A delta model treated the presence of a catch and its size separately."
        if "presence" not in run.parts:
            yield "The records left nothing for a presence part to estimate, so none was fitted."
    for name, part in run.parts.items():
        fitting = "" if run.is_joint else f", {_fitting(part)}"
        yield f"{_distribution(run, name)}, with {_terms(part.formula)}{fitting}."
        if part.family == "gengamma":
            yield "That distribution (Prentice 1974) has the lognormal and the gamma as special cases."
        if any(each.levels for each in part.separated):
            which = (
                "all zero or all positive" if name == "presence" and not run.has_poisson_link else "all zero"
            )
            yield f"Levels whose records were {which} have no finite coefficient, so that fit left them out."
        if part.zeros_formula:
            yield f"The chance of an extra zero had a logit link and {_terms(part.zeros_formula)}."
    if power := run.analysis.tweedie_power:
        yield f"The {run.model_title}'s power was fixed at {power:g}."
    if weights := run.analysis.weights:
        each = " in each part" if run.is_delta and not run.has_poisson_link else ""
        yield f"Each record's log-likelihood was weighted by {weights}, scaled to a mean of 1{each}."


def _joint_model(run: Run) -> Iterator[str]:
    is_mixed = run.space is not None or any(terms.random or smooths_of(terms) for terms in _predictors(run))
    fitting = _fitting(run.parts["positive"]) + (" and the Laplace approximation" if is_mixed else "")
    if not run.has_poisson_link:
        yield "A delta model had a part for the presence of a catch, and one for its size."
    else:
        yield (
            "A Poisson-link delta model (Thorson 2018) had one linear predictor for the log number of groups "
            "of fish per unit of effort, and one for the log catch from a group. The first gave the chance "
            "of a catch, and both gave the mean of a positive one."
        )
    yield f"The two parts were one likelihood, {fitting}."


def _terms(formula: str) -> str:
    return "an intercept only" if formula == "1" else f"the terms {formula}"


def _distribution(run: Run, name: str) -> str:
    part, family = run.parts[name], _family(run, name)
    link = f"with {with_article(part.link)} link"
    if family is None:
        return f"The model's family was {part.family}, {link}"
    model = f"{with_article(family.title if run.is_delta else run.model_title)} model"
    if name == "presence" and family.models_logs:
        return "Presence (0 or 1) had a normal model of ln(presence + 1)"
    if name == "presence" and run.has_poisson_link and run.analysis.cpue is None:
        return f"Presence had {model} {link} and log effort as an offset"
    if name != "presence" and MODELS[run.analysis.model].is_of_counts:
        return f"The catch had {model} {link} and log effort as an offset"
    if constant := run.manifest.index.constant:
        given = run.analysis.constant
        share = f", the constant being {given} of the mean CPUE" if isinstance(given, str) else ""
        return f"CPUE had a normal model of ln(CPUE + {constant:.4g}){share}"
    subject = {"presence": "Presence", "positive": "Positive CPUE"}.get(name, "CPUE")
    return f"{subject} had {model}" if family.models_logs else f"{subject} had {model} {link}"


def _fitting(part: PartFit) -> str:
    how = "least squares" if part.fitter == "lm" else "REML" if part.reml else "maximum likelihood"
    tool = _R_FUNCTIONS.get(part.fitter, part.fitter)
    if part.engine == "sparse":
        tool = f"a sparse solver in place of {tool}"
    return f"fitted by {how} in R with {_OUR_FITTERS.get(part.fitter, tool)}"


def _smooths(run: Run) -> Iterator[str]:
    smooths, year = [each for terms in _predictors(run) for each in smooths_of(terms)], run.analysis.year
    for each in dict.fromkeys(each for each in smooths if each.is_by_step):
        yield f"The term {each.node} is {STEP_BASES[each.bases[0]]}, with a value for each {run.step}."
    if (number := time_copies(year)[0]) in run.manifest.index.yearly:
        yield f"The covariate {number} is {year}, as a number."
    sampled = run.manifest.records.levels[year]
    unsampled = [label for label in run.manifest.index.years if label not in sampled]
    if run.analysis.extra_years and unsampled:
        yield f"The index for {joined(unsampled)}, without records, is from the model alone."
    if found := [each for each in smooths if not each.is_by_step]:
        bases = joined(dict.fromkeys(BASES[basis].title for each in found for basis in each.bases))
        unless = ", unless fx fixed it" if any("fx" in str(each.node) for each in found) else ""
        yield (
            f"Smooths were {bases}, with mgcv's bases and penalties, and their smoothness "
            f"was estimated in the fit{unless}."
        )
    for name, knots in run.analysis.knots.items():
        places = joined(f"{knot:g}" for knot in knots)
        yield f"The {'ends' if len(knots) == 2 else 'knots'} of {name} were at {places}."


def _choices(run: Run) -> Iterator[str]:
    analysis, each = run.analysis, ", in each part on its own" if run.is_delta else ""
    each = ", for presence and then for the positives" if run.is_joint else each
    if analysis.select == "deviance":
        yield (
            f"These terms were chosen by forward selection{each}: from {analysis.year} and any random terms, "
            "the term that explained most was added, for as long as it explained "
            f"{analysis.select_threshold:g}% of the null deviance or more."
        )
    elif analysis.select:
        yield (
            f"These terms remained after backward selection of fixed terms by {analysis.select.upper()}"
            f"{each}, from maximum-likelihood fits; {analysis.year} was always kept."
        )
    if candidates := _candidates(run):
        whose = "The positive part's" if run.is_delta else "The"
        yield f"{whose} distribution was chosen between {joined(candidates)} by AIC."


def _candidates(run: Run) -> list[str]:
    """The distributions that the analysis chose between, if it made such a choice."""
    model = MODELS.get(run.analysis.model)
    return [family.title for family in model.families] if model and model.alternatives else []


def _means(run: Run) -> Iterator[str]:
    analysis, clauses = run.analysis, list(_held(run))
    cells = f"each {analysis.year}" + (f" and {analysis.area}" if analysis.area else "")
    held = f", with {joined(clauses)}" if clauses else ""
    if run.grid:
        places, fields = f"the {run.grid.cells:,} {_places(run)}", ", fields included" if run.space else ""
        yield f"For each {run.step}, CPUE was predicted in {places}{fields}{held}."
        if run.space and any(part.zeros_formula for part in run.parts.values()):
            yield "The fields were in the counts, and not in the chance of an extra zero."
    elif run.manifest.index.habitat and analysis.average != "records":
        yield f"For {cells}, predictions were made on the link scale{held}."
    elif analysis.average == "records":
        yield f"For {cells}, a prediction was made for every analysed record as if it were from there{held}."
    else:
        yield f"Least-squares means were taken for {cells} on the link scale{held}."
    if run.manifest.index.certain_levels:
        yield "Levels with only positive records kept their weight, at a presence of 1."


def _places(run: Run) -> str:
    keys = run.analysis.grid_keys
    if "square" in keys:
        records = f"{keys['records']:,} or more records" if keys["records"] > 1 else "a record"
        return (
            f"squares of side {keys['square']:g} in {joined(run.position)} that held {records} over all "
            "years, at their records' mean covariates"
        )
    if not keys:
        return "squares that held a record in any year"
    return "cells of the grid supplied" + (f" that met {joined(keys['where'])}" if keys.get("where") else "")


def _held(run: Run) -> Iterator[str]:
    """A clause for each way in which the other variables enter a prediction."""
    kept, average = run.manifest.index.kept, run.analysis.average
    if kept:
        yield f"the conditional modes of {joined(':'.join(each) for each in kept)} included"
    if any(
        set(term.group.columns) not in map(set, kept) for terms in _predictors(run) for term in terms.random
    ):
        yield "other random effects at zero" if kept else "random effects at zero"
    for role, rows in split(run.table("grid"), "role"):
        values = dict(zip(rows.variable, rows.value, strict=True))
        if role in ("held", "mean"):
            for name, value in values.items():
                shown = value if name in run.manifest.records.levels else f"{float(value):.5g}"
                yield f"{name} held at {shown}" if role == "held" else f"{name} at its mean of {shown}"
        elif role == "year":
            yield f"{joined(values)} following {run.analysis.year}"
        elif role == "habitat":
            whose = f"that {run.analysis.area}'s records" if run.analysis.area else "the records"
            yield f"{joined(values)} at each of the values of {whose} of all years"
        elif role == "grid":
            yield f"{joined(values)} taken from the grid"
        elif role == "averaged" and average != "records":
            how = "equally" if average == "equal" else "by their shares of the records"
            yield f"the levels of {joined(values)} weighted {how}"
        elif role == "records" and average != "records":
            yield f"the cyclic terms in {joined(values)} averaged over the records"


def _back_transform(run: Run) -> Iterator[str]:
    said = "The predictions were back-transformed" if run.grid else "They were back-transformed"
    if of_logs := _parts_of_logs(run):
        said += f" {_CORRECTIONS[run.analysis.bias_correction]}"
        if run.is_delta and run.analysis.bias_correction != "none":
            said += ", in both parts" if len(of_logs) > 1 else f", in the {of_logs[0]} part"
    if run.manifest.index.constant:
        said += ", and the constant was subtracted"
    if any(part.zeros_formula for part in run.parts.values()):
        said += ", and the mean count was multiplied by one minus the chance of an extra zero"
    yield said + (", and the two parts were multiplied." if len(run.parts) > 1 else ".")
    if run.analysis.average == "records" or run.manifest.index.habitat:
        yield "The mean over the records was then taken."


def _areas(run: Run) -> Iterator[str]:
    analysis, cells = run.analysis, run.table("cells")
    whose, its = ("The index of each group", "its ") if analysis.groups else ("The index", "")
    if run.grid:
        size = "the squares' areas" if "square" in analysis.grid_keys else analysis.grid_cell_size
        how = f"weighted by their sizes ({size})" if isinstance(size, str) else "with equal weights"
        yield f"{whose} is the mean over {its or 'the '}cells, {how}."
    elif analysis.area:
        weights = set(run.manifest.index.area_weights.values()) - {None}
        how = "with equal weights" if len(weights) == 1 else "weighted by the sizes given"
        yield f"{whose} is the mean over {its}areas, {how}."
    if run.space:
        yield (
            "It was corrected for bias in the fields by the epsilon method (Thorson and Kristensen 2016)."
            if run.space.bias_correct
            else "It was not corrected for bias in the fields."
        )
    if not cells.empty and (filled := int((cells.status == "filled").sum())):
        rule = _FILLING[analysis.empty_cells].format("the area's" if analysis.area else "the")
        why = " without records" if analysis.is_stratified else " that the model could not estimate"
        yield f"{_cells(filled, why)} {rule}."
    if not cells.empty and (barren := int((cells.status == "no catch").sum())):
        yield f"{_cells(barren, ' where nothing was caught')} set to zero."


def _cells(count: int, which: str) -> str:
    return f"One cell{which} was" if count == 1 else f"In all, {count:,} cells{which} were"


def _uncertainty(run: Run) -> Iterator[str]:
    analysis, replicates = run.analysis, run.manifest.replicates
    limits = f"the {run.level} limits are {analysis.interval}"
    if replicates is None:
        assumed = ["the two parts as independent"] if len(run.parts) > 1 and not run.is_joint else []
        if _parts_of_logs(run) and analysis.bias_correction != "none":
            assumed.append("the bias correction as fixed")
        treating = f", treating {joined(assumed)}" if assumed else ""
        joint = " on the joint covariance of fixed effects and modes" if run.manifest.index.kept else ""
        if run.space:
            joint = " over the fixed effects, the fields and the variance parameters"
        if analysis.uncertainty == "robust":
            by = " by ".join(analysis.resample_by or [])
            by = f"clustered by {by}" if by else "by record"
            yield (
                f"Standard errors of the index are robust (sandwich) errors, {by}, with the CR2 correction "
                f"for leverage (Bell and McCaffrey 2002), and {limits}. Those of the effects are the model's."
            )
            return
        yield f"Standard errors are from the delta method{joint}{treating}, and {limits}."
        return
    by, count = " by ".join(analysis.resample_by or []), f"{replicates.attempted:,} replicates"
    if failed := replicates.attempted - replicates.used:
        count += f", of which {failed:,} failed"
    if analysis.uncertainty == "bootstrap":
        method = f"bootstrap of {f'whole levels of {by}' if by else 'records'}"
        count, limits = f"{count}; seed {analysis.seed}", f"the {run.level} limits are its percentiles"
    else:
        method = f"jackknife that left out one {f'level of {by}' if by else 'record'} at a time"
    yield f"Standard errors are from a {method} ({count}), and {limits}."
    if analysis.select or _candidates(run):
        yield "Each replicate refitted the final model, without choosing it again."


def _presentation(run: Run) -> Iterator[str]:
    if not (rivals := run.optional("rivals")).empty:
        yield (
            "The index was set against rival models that each relax one assumption: "
            f"{joined(f'“{name}”' for name in rivals.rival.unique())}."
        )
    if run.space and "drawn" in run.optional("residuals"):
        yield (
            "Quantile residuals were taken at one draw of the random effects from their conditional "
            f"distribution (seed {run.analysis.seed})."
        )
    yield from update_methods(run)
    if variants := run.analysis.variants:
        yield f"The analysis was repeated with some settings changed, as {joined(variants)}."
    if run.analysis.map and not run.space:
        yield f"Maps place the records by {joined(run.position)}."
    if run.policy.vessel:
        yield (
            f"Vessels are named by codes. A total needs {run.policy.wording(of_catch=True)} to be shown, "
            "and further totals are withheld so that none follows by subtraction. Their records still count "
            "in the index."
        )
