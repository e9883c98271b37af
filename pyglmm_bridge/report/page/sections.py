"""The report's sections, in the order in which a working group asks its questions."""

from collections.abc import Iterable, Iterator

import pandas as pd

from ..figures import plots
from ..figures.index_plots import mohns_rho
from ..view import Run, split
from . import headline
from .blocks import Heading, Table, counts, numbers, part_column, percents, words
from .data_sections import data_section, fishery_section
from .document import Block, headed
from .methods import methods
from .model_section import model_section
from .summary import opening, unmet_checks
from .support_text import support
from .update_section import update_section

# What each section holds, for those that start closed.
FOLDED = {
    "The data": "what was kept and left out, and where the records are",
    "The fishery": "catch, effort and vessels",
    "The model": "terms, deviance and checks",
    "Effects": "what each term does to CPUE",
    "Checks": "and the records that weigh most",
    "Strata": "the mean CPUE in each",
    "Space": "density, fields and spread",
    "Residuals": "how well the model fits, and what it misses",
    "Influence": "why the index differs from the nominal CPUE",
    "Retrospective": "the index without its last years",
    "Methods": "text for a paper, versions and inputs",
}


def sections(run: Run) -> dict[str, Iterable[Block]]:
    return {
        "The index": _index(run),
        "What changed since the previous index": update_section(run),
        "The data": data_section(run),
        "The fishery": fishery_section(run),
        "The model" if run.parts else "Checks": model_section(run),
        "Strata" if run.analysis.is_stratified else "Effects": _effects(run),
        "Space": _space(run),
        "Residuals": _residuals(run),
        "Influence": _influence(run),
        "Retrospective": _retrospective(run),
        "Methods": _methods(run),
    }


def _index(run: Run) -> Iterator[Block]:
    yield from opening(run)
    yield plots(run, "index")
    yield from headline.warnings(run)
    yield from unmet_checks(run)
    yield from headline.index_tables(run)
    yield plots(run, "stratified")
    yield plots(run, "relative")
    yield plots(run, "rivals")
    yield from support(run)


def _effects(run: Run) -> Iterator[Block]:
    if figures := plots(run, "effects"):
        said = "Effects are ratios of least-squares means, with delta-method limits, on a logarithmic axis."
        if run.manifest.index.constant:
            said += " They are of CPUE plus the constant."
        if "presence" in run.parts:
            said += " For presence they are ratios of probabilities, not of odds, so that the parts multiply."
        yield said
        yield figures
    yield from headed("Smooths of two variables", plots(run, "surface"))
    yield from headed("Trends by area", plots(run, "areas"))
    yield from headed("The areas", plots(run, "survey"))
    yield from headed("Presence and positive catches", plots(run, "parts"))


def _space(run: Run) -> Iterator[Block]:
    yield plots(run, "density") | plots(run, "cv")
    yield from headed("Where the stock is centred, and how widely it is spread", plots(run, "spread"))
    yield from headed(
        "The fields", plots(run, "field") | plots(run, "slope") | plots(run, "ranges") | plots(run, "mesh")
    )


def _residuals(run: Run) -> Iterator[Block]:
    if overall := plots(run, "residuals"):
        yield (
            "Quantile residuals (Dunn and Smyth 1996) are standard normal if the model is right, whatever "
            "its distribution. They are randomised for presence, counts and zeros, and are taken from fitted "
            "values that include any random effects and fields."
        ) + (
            " Those are at one draw from their conditional distribution, since their modes follow the noise."
            if "drawn" in run.table("residuals")
            else ""
        )
        both = overall | plots(run, "boxes")
        for part in dict.fromkeys(plot.part for plot in overall.values()):
            yield {name: plot for name, plot in both.items() if plot.part == part}
    yield from headed("Residuals in space", plots(run, "misfit"))
    yield from headed("Trends that the residuals imply", plots(run, "implied"))


def _influence(run: Run) -> Iterator[Block]:
    if figure := plots(run, "influence"):
        yield (
            "A term moves the index away from the nominal CPUE only if it affects catches and the fishery "
            "has shifted among its levels. Influence (Bentley et al. 2012) measures the two together."
        )
        yield figure
        terms = run.table("influence").drop_duplicates(["part", "term"])
        step = run.step
        yield Table(
            f"The influence of each term: its usual size, and its trend from one {step} to the next.",
            [
                part_column(terms),
                words("Term", terms.term, "code"),
                percents("Overall", terms.overall),
                percents(f"Trend a {step}", terms.trend, "+"),
            ],
        )
    yield from headed("Coefficients, distribution and influence", plots(run, "cdi"))
    if figures := plots(run, "steps"):
        yield Heading("Terms added one by one")
        yield figures
        if run.optional("deviance").empty:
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
    if figure := plots(run, "retrospective"):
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
    yield "Beside this report, run.json holds every setting, and reproduce.R remakes the index in plain R."
    yield Heading("Versions and inputs")
    versions, inputs = run.manifest.versions, run.manifest.inputs
    yield Table("The software.", [words("Name", versions), words("Version", versions.values())])
    yield Table(
        "The files that were read.",
        [
            words("Source", [each.file or "a data frame" for each in inputs]),
            words("SHA-256", [each.sha256 for each in inputs], "digest"),
        ],
    )
