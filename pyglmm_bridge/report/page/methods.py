"""The methods, in words that a paper could use. Every sentence is decided by what was run."""

from collections.abc import Iterator
from typing import Any

from ...formula.syntax import parse
from ...formula.terms import expand
from ..view import Run, split
from . import space_text
from .blocks import series
from .headline import MODEL_NAMES
from .preparation_text import preparation

_PACKAGES = {
    "lmer": "lme4's lmer",
    "glmer": "lme4's glmer",
    "glmmTMB": "glmmTMB",
    "lm": "lm",
    "glm": "glm",
    "gam": "mgcv's gam",
}
_FILLING = {
    "zero": "counted as zero",
    "same": "given the area's last earlier value, or failing that its first later one",
    "proportional": (
        "given the area's last earlier value, or failing that its first later one, scaled by the change in "
        "its donor areas since that year"
    ),
}


def methods(run: Run) -> list[str]:
    """Three paragraphs: the records, the model, and the index made from it."""
    model = [*_model(run), *space_text.smooths(run), *space_text.fields(run), *_choices(run)]
    index = [*_means(run), *_back_transform(run), *_areas(run), *_uncertainty(run), *_presentation(run)]
    return [" ".join(sentences) for sentences in (preparation(run), model, index)]


def _model(run: Run) -> Iterator[str]:
    parts = run.info["parts"]
    if run.is_delta:
        yield "A delta model treated the presence of a catch and its size separately."
        if "presence" not in parts:
            yield "The records left nothing for a presence part to estimate, so none was fitted."
    for name, part in parts.items():
        terms = "an intercept only" if part["formula"] == "1" else f"the terms {part['formula']}"
        yield f"{_distribution(run, name, part)}, with {terms}, {_fitting(part)}."
        if any(each["levels"] for each in part["separated"]):
            which = "all zero or all positive" if name == "presence" else "all zero"
            yield f"Levels whose records were {which} have no finite coefficient, so that fit left them out."
    if terms := parts.get("main", {}).get("zeros_formula"):
        yield (
            "The chance of an extra zero had a logit link and "
            f"{'an intercept only' if terms == '1' else f'the terms {terms}'}."
        )
    if power := run.analysis.get("tweedie_power"):
        yield f"The Tweedie's power was fixed at {power:g}."
    if weights := run.analysis.get("weights"):
        yield (
            f"Each record's log-likelihood was weighted by {weights}, scaled to a mean of "
            f"1{' in each part' * run.is_delta}."
        )


def _distribution(run: Run, name: str, part: dict[str, Any]) -> str:
    family, constant = part["family"], run.info["index"]["constant"]
    if name == "presence":
        if family == "gaussian":
            return "Presence (0 or 1) had a normal model of ln(presence + 1)"
        return f"Presence had a binomial model with a {part['link']} link"
    if family in ("poisson", "nbinom1", "nbinom2"):
        law = MODEL_NAMES[run.analysis["model"]]
        return f"The catch had a {law} model with a log link and log effort as an offset"
    subject = "Positive CPUE" if name == "positive" else "CPUE"
    if family != "gaussian":
        return f"{subject} had a {'gamma' if family == 'Gamma' else 'Tweedie'} model with a log link"
    if not constant:
        return f"{subject} had a lognormal model"
    given = run.analysis["constant"]
    share = f", the constant being {given} of the mean CPUE" if isinstance(given, str) else ""
    return f"CPUE had a normal model of ln(CPUE + {constant:.4g}){share}"


def _fitting(part: dict[str, Any]) -> str:
    how = "least squares" if part["fitter"] == "lm" else "REML" if part["reml"] else "maximum likelihood"
    if part["fitter"] == "space":
        return f"fitted by {how} in R with the Laplace approximation"
    tool = _PACKAGES[part["fitter"]]
    if part["engine"] == "sparse":
        return f"fitted by {how} in R with a sparse solver in place of {tool}"
    return f"fitted by {how} in R with {tool}"


def _choices(run: Run) -> Iterator[str]:
    analysis = run.analysis
    if analysis["select"] == "deviance":
        yield (
            f"These terms were chosen by forward selection{', in each part on its own' * run.is_delta}: "
            f"from {analysis['year']} and any random terms, the term that explained most was added, for as "
            f"long as it explained {analysis['select_threshold']:g}% of the null deviance or more."
        )
    elif analysis["select"]:
        yield (
            f"These terms remained after backward selection of fixed terms by {analysis['select'].upper()}"
            f"{', in each part on its own' * run.is_delta}, from maximum-likelihood fits; {analysis['year']} "
            "was always kept."
        )
    if analysis["model"] == "delta-auto":
        yield "The positive part's distribution was chosen between lognormal and gamma by AIC."


def _means(run: Run) -> Iterator[str]:
    analysis, parts = run.analysis, run.info["parts"].values()
    cells = f"each {analysis['year']}" + (f" and {analysis['area']}" if analysis["area"] else "")
    kept = run.info["index"].get("kept", [])
    clauses = (
        [f"the conditional modes of {series([':'.join(each) for each in kept])} included"] if kept else []
    )
    random = (term for part in parts for term in expand(parse(part["formula"])).random)
    if any(set(term.group.columns) not in map(set, kept) for term in random):
        clauses.append("other " * bool(kept) + "random effects at zero")
    average = analysis.get("average", "equal")
    for role, rows in split(run.table("grid"), "role"):
        values = dict(zip(rows.variable, rows.value, strict=True))
        if role == "held":
            clauses += [f"{name} held at {_short(run, name, value)}" for name, value in values.items()]
        elif role == "grid":
            clauses.append(f"{series(values)} taken from the grid")
        elif role == "mean":
            clauses += [f"{name} at its mean of {_short(run, name, value)}" for name, value in values.items()]
        elif role == "averaged" and average != "records":
            how = "equally" if average == "equal" else "by their shares of the records"
            clauses.append(f"the levels of {series(values)} weighted {how}")
        elif role == "records" and average != "records":
            clauses.append(f"the cyclic terms in {series(values)} averaged over the records")
    held = f", with {series(clauses)}" if clauses else ""
    if run.info.get("space"):
        yield space_text.predictions(run, held)
    elif average == "records":
        yield f"For {cells}, a prediction was made for every analysed record as if it were from there{held}."
    else:
        yield f"Least-squares means were taken for {cells} on the link scale{held}."
    if run.info["index"].get("certain_levels"):
        yield "Levels with only positive records kept their weight, at a presence of 1."


def _short(run: Run, name: str, value: str) -> str:
    return value if name in run.info["records"]["levels"] else f"{float(value):.5g}"


def _back_transform(run: Run) -> Iterator[str]:
    normal = [name for name, part in run.info["parts"].items() if part["family"] == "gaussian"]
    said = (
        "They were back-transformed" if not run.info.get("space") else "The predictions were back-transformed"
    )
    if normal:
        said += {
            "none": " without a bias correction",
            "lognormal": " with the bias correction exp(σ²/2), where σ² is the residual variance",
            "lo": " with the bias correction of Lo et al. (1992)",
        }[run.analysis["bias_correction"]]
        if run.is_delta and run.analysis["bias_correction"] != "none":
            said += ", in both parts" if len(normal) > 1 else f", in the {normal[0]} part"
    if run.info["index"]["constant"]:
        said += ", and the constant was subtracted"
    yield said + (", and the two parts were multiplied." if len(run.info["parts"]) > 1 else ".")
    if run.analysis.get("average") == "records":
        yield "The mean over the records was then taken."


def _areas(run: Run) -> Iterator[str]:
    analysis, cells = run.analysis, run.table("cells")
    if run.info.get("space"):
        yield from space_text.over_grid(run)
    elif analysis["area"]:
        weights = {weight for weight in run.info["index"]["area_weights"].values() if weight is not None}
        whose = "The index of each group" if analysis["groups"] else "The index"
        how = "with equal weights" if len(weights) == 1 else "weighted by the sizes given"
        yield f"{whose} is the mean over {'its ' * bool(analysis['groups'])}areas, {how}."
    if not cells.empty and (filled := int((cells.status == "filled").sum())):
        rule = _FILLING[analysis["empty_cells"]]
        rule = rule if analysis["area"] else rule.replace("the area's", "the")
        yield f"{_cells(filled, ' that the model could not estimate')} {rule}."
    if not cells.empty and (barren := int((cells.status == "no catch").sum())):
        yield f"{_cells(barren, ' where nothing was caught')} set to zero."


def _cells(count: int, which: str) -> str:
    return f"One cell{which} was" if count == 1 else f"In all, {count:,} cells{which} were"


def _uncertainty(run: Run) -> Iterator[str]:
    analysis, replicates = run.analysis, run.info["replicates"]
    limits = f"the {run.level} limits are {analysis['interval']}"
    if analysis["uncertainty"] == "analytic":
        fixed = ["the two parts as independent"] * (len(run.info["parts"]) > 1)
        corrected = any(part["family"] == "gaussian" for part in run.info["parts"].values())
        fixed += ["the bias correction as fixed"] * (corrected and analysis["bias_correction"] != "none")
        treating = f", treating {series(fixed)}" if fixed else ""
        joint = " on the joint covariance of fixed effects and modes" * bool(run.info["index"].get("kept"))
        if run.info.get("space"):
            joint = " over the fixed effects, the fields and the variance parameters"
        yield f"Standard errors are from the delta method{joint}{treating}, and {limits}."
        return
    by = " by ".join(analysis["resample_by"] or [])
    failed = replicates["attempted"] - replicates["used"]
    count = f"{replicates['attempted']:,} replicates" + f", of which {failed:,} failed" * bool(failed)
    if analysis["uncertainty"] == "bootstrap":
        units = f"whole levels of {by}" if by else "records"
        yield (
            f"Standard errors are from a bootstrap of {units} ({count}; "
            f"seed {analysis['seed']}), and the {run.level} limits are its percentiles."
        )
    else:
        yield (
            f"Standard errors are from a jackknife that left out one {f'level of {by}' if by else 'record'} "
            f"at a time ({count}), and {limits}."
        )
    if analysis["select"] or analysis["model"] == "delta-auto":
        yield "Each replicate refitted the final model, without choosing it again."


def _presentation(run: Run) -> Iterator[str]:
    if variants := run.analysis.get("variants"):
        yield f"The analysis was repeated with some settings changed, as {series(variants)}."
    if run.analysis.get("map") and not run.info.get("space"):
        yield f"Maps place the records by {series(run.position)}."
    if run.fewest_vessels:
        yield (
            "Vessels are named by codes, and a map's square or a table's cell with fewer than "
            f"{run.fewest_vessels} vessels is withheld. Its records still count in the index."
        )
