"""The methods' sentences on smooths and spatial fields."""

from collections.abc import Iterator
from typing import Any

from ...formula.smooths import smooths_of
from ...formula.syntax import parse
from ...formula.terms import expand
from ..view import Run, in_part
from .blocks import numbers, series

_BASES = {
    "tp": "thin-plate",
    "ts": "shrinking thin-plate",
    "cr": "cubic",
    "cs": "shrinking cubic",
    "cc": "cyclic cubic",
}
_BY_YEAR = {"iid": "independent of the others", "ar1": "first-order autoregressive", "rw": "a random walk"}


def smooths(run: Run) -> Iterator[str]:
    found = [
        each for part in run.info["parts"].values() for each in smooths_of(expand(parse(part["formula"])))
    ]
    if found:
        bases = series(dict.fromkeys(_BASES[basis] for each in found for basis in each.bases))
        unless = ", unless fx fixed it" * any("fx" in str(each.node) for each in found)
        yield (
            f"Smooths were {bases} regression splines with mgcv's bases and penalties, and their smoothness "
            f"was estimated in the fit{unless}."
        )
    for name, knots in run.analysis.get("knots", {}).items():
        places = series(f"{knot:g}" for knot in knots)
        yield f"The {'ends' if len(knots) == 2 else 'knots'} of {name} were at {places}."


def fields(run: Run) -> Iterator[str]:
    if not (space := run.info.get("space")):
        return
    keys = run.analysis["space"]
    plane = "projected to km by Lambert's equal-area projection" if space["units"] == "degrees" else "in km"
    yield f"Positions ({series(space['position'])}) were {plane}."
    mesh = "that was supplied" if keys.get("mesh") else f"at least {space['spacing']:.3g} km apart"
    yield (
        "Spatial fields were Matérn fields of smoothness 1, by the SPDE method (Lindgren, Rue and "
        f"Lindström 2011), on a mesh of {space['vertices']:,} vertices {mesh}."
    )
    for name, part in space["parts"].items():
        yield _fields_of(run, name, part)


def _fields_of(run: Run, name: str, part: dict[str, Any]) -> str:
    keys = run.analysis["space"]
    had = ["a field that was the same in all years"] * part["field"]
    if part["by_year"] != "off":
        had.append(f"a field for each {run.step} ({_BY_YEAR[part['by_year']]})")
    said = f"There was {series(had) if had else 'no field'}{in_part(name)}"
    if had and part["range"]:
        said += f", with a range of {numbers('', [part['range']]).cells[0]} km"
    is_short = len(had) < keys["field"] + (keys["by_year"] != "off")
    return said + "; a field whose variance was zero was dropped" * is_short + "."


def predictions(run: Run, held: str) -> str:
    """`held` says where the variables stood that the grid lacks."""
    space, keys = run.info["space"], run.analysis["space"]
    grid = "cells of the grid supplied" if keys.get("grid") else "squares that held a record in any year"
    return f"For each {run.step}, CPUE was predicted in the {space['cells']:,} {grid}, fields included{held}."


def over_grid(run: Run) -> Iterator[str]:
    space, keys = run.info["space"], run.analysis["space"]
    weights = (
        f"weighted by their sizes ({keys['cell_size']})" if keys.get("cell_size") else "with equal weights"
    )
    whose = (
        "The index of each group is the mean over its cells"
        if run.analysis["groups"]
        else "The index is the mean over the cells"
    )
    yield f"{whose}, {weights}."
    yield (
        "It was corrected for bias in the fields by the epsilon method (Thorson and Kristensen 2016)."
        if space["bias_correct"]
        else "It was not corrected for bias in the fields."
    )
