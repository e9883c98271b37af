"""The section on the model: what was fitted, how it was chosen, and whether it passes its checks."""

from collections.abc import Iterator

import pandas as pd

from ...families import MODELS
from ..view import Run, in_part, joined, split
from . import headline
from .blocks import Heading, Notes, Table, counts, numbers, p_values, part_column, percents, words
from .document import Block
from .field_text import FIELD_UNITS, field_parameter

_MOST_SENSITIVE = 5
_SHAPES = {
    family.title: getattr(family, "counts", family).shape_name
    for model in MODELS.values()
    for family in model.families
}


def model_section(run: Run) -> Iterator[Block]:
    yield from _parts(run.table("parts"), run.is_joint)
    yield from _deviance(run)
    yield from _smooths(run.optional("smooths"))
    yield from _variances(run)
    yield from _selection(run)
    yield from _distributions(run)
    yield from _checks(run.table("checks"))
    if not run.policy.vessel:
        yield from _sensitivity(run, run.table("sensitivity"))


def _parts(parts: pd.DataFrame, is_joint: bool) -> Iterator[Block]:
    if parts.empty:
        return
    shapes = "".join(
        f" The {_SHAPES.get(row.distribution, 'shape parameter')} is {row.shape:.3g}."
        for row in parts[parts["shape"].notna()].itertuples()
    )
    random = " Random effects count as explained." if parts.formula.str.contains(r"\|").any() else ""
    whole = " The parts are one fit, and both rows count all its parameters." if is_joint else ""
    links = parts.link.map(lambda link: "" if link == "identity" else f", {link} link")
    yield Table(
        f"The final model, and the share of the deviance that it explains.{random}{shapes}{whole}",
        [
            part_column(parts),
            words("Distribution", parts.distribution + links),
            words("Terms", parts.formula, "code"),
            words("Engine", parts.engine + parts.reml.map({True: ", REML", False: ""})),
            counts("Records", parts.n),
            counts("Parameters", parts.parameters),
            percents("Deviance explained", parts.deviance_explained),
        ],
    )


def _deviance(run: Run) -> Iterator[Block]:
    for part, rows in split(run.optional("deviance"), "part"):
        yield Table(
            f"Analysis of deviance{in_part(part)}. Terms are added in order, and each is tested against the "
            "row above, from fits by maximum likelihood. With many records nearly every term is "
            "significant, so the gain in deviance explained says more."
            + (" The df, the AIC and the test are those of both parts together." if run.is_joint else ""),
            [
                words("Term added", rows.term, "code"),
                numbers("df", rows.df, int((rows.df.dropna() % 1 > 1e-6).any())),
                numbers("Deviance", rows.deviance, 1),
                percents("Explained", rows.explained),
                percents("Gain", rows.gain),
                numbers("AIC", rows.aic, 1),
                p_values(rows.p_value),
            ],
        )


def _smooths(table: pd.DataFrame) -> Iterator[Block]:
    if not table.empty:
        yield Table(
            "The smooths. An edf (effective degrees of freedom) of 1 is a straight line, and one near the "
            "most that k allows may need a larger k. The tests are approximate.",
            [
                part_column(table),
                words("Smooth", table.term, "code"),
                numbers("edf", table.edf, 2),
                counts("Most", table.most),
                numbers("Statistic", table.statistic, 1),
                p_values(table.p_value),
            ],
        )


def _variances(run: Run) -> Iterator[Block]:
    table = run.table("variances")
    if table.empty:
        return
    of_fields = table.group.isin(FIELD_UNITS) & table.variance.isna()
    others = "".join(map(field_parameter, table[of_fields].itertuples()))
    table = table[~of_fields]
    paired = table.term2 != ""
    terms = table.term1.where(~paired, table.term1 + " with " + table.term2)
    pairs = " A pair of terms has a covariance and a correlation." if paired.any() else ""
    yield Table(
        f"Variance components, on the scale of the linear predictor.{pairs}{others}",
        [
            part_column(table),
            words("Source", table.group),
            words("Term", terms if (~terms.isin(["", "(Intercept)"])).any() else [""] * len(table)),
            numbers("Variance", table.variance, 4),
            numbers("Standard deviation", table.sd_or_corr.where(~paired), 3),
            numbers("Correlation", table.sd_or_corr.where(paired), 3),
        ],
    )


def _selection(run: Run) -> Iterator[Block]:
    if not run.table("selection").empty:
        yield Heading("Selection of terms")
    for part, both in split(run.table("selection"), "part"):
        for distribution, rows in split(both, "distribution"):
            yield _selection_steps(run, f"{in_part(part)} ({distribution})", rows)


def _selection_steps(run: Run, where: str, rows: pd.DataFrame) -> Table:
    whole = rows.term == "(none)"
    if "added" in rows:
        done, model, gain = "added", "with ", run.analysis.select_threshold
        rule = (
            f"Forward selection by deviance{where}. Each step adds the term that explains most, if it gains "
            f"{gain:g}% or more."
        )
        scores = percents("Explained", rows.criterion / 100), percents("Gain", rows.change.mask(whole) / 100)
    else:
        done, model, name = "dropped", "without ", str(run.analysis.select).upper()
        rule = (
            f"Backward selection by {name}{where}. Each step drops the term whose loss lowers the {name} "
            "most."
        )
        scores = numbers(name, rows.criterion, 1), numbers("Change", rows.change.mask(whole), 1, "+")
    outcome = f"It {done} {joined(rows.term[rows[done]])}." if rows[done].any() else f"No term was {done}."
    return Table(
        f"{rule} {outcome}",
        [
            words("Step", rows.step.astype(str).where(whole, ""), "label"),
            words("Model", (model + rows.term).mask(whole, "as it stands")),
            counts("Parameters", rows.parameters),
            *scores,
            words("Outcome", rows[done].map({True: done, False: ""}), "label"),
        ],
    )


def _distributions(run: Run) -> Iterator[Block]:
    table = run.table("distributions")
    if not table.empty:
        yield Heading(joined(table.distribution, "or").capitalize())
        if len(table) > 1:
            best, margin = table.sort_values("aic").iloc[0], table.delta_aic.nsmallest(2).max()
            verdict = "the one used" if best.used else 'not the one used; model = "delta-auto" would take it'
            yield (
                f"For the positive catches the {best.distribution} has the "
                f"{'lower' if len(table) == 2 else 'lowest'} AIC, by {margin:,.1f}. It is {verdict}."
            )
        yield Table(
            f"The {'whole model' if run.is_joint else 'positive part'} under each distribution, fitted by "
            "maximum likelihood. The likelihoods are of CPUE itself, so they can be compared.",
            [
                words("Distribution", table.distribution, "label"),
                words("Terms", table.formula if table.formula.nunique() > 1 else [""] * len(table), "code"),
                counts("Parameters", table.parameters),
                numbers("Log-likelihood", table.loglik, 1),
                numbers("AIC", table.aic, 1),
                numbers("ΔAIC", table.delta_aic, 1),
                words("Used", table.used.map({True: "yes", False: "no"}), "label"),
            ],
        )
    yield from headline.warnings(run, "distributions")


def _checks(table: pd.DataFrame) -> Iterator[Block]:
    if table.empty:
        return
    yield Heading("Checks")
    yield Table(
        f"{table.passed.sum()} of {len(table)} checks pass. They are rules of thumb, not significance tests.",
        [
            words("Result", table.passed.map({True: "Pass", False: "Fail"}), "verdict"),
            part_column(table),
            words("Check", table.check),
            words("Found", table.found),
        ],
    )
    failed = table[~table.passed].groupby("advice", sort=False).check.unique()
    if len(failed):
        yield Notes(
            "Advice", [f"{joined(f'“{c}”' for c in checks)}: {advice}" for advice, checks in failed.items()]
        )


def _sensitivity(run: Run, table: pd.DataFrame) -> Iterator[Block]:
    if table.empty or table.change.isna().all():
        return
    rows = table.loc[table.change.abs().nlargest(_MOST_SENSITIVE).index]
    yield Heading("Single records")
    yield Table(
        "The years that one record moves most, with that record's row in the data. sensitivity.csv has "
        "every year.",
        [
            *(
                words(name.capitalize(), rows[name].astype(str), "label")
                for name in ("group", "year", "file")
                if name in rows
            ),
            words("Row", rows.row.astype(int).astype(str), "label"),
            numbers(run.index_name.capitalize(), rows["index"]),
            numbers("Without it", rows.index_without),
            percents("Change", rows.change, "+"),
        ],
    )
