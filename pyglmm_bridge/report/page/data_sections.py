"""The sections on the records: how they were prepared, and the fishery that they show."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..figures import plots
from ..figures.data_plots import overlap
from ..view import Run
from .blocks import Heading, Table, counts, numbers, percents, words
from .document import Block, headed

_MOST_ROWS = 40


def data_section(run: Run) -> Iterator[Block]:
    records = run.manifest.records
    read, used, positive = records.read, records.used, records.positive
    kept = f"Of {read:,} records read, {used:,} were" if used < read else f"All {read:,} records were"
    share = "every one has" if positive == used else f"{positive:,} of those ({positive / used:.1%}) have"
    yield f"{kept} analysed, and {share} a positive catch."
    if records.dropped or len(run.optional("preparation")) > 1:
        yield _steps(run)
    yield plots(run, "records")
    yield plots(run, "coverage")
    yield from _weights(run.table("cells"))
    yield from _core_fleet(run)
    yield from _stephens_maccall(run)
    yield from headed("Targeting", plots(run, "clusters") | plots(run, "components"))


def fishery_section(run: Run) -> Iterator[Block]:
    yield plots(run, "fishery")
    table = run.optional("fishery")
    if not table.empty and len(table) <= _MOST_ROWS:
        yield Table(
            f"The analysed records in each {run.step}.{run.withheld(table)}",
            [
                words(run.step.capitalize(), table.year, "label"),
                counts("Records", table.n),
                numbers(f"Catch ({run.analysis.catch})", table.get("catch", ())),
                numbers(run.effort_name, table.effort if run.effort_columns else ()),
                counts("Vessels", table.get("vessels", ())),
            ],
        )
    yield plots(run, "fleet")
    yield from headed("Where it fished", plots(run, "effort") | plots(run, "nominal"))
    if run.position and run.policy.vessel and run.optional("squares").empty:
        yield f"There are no maps, since every square is withheld. One needs {run.policy.wording()}."


def _steps(run: Run) -> Table:
    """Rules that the table `preparation` lacks come from the run's own counts, with no share of the catch."""
    records, steps = run.manifest.records, run.optional("preparation")
    left_out = {} if steps.empty else dict(zip(steps.step[1:], steps.left_out[1:], strict=True))
    left_out |= {why: n for why, n in records.dropped.items() if why not in left_out}
    shares = [] if steps.empty else list(steps.catch_share)
    left = records.read - np.cumsum([0, *left_out.values()])
    return Table(
        "From the rows read to the records analysed, step by step."
        + ("" if run.policy.vessel else " dropped.csv gives each row that was left out."),
        [
            words("Step", ["Read", *(f"Left out: {why}" for why in left_out)]),
            counts("Left out", [np.nan, *left_out.values()]),
            counts("Records left", left),
            percents("Share of the records", left / records.read),
            percents("Share of the catch", shares + [np.nan] * (len(left) - len(shares))),
        ],
    )


def _core_fleet(run: Run) -> Iterator[Block]:
    if figure := plots(run, "core"):
        table = run.table("core_fleet")
        core, shared = table[table.core], overlap(table)
        said = (
            f"Of {table.vessel.nunique():,} vessels, {core.vessel.nunique():,} are core. They have "
            f"{core.n.sum() / table.n.sum():.0%} of the records that reached this step"
        )
        steps = run.optional("preparation")
        for at in () if steps.empty else np.flatnonzero(steps.step == "not a core vessel"):
            if at and (before := steps.catch_share.iloc[at - 1]) > 0:
                said += f", and {steps.catch_share.iloc[at] / before:.0%} of their catch"
        if len(links := np.diagonal(shared, 1)):
            one, other = shared.index[links.argmin() : links.argmin() + 2]
            said += f". The weakest link is from {one} to {other}, with {links.min()} of them in both years"
        yield from (Heading("The core fleet"), f"{said}.", figure)


def _stephens_maccall(run: Run) -> Iterator[Block]:
    table = run.optional("targeting")
    if not table.empty:
        yield Heading("Records that could have caught the target")
        yield (
            "Stephens and MacCall's regression gives each record a chance of catching the target, from the "
            f"other species in it. Records with a chance of {table.estimate.iloc[-1]:.3g} or more were kept."
        )
        yield plots(run, "targeting")
        terms = table.iloc[:-1]
        yield Table(
            "The coefficients of that regression, as log odds."
            + (" A blank one cannot be estimated." if terms.estimate.isna().any() else ""),
            [words("Term", terms.term), numbers("Estimate", terms.estimate, 3), numbers("SE", terms.se, 3)],
        )


def _weights(cells: pd.DataFrame) -> Iterator[Block]:
    if "area" not in cells:
        return
    keys = ["group", "area"] if "group" in cells else ["area"]
    grouped = cells.assign(filled=cells.status == "filled", withheld=cells.n_positive.isna()).groupby(
        keys, sort=False
    )
    sums = {"weight": "first", "n": "sum", "n_positive": "sum", "filled": "sum", "withheld": "any"}
    areas = grouped.agg(sums).reset_index()
    if len(areas) > _MOST_ROWS:
        yield f"cells.csv gives the weight and the records of each of the {areas.area.nunique():,} areas."
        return
    areas["n"] = areas.n.mask(areas.withheld)
    sized = bool((areas.weight != 1).any())
    total = areas.groupby("group").weight.transform("sum") if "group" in areas else areas.weight.sum()
    yield Table(
        "The areas, and their weights in the index."
        + (" An area with a withheld cell has no count." if areas.withheld.any() else ""),
        [
            *(words(key.capitalize(), areas[key]) for key in keys),
            words("Size", [f"{weight:,.10g}" if sized else "" for weight in areas.weight], "number"),
            percents("Weight", areas.weight / total),
            counts("Records", areas.n),
            percents("Positive", areas.n_positive / areas.n.where(areas.n > 0)),
            words("Years filled", [n or "" for n in areas.filled], "number"),
        ],
    )
