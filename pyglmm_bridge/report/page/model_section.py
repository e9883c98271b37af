"""The section on the model: what was fitted, how it was chosen, and whether it passes its checks."""

from collections.abc import Iterator

import pandas as pd

from ..view import Run, in_part, split
from . import headline
from .blocks import Heading, Notes, Table, counts, numbers, p_values, part_column, percents, series, words
from .document import Block

_MOST_SENSITIVE = 5
_SHAPES = {
    "gamma": "gamma's shape",
    "negative binomial": "negative binomial's size",
    "zero-inflated negative binomial": "negative binomial's size",
    "linear negative binomial": "negative binomial's dispersion",
    "tweedie": "Tweedie power",
}


def model_section(run: Run) -> Iterator[Block]:
    yield from _parts(run.table("parts"))
    yield from _deviance(run)
    yield from _smooths(run.optional("smooths"))
    yield from _variances(run)
    yield from _selection(run)
    yield from _distributions(run)
    yield from _checks(run.table("checks"))
    if not run.fewest_vessels:
        yield from _sensitivity(run.table("sensitivity"))


def _parts(parts: pd.DataFrame) -> Iterator[Block]:
    if parts.empty:
        return
    shapes = "".join(
        f" The {_SHAPES[row.distribution]} is {row.shape:.3g}."
        for row in parts.itertuples()
        if row.distribution in _SHAPES and pd.notna(row.shape)
    )
    random = " Random effects count as explained." * bool(parts.formula.str.contains("|", regex=False).any())
    links = parts.link.map(lambda link: "" if link == "identity" else f", {link} link")
    yield Table(
        f"The final model, and the share of the deviance that it explains.{random}{shapes}",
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
            "significant, so the gain in deviance explained says more.",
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
    of_fields = table.group.isin(["range", "rho"]) & table.variance.isna()
    others = "".join(
        f" The fields' {row.group}{in_part(row.part)} is "
        f"{row.sd_or_corr:,.{1 if row.group == 'range' else 2}f}{' km' * (row.group == 'range')}."
        for row in table[of_fields].itertuples()
    )
    table = table[~of_fields]
    paired = table.term2 != ""
    terms = table.term1.where(~paired, table.term1 + " with " + table.term2)
    yield Table(
        "Variance components, on the scale of the linear predictor."
        + " A pair of terms has a covariance and a correlation." * bool(paired.any())
        + others,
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
    if run.table("selection").empty:
        return
    name = run.analysis["select"].upper()
    yield Heading("Selection of terms")
    for part, both in split(run.table("selection"), "part"):
        for distribution, rows in split(both, "distribution"):
            if "added" in rows:
                yield _forward(run, part, distribution, rows)
                continue
            dropped, whole = rows.term[rows.dropped], rows.term == "(none)"
            yield Table(
                f"Backward selection by {name}{in_part(part)} ({distribution}). Each step drops the term "
                f"whose loss lowers the {name} most. "
                + (f"It dropped {series(dropped)}." if len(dropped) else "No term was dropped."),
                [
                    words("Step", rows.step.astype(str).where(whole, ""), "label"),
                    words("Model", ("without " + rows.term).where(~whole, "as it stands")),
                    counts("Parameters", rows.parameters),
                    numbers(name, rows.criterion, 1),
                    numbers("Change", rows.change.where(~whole), 1, "+"),
                    words("Outcome", rows.dropped.map({True: "dropped", False: ""}), "label"),
                ],
            )


def _forward(run: Run, part: str, distribution: str, rows: pd.DataFrame) -> Table:
    added, whole = rows.term[rows.added], rows.term == "(none)"
    return Table(
        f"Forward selection by deviance{in_part(part)} ({distribution}). Each step adds the term that "
        f"explains most, if it gains {run.analysis['select_threshold']:g}% or more. "
        + (f"It added {series(added)}." if len(added) else "No term was added."),
        [
            words("Step", rows.step.astype(str).where(whole, ""), "label"),
            words("Model", ("with " + rows.term).where(~whole, "as it stands")),
            counts("Parameters", rows.parameters),
            percents("Explained", rows.criterion / 100),
            percents("Gain", rows.change.where(~whole) / 100),
            words("Outcome", rows.added.map({True: "added", False: ""}), "label"),
        ],
    )


def _distributions(run: Run) -> Iterator[Block]:
    table = run.table("distributions")
    if not table.empty:
        yield Heading("Lognormal or gamma")
        if len(table) > 1:
            best, worst = table.sort_values("aic").iloc[0], table.delta_aic.max()
            verdict = "the one used" if best.used else 'not the one used; model = "delta-auto" would take it'
            yield (
                f"For the positive catches the {best.distribution} has the lower AIC, by {worst:,.1f}. "
                f"It is {verdict}."
            )
        yield Table(
            "The positive part under each distribution, fitted by maximum likelihood. Both likelihoods are "
            "of CPUE itself, so they can be compared.",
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
            "Advice", [f"{series(f'“{c}”' for c in checks)}: {advice}" for advice, checks in failed.items()]
        )


def _sensitivity(table: pd.DataFrame) -> Iterator[Block]:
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
            numbers("Index", rows["index"]),
            numbers("Without it", rows.index_without),
            percents("Change", rows.change, "+"),
        ],
    )
