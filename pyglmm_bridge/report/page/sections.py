"""The report's sections, in the order in which a working group asks its questions."""

from collections.abc import Iterable, Iterator

import pandas as pd

from ..figures import plates
from ..figures.index_plots import mohns_rho
from ..view import Run, split
from . import headline
from .blocks import Heading, Table, counts, numbers, part_column, percents, series, words
from .document import Block
from .methods import methods
from .model_section import model_section

_MOST_ROWS = 40


def sections(run: Run) -> dict[str, Iterable[Block]]:
    return {
        "The index": _index(run),
        "The data": _data(run),
        "The model": model_section(run),
        "Effects": _effects(run),
        "Residuals": _residuals(run),
        "Influence": _influence(run),
        "Retrospective": _retrospective(run),
        "Methods": _methods(run),
    }


def _index(run: Run) -> Iterator[Block]:
    yield from headline.findings(run)
    yield plates(run, "index")
    yield from headline.warnings(run)
    checks = run.table("checks")
    if not checks.empty and not checks.passed.all():
        unmet = series(f"“{check}”" for check in checks.check[~checks.passed].unique())
        yield f"Not every check passes. Section 3 has the findings and advice for {unmet}."
    yield from headline.index_tables(run)
    yield plates(run, "relative")


def _data(run: Run) -> Iterator[Block]:
    tally = run.info["records"]
    read, used, dropped = tally["read"], tally["used"], tally["dropped"]
    kept = f"Of {read:,} records read, {used:,} were" if used < read else f"All {read:,} records were"
    positive = tally["positive"]
    share = "every one has" if positive == used else f"{positive:,} of those ({positive / used:.1%}) have"
    yield f"{kept} analysed, and {share} a positive catch."
    if dropped:
        reasons = {"Read": read, **{f"Left out: {why}": n for why, n in dropped.items()}, "Analysed": used}
        yield Table(
            "Records kept and left out. dropped.csv gives the row of each one that was left out.",
            [
                words("Records", reasons),
                counts("Number", reasons.values()),
                percents("Share", [n / read for n in reasons.values()]),
            ],
        )
    yield plates(run, "records")
    yield plates(run, "coverage")
    yield from _weights(run.table("cells"))


def _weights(cells: pd.DataFrame) -> Iterator[Block]:
    if "area" not in cells:
        return
    keys = ["group", "area"] if "group" in cells else ["area"]
    areas = (
        cells.assign(filled=cells.status == "filled")
        .groupby(keys, sort=False, as_index=False)
        .agg(
            weight=("weight", "first"),
            n=("n", "sum"),
            positive=("n_positive", "sum"),
            filled=("filled", "sum"),
        )
    )
    if len(areas) > _MOST_ROWS:
        yield f"cells.csv gives the weight and the records of each of the {areas.area.nunique():,} areas."
        return
    sized = bool((areas.weight != 1).any())
    total = areas.groupby("group").weight.transform("sum") if "group" in areas else areas.weight.sum()
    yield Table(
        "The areas, and their weights in the index.",
        [
            *(words(key.capitalize(), areas[key]) for key in keys),
            words("Size", [f"{weight:,.10g}" * sized for weight in areas.weight], "number"),
            percents("Weight", areas.weight / total),
            counts("Records", areas.n),
            percents("Positive", areas.positive / areas.n.where(areas.n > 0)),
            words("Years filled", [n or "" for n in areas.filled], "number"),
        ],
    )


def _effects(run: Run) -> Iterator[Block]:
    if figures := plates(run, "effects"):
        shifted = " They are of CPUE plus the constant." * bool(run.info["index"]["constant"])
        delta = " For presence they are ratios of probabilities, not of odds, so that the parts multiply."
        yield (
            "Effects are ratios of least-squares means, with delta-method limits, on a logarithmic axis."
            f"{shifted}{delta * ('presence' in run.info['parts'])}"
        )
        yield figures
    if figures := plates(run, "areas"):
        yield Heading("Trends by area")
        yield figures
    if figures := plates(run, "parts"):
        yield Heading("Presence and positive catches")
        yield figures


def _residuals(run: Run) -> Iterator[Block]:
    if overall := plates(run, "residuals"):
        yield (
            "Quantile residuals (Dunn and Smyth 1996) are standard normal if the model is right, whatever "
            "its distribution. They are randomised for presence, counts and zeros, and are taken from fitted "
            "values that include any random effects."
        )
        both = overall | plates(run, "boxes")
        for part in dict.fromkeys(plate.part for plate in overall.values()):
            yield {name: plate for name, plate in both.items() if plate.part == part}


def _influence(run: Run) -> Iterator[Block]:
    if figure := plates(run, "influence"):
        yield (
            "A term moves the index away from the nominal CPUE only if it affects catches and the fishery "
            "has shifted among its levels. Influence (Bentley et al. 2012) measures the two together."
        )
        yield figure
        terms = run.table("influence").drop_duplicates(["part", "term"])
        step = run.info["index"].get("step", "year")
        yield Table(
            f"The influence of each term: its usual size, and its trend from one {step} to the next.",
            [
                part_column(terms),
                words("Term", terms.term, "code"),
                percents("Overall", terms.overall),
                percents(f"Trend a {step}", terms.trend, "+"),
            ],
        )
    if figures := plates(run, "cdi"):
        yield Heading("Coefficients, distribution and influence")
        yield figures
    if figures := plates(run, "steps"):
        yield Heading("Terms added one by one")
        yield figures
        yield _explained(run.table("steps").drop_duplicates("step"))
    yield from headline.warnings(run, "steps")


def _explained(steps: pd.DataFrame) -> Table:
    stem = "deviance_explained"
    shares = [
        percents(name.removeprefix(stem).strip("_").capitalize() or "Explained", steps[name])
        for name in steps
        if name.startswith(stem)
    ]
    return Table(
        "The share of the deviance explained, as terms are added.",
        [words("Step", steps.step, "label"), words("Term added", steps.term, "code"), *shares],
    )


def _retrospective(run: Run) -> Iterator[Block]:
    if figure := plates(run, "retrospective"):
        yield figure
        found = {group: mohns_rho(rows) for group, rows in split(run.table("retrospective"), "group")}
        yield Table(
            "Mohn's rho: the mean relative difference between the last year of each shorter series and the "
            "same year of the full one. Above zero, later data have revised the latest year downwards.",
            [
                words("Group", found),
                counts("Refits", [peels for _, peels in found.values()]),
                numbers("Mohn's rho", [rho for rho, _ in found.values()], 3),
            ],
        )
    yield from headline.warnings(run, "retrospective")


def _methods(run: Run) -> Iterator[Block]:
    yield from methods(run)
    yield "Beside this report, run.json holds every setting, and reproduce.R refits the model in plain R."
    yield Heading("Versions and inputs")
    versions, inputs = run.info["versions"], run.info["inputs"]
    yield Table("The software.", [words("Name", versions), words("Version", versions.values())])
    yield Table(
        "The records that were read.",
        [
            words("Source", [each["file"] or "a data frame" for each in inputs]),
            words("SHA-256", [each["sha256"] for each in inputs], "digest"),
        ],
    )
