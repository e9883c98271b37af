"""Refuse the keys and records that a smooth cannot go with, and warn where it would mislead."""

from collections.abc import Collection, Iterator

import pandas as pd

from ...errors import AnalysisError, DataError, suggest
from ...formula.smooths import Smooth, parametric, smooths_of
from ...formula.terms import Terms
from ...models.inputs.smooth_checks import check_size
from ...notices import Notice, public
from .definition import Analysis


def check_smooth_keys(analysis: Analysis, terms: dict[str, Terms]) -> None:
    smooths = [smooth for side in terms.values() for smooth in smooths_of(side)]
    smoothed = [str(each.value) for smooth in smooths for each in smooth.variables if each.kind == "column"]
    for name, knots in analysis.knots.items():
        if name not in smoothed:
            raise AnalysisError(
                f"knots names '{name}', which no smooth has by itself. {suggest(name, smoothed)}"
            )
        if len(knots) < 2 or knots != sorted(set(knots)):
            raise AnalysisError(f"knots.{name} must be two or more rising numbers, such as [0.5, 12.5].")
    for side in terms.values():
        for smooth in smooths_of(side):
            if smooth.by in analysis.index_factors and smooth.by not in parametric(side).fixed_part.columns:
                raise AnalysisError(
                    f"{smooth.node} is centred in each {smooth.by}, so it cannot tell their means apart. "
                    f"Add {smooth.by} as a term of its own."
                )


def check_smooth_records(
    analysis: Analysis, terms: dict[str, Terms], frame: pd.DataFrame, on_grid: Collection[str]
) -> Iterator[Notice]:
    for smooth in dict.fromkeys(smooth for side in terms.values() for smooth in smooths_of(side)):
        check_size(smooth, frame)
        if smooth.by in smooth.columns:
            raise AnalysisError(f"{smooth.node} has {smooth.by} twice. Remove by.")
        _check_knots(smooth, analysis.knots, frame)
        for name in (name for name in smooth.cyclic if name not in analysis.knots):
            low, high = frame[name].min(), frame[name].max()
            example = "0.5, 12.5" if low >= 1 and high <= 12 else "0, 24" if high <= 24 else "0.5, 366.5"
            yield Notice.of(
                "no-knots",
                "{smooth} has no knots, so its cycle runs from {low:g} to {high:g}, and those two are "
                "made equal. Give the cycle's true ends, as in knots = {{ {name} = [{example}] }}.",
                low=low,
                high=high,
                **public(smooth=smooth.node, name=name, example=example),
            )
        free = [name for name in smooth.columns if name not in {*analysis.at, *on_grid, *smooth.cyclic}]
        if smooth.by == analysis.year and free and analysis.has_grid:  # without one, a rival looks into it
            way = f"Give {analysis.grid_key} that column"
            yield Notice.of(
                "one-point",
                "{smooth} gives each {year} its own shape, but the index is read at one point: the mean "
                "of {free}. So it is the trend there, and not overall. {way}, or choose the point with "
                "at.",
                **public(smooth=smooth.node, year=analysis.year, free=" and ".join(free), way=way),
            )


def _check_knots(smooth: Smooth, knots: dict[str, list[float]], frame: pd.DataFrame) -> None:
    """mgcv widens a cycle to hold every record, in silence, and its first and last values are then equal."""
    for variable, basis in zip(smooth.variables, smooth.bases, strict=True):
        if variable.kind != "column" or len(ends := knots.get(name := variable.value, [])) != 2:
            continue
        if basis != "cc":
            raise AnalysisError(
                f"knots.{name} gives the two ends of a cycle, but {smooth.node} is not cyclic in {name}. "
                'Give it bs = "cc", list all its k knots, or remove the key.'
            )
        if (low := frame[name].min()) < ends[0] or frame[name].max() > ends[1]:
            raise DataError(
                f"knots.{name} is a cycle from {ends[0]:g} to {ends[1]:g}, but {name} runs from {low:g} to "
                f"{frame[name].max():g}. Give ends that hold every record, or correct the records."
            )
