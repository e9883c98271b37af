"""The areas that the index integrates over: their weights, their groups and their donors."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import AnalysisError, listing, suggest
from ...levels import find_level, level_text, sort_labels
from ...notices import Notice, public
from ...records import read_weights
from .definition import Analysis


@dataclass(frozen=True)
class Group:
    """One index. `members` and the donors are places in Areas.labels; `name` is None without groups."""

    name: str | None
    members: np.ndarray
    donors: dict[int, np.ndarray]


@dataclass(frozen=True)
class Areas:
    """An analysis with no area factor has one area, without a name. `is_total` is the key total."""

    labels: tuple[str, ...]
    weights: np.ndarray
    groups: tuple[Group, ...]
    is_total: bool = False

    def shares(self, group: Group) -> np.ndarray:
        """What each member's CPUE is multiplied by in the index."""
        weights = self.weights[group.members]
        return weights if self.is_total else weights / weights.sum()

    @property
    def is_counted(self) -> np.ndarray:
        """The areas that have a weight in some index."""
        members = np.concatenate([group.members for group in self.groups])
        return np.isin(np.arange(len(self.labels)), members) & (self.weights > 0)


def settle_areas(
    frame: pd.DataFrame, analysis: Analysis, base: Path, on_grid: dict[str, float] | None = None
) -> tuple[Areas, list[Notice]]:
    """Match the keys about areas to the areas in the records, and to the sizes of those `on_grid`.

    Returns them, and warnings.
    """
    if analysis.area is None:
        size = on_grid[""] if on_grid and analysis.total else 1.0
        return Areas(("",), np.array([size]), (Group(None, np.zeros(1, dtype=int), {}),), analysis.total), []
    labels = tuple(frame[analysis.area].cat.categories)
    if on_grid is not None and not set(on_grid) <= set(labels):
        labels = tuple(sort_labels({*labels, *on_grid}))
    excluded = [
        level_text(level)
        for name, levels in (analysis.exclude or {}).items()
        if name.casefold() == analysis.area.casefold()
        for level in (levels if isinstance(levels, list) else [levels])
    ]

    included = [
        levels for name, levels in analysis.include.items() if name.casefold() == analysis.area.casefold()
    ]

    def is_left_out(value: object) -> bool:
        """By name, and so on purpose."""
        return find_level(value, excluded) is not None or any(
            find_level(value, own) is None for own in included
        )

    def places(key: str, values: Iterable[object]) -> np.ndarray:
        found = []
        for value in values:
            label = find_level(value, labels)
            if label is not None:
                found.append(labels.index(label))
            elif key == "donors" or not is_left_out(value):
                raise AnalysisError(
                    f"{key} names the area '{level_text(value)}', which has no analysed record. "
                    "Correct it, or remove it if a filter has left it out. "
                    f"{suggest(level_text(value), labels)}"
                )
        if len(set(found)) < len(found):
            twice = [labels[place] for place in dict.fromkeys(found) if found.count(place) > 1]
            raise AnalysisError(f"{key} names the area {listing(twice)} more than once. Keep one.")
        return np.array(found, dtype=int)

    members: dict[str | None, np.ndarray] = {
        name: places(f"groups.{name}", areas) for name, areas in (analysis.groups or {}).items()
    } or {None: np.arange(len(labels))}
    covered = np.isin(np.arange(len(labels)), np.concatenate(list(members.values())))

    said: list[Notice] = []
    weights = np.array([1.0 if on_grid is None else on_grid.get(label, 0.0) for label in labels])
    if analysis.area_weights is not None:
        given = analysis.area_weights
        sizes, said = (
            read_weights(base / given, analysis.area, labels) if isinstance(given, str) else (given, [])
        )
        weights = np.full(len(labels), np.nan)
        weights[places("area_weights", sizes)] = [
            size for area, size in sizes.items() if find_level(area, labels)
        ]

    group_donors, area_donors = {}, {}
    for taker, donors in (analysis.donors or {}).items():
        sources = places("donors", donors if isinstance(donors, list) else [donors])
        if isinstance(taker, str) and taker in members:
            group_donors[taker] = sources
        else:
            area_donors[int(places("donors", [taker])[0])] = sources
    needed = covered | np.isin(
        np.arange(len(labels)), [a for d in (group_donors | area_donors).values() for a in d]
    )
    if len(unweighted := np.array(labels)[needed & np.isnan(weights)]):
        raise AnalysisError(
            f"area_weights has no weight for {analysis.area} {listing(unweighted)}. "
            "Give each area its size, or leave the area out with exclude."
        )

    groups = []
    for name, inside in members.items():
        if not weights[inside].sum() > 0:
            where = "area_weights" if name is None else f"The group '{name}'"
            raise AnalysisError(f"{where} has no area with records and a weight above zero. Give it one.")
        shared = dict.fromkeys(inside.tolist(), group_donors[name]) if name in group_donors else {}
        groups.append(Group(name, inside, shared | area_donors))
    outside = [label for label, inside in zip(labels, covered, strict=True) if not inside]
    unmapped = [label for label in labels if on_grid is not None and label not in on_grid]
    warnings = [
        Notice.of(
            "area-in-no-index",
            "{lack} {area} {areas}. Those records inform the model, but are in no index.",
            **public(lack=lack, area=analysis.area, areas=listing(areas)),
        )
        for lack, areas in (("No group has", outside), ("The grid has no cell of", unmapped))
        if areas
    ]
    return Areas(labels, weights, tuple(groups), analysis.total), said + warnings
