"""Which of today's rules would change the results in a folder that release 0.1 wrote."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FitError, listing
from ..formula.syntax import Node
from ..levels import as_number, find_level
from ..levels.times import categorical_timeline, read_timeline
from .agreement import by_row, tolerance_for
from .saved_run import SavedRun


@dataclass(frozen=True)
class _Rule:
    """What a rule says, and the entries of run.json's index that put it into the script."""

    text: str
    entries: dict[str, Any]


def corrections(run: SavedRun, in_r: pd.DataFrame, index_by: Callable[[SavedRun], pd.DataFrame]) -> list[str]:
    """A sentence for each such rule. `index_by` runs a script, so that a rule's effect is measured."""
    found = []
    for rule in _suspects(run, in_r):
        try:
            corrected = index_by(SavedRun(run.info | {"index": run.index | rule.entries}))
        except FitError:
            found.append(f"{rule.text} R could not work out how far that moves the index.")
            continue
        if effect := _effect(in_r, corrected, run):
            found.append(f"{rule.text} {effect}")
    return [*found, *_misread_times(run)]


def cautions(run: SavedRun) -> list[str]:
    """What the index does not suffer from by any rule, but that its reader should know."""
    terms = {
        term.label
        for part in run.parts.values()
        for term in part.terms.random
        if run.area is not None and set(term.group.columns) == set(run.index_factors)
    }
    notes = [
        f"The random term {term} was set to zero in every cell, so the index does not follow each area's own "
        f'trend, whatever its weight. To keep it, run again with keep_random = ["{run.year}:{run.area}"].'
        for term in sorted(terms)
    ]
    if _in_time_order(run) != run.index["years"]:
        notes.append(
            f"The rows of {run.year} are not in time order, which is {listing(_in_time_order(run), 6)}. "
            "The folder's figures and trends follow its rows."
        )
    return notes


def _suspects(run: SavedRun, in_r: pd.DataFrame) -> Iterator[_Rule]:
    if _has_certain_levels(run):
        yield _Rule(
            "Levels with no zeros were left out of the average of presence. They now keep their weight, at a "
            "presence of 1.",
            {"certain_levels": True},
        )
    if (in_r["index"] == 0).any():
        yield _Rule(
            "A year that caught nothing on too few records was given an index of 0. It now has no index, and "
            "is in no mean, unless 3 or more positive records were to be expected.",
            {"years_unproven": True},
        )
    if any(
        (part["fitter"], part["family"]) == ("glm", "Gamma") and not part["diagnostics"]["converged"]
        for part in run.info["parts"].values()
    ):
        yield _Rule(
            "A gamma glm had not converged. It is now started at its optimum.", {"gamma_optimum": True}
        )
    if cyclic := _cyclic(run):
        yield _Rule(
            f"A cyclic covariate ({listing(cyclic)}) was held at its mean. Its terms are now averaged over "
            "the records.",
            {
                "cyclic": cyclic,
                "at": {name: at for name, at in run.index["at"].items() if name not in cyclic},
            },
        )
    if _fills_by_order(run) and _in_time_order(run) != run.index["years"]:
        yield _Rule(
            "Time labels were sorted as text, and empty cells were filled in that order. They are now read "
            "as times.",
            {"years": _in_time_order(run)},
        )


def _effect(before: pd.DataFrame, after: pd.DataFrame, run: SavedRun) -> str:
    old = by_row(before, run)["index"]
    new = by_row(after, run)["index"].reindex(old.index)
    moved = ~np.isclose(old, new, rtol=tolerance_for(run).index, atol=0) & old.notna() & new.notna()
    changes = {"loses": old.notna() & new.isna(), "gains": old.isna() & new.notna()}
    effects = [f"{listing(old.index[rows])} {verb} its index" for verb, rows in changes.items() if rows.any()]
    if moved.any():
        row = ((new - old).abs() / (new.abs() + old.abs()))[moved].idxmax()
        effects.append(f"the index moves most for {row}, from {old[row]:.4g} to {new[row]:.4g}")
    return f"By that rule alone, {'; '.join(effects)}." if effects else ""


def _has_certain_levels(run: SavedRun) -> bool:
    """One term in the year and the area alone marks whole cells, which have always had a presence of 1."""
    if not run.models_zeros or "presence" not in run.parts:
        return run.models_zeros
    terms = [set(found["columns"]) for found in run.info["parts"]["presence"]["separated"]]
    return len(terms) > 1 or any(not term <= set(run.index_factors) for term in terms)


def _cyclic(run: SavedRun) -> list[str]:
    def outside_waves(node: Node) -> set[str]:
        if node.kind == "call" and node.value in ("sin", "cos"):
            return set()
        return {node.value} if node.kind == "column" else set().union(*map(outside_waves, node.children))

    sides = [part.asked.fixed_part.node for part in run.parts.values()]
    plain = set(run.analysis["at"]).union(*map(outside_waves, sides))
    return list(dict.fromkeys(name for side in sides for name in side.columns if name not in plain))


def _in_time_order(run: SavedRun) -> list[str]:
    return list(categorical_timeline(run.index["years"], run.year).labels)


def _fills_by_order(run: SavedRun) -> bool:
    fills = run.analysis["empty_cells"] in ("same", "proportional")
    return fills and run.area is not None and run.index["special_cells"]["empty"] > 0


def _misread_times(run: SavedRun) -> Iterator[str]:
    """What the script cannot measure, since it takes these as given."""
    years, ordered, analysis = run.index["years"], _in_time_order(run), run.analysis
    spellings: dict[float, list[str]] = {}
    for year in years:
        if (number := as_number(year)) is not None and number.is_integer():
            spellings.setdefault(number, []).append(year)
    for twins in (found for found in spellings.values() if len(found) > 1):
        yield f"One year was spelt in several ways ({listing(twins)}), each with an index. They are now one."
    peels = analysis["retrospective"]
    if years == sorted(years) and not read_timeline(years).ordered and (peels or _fills_by_order(run)):
        yield (
            f"The labels of {run.year} cannot be read as times, and were taken in the order of their text "
            f"({listing(years, 6)}) for filling cells or for the retrospective. That order must now be given."
        )
    if years == ordered:
        return
    touched = [
        f"the column {name}"
        for name, recipe in analysis["columns"].items()
        if isinstance(recipe, dict) and recipe.keys() & {"learning", "split"} and recipe["by"] == run.year
    ]
    if peels and years[-peels:] != ordered[-peels:]:
        touched.append("the years that the retrospective peels")
    if isinstance(analysis["relative_to"], list):
        first, last = (ordered.index(find_level(end, years) or "") for end in analysis["relative_to"])
        if set(ordered[first : last + 1]) != set(run.index["reference_years"]):
            touched.append("the span of years in relative_to")
    if touched:
        yield f"Time labels were sorted as text, not read as times, and that decided {listing(touched)}."
