"""Last year's output folder, held in memory, since this year's run may be about to replace it.

Its vessels have their names here, and not their codes.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..cpue.analysis.codes import named_levels, with_names
from ..cpue.analysis.definition import Analysis
from ..cpue.analysis.grid import Grid
from ..cpue.analysis.reference import Reference
from ..engine.grouping import is_factor
from ..errors import AnalysisError, OutputError, listing
from ..levels import as_number
from ..levels.times import categorical_timeline, read_timeline
from ..manifest import GridChoices, Manifest
from ..output.inventory import PRIVATE, read_inventory
from ..output.store import Stored, file_name, open_folder, open_public
from ..output.variants import VARIANTS
from ..records import Records
from ..records.kept import with_timeline

# What an update rests on. The report, or any other file, may have been edited.
_READ = ("index", "records", "reference_records", "codes", "core_fleet", "breaks", "space_grid")


@dataclass(frozen=True)
class Previous:
    """`withheld_years` are those in which a confidential folder kept back a total or a cell."""

    manifest: Manifest
    tables: dict[str, pd.DataFrame]
    withheld_years: frozenset[str] = frozenset()

    @cached_property
    def keys(self) -> dict[str, Any]:
        """Its analysis, with the sizes of its areas in place of any file that they came from."""
        keys = self.manifest.analysis.model_dump()
        if keys["area_weights"] is not None:
            weights = self.manifest.index.area_weights
            keys["area_weights"] = {area: weight for area, weight in weights.items() if weight is not None}
        return {
            key: value
            for key, value in keys.items()
            if value is not None and key not in ("variants", "previous")
        }

    @property
    def kept(self) -> list[str]:
        """What it kept from the run before it."""
        return self.manifest.analysis.kept

    @property
    def years(self) -> list[str]:
        return self.manifest.index.years

    @property
    def codes(self) -> pd.DataFrame | None:
        return self.tables.get("codes")

    @cached_property
    def held(self) -> dict[str, str | float]:
        """The level or value at which each variable stood, unless it was averaged or came from a grid."""
        on_grid = self._grid_choices.grid_variables if self._grid_choices else ()
        at = {name: value for name, value in self.manifest.index.at.items() if name not in on_grid}
        return named_levels(at, self.codes)

    @cached_property
    def records(self) -> Records:
        """Those that it analysed. Their effort is in the units of its `per`."""
        table, own = self.tables["records"], self.manifest.records.columns
        frame = with_names(table.drop(columns=list(own.values()), errors="ignore"), self.codes)
        cpue = table[own["cpue"]].to_numpy(float)
        catch, effort = cpue, np.ones(len(cpue))
        if self.manifest.analysis.cpue is None:
            catch, effort = (table[own[name]].to_numpy(float) for name in ("catch", "effort"))
        origin = pd.DataFrame({name: table[own[name]] for name in ("row", "record_id") if name in own})
        return self._as_records(frame, catch, effort, origin)

    def with_set_aside(self) -> Records:
        """The analysed records, and a stand-in for each that `min_positives` left out.

        Those are saved as counts only, but they decide which years and areas there are, and which caught
        nothing. Each positive stand-in has levels to itself, so that it is left out again.
        """
        records, analysis = self.records, self.manifest.analysis
        aside = [
            (cell.year, cell.area, number < cell.n_positive)
            for cell in self.manifest.index.set_aside
            for number in range(cell.n)
        ]
        if not aside:
            return records
        years, areas, positive = map(np.array, zip(*aside, strict=True))
        rows = np.append(np.arange(len(records.catch)), np.full(len(aside), records.catch.argmax()))
        frame = records.frame.take(rows).reset_index(drop=True)
        rare = np.char.add("\0set aside ", (positive * np.cumsum(positive)).astype(str))
        for name in (name for name, column in records.frame.items() if is_factor(column)):
            labels = {analysis.year: years, analysis.area: areas}.get(name, rare)
            known = records.frame[name].cat.categories
            frame[name] = pd.Categorical(
                [*records.frame[name], *labels], list(dict.fromkeys([*known, *labels]))
            )
        if analysis.area in frame:
            order = self.manifest.index.area_weights
            frame[analysis.area] = (
                frame[analysis.area].cat.set_categories(list(order)).cat.remove_unused_categories()
            )
        catch = np.append(records.catch, positive * records.catch.max())
        return self._as_records(frame, catch, records.effort[rows], records.origin.take(rows))

    @cached_property
    def reference(self) -> Reference:
        """Where its index was read. A grid from a file is left to the keys."""
        earlier = self.tables.get("reference_records")
        if earlier is None:
            records = self.records.frame
        else:
            levels = self.manifest.records.levels
            earlier = earlier.astype({name: "category" for name in earlier if name in levels})
            records = with_names(earlier, self.codes)
        if self.grid:
            return Reference(records, grid=self.grid if self.grid.is_of_records else None)
        weights = {area: weight or 0.0 for area, weight in self.manifest.index.area_weights.items()}
        return Reference(records, weights if self.manifest.analysis.area else None)

    @cached_property
    def grid(self) -> Grid | None:
        if (choices := self._grid_choices) is None:
            return None
        analysis, table, own = self.manifest.analysis, self.tables["space_grid"], choices.grid_columns
        if choices.grid_by_year:  # in the order of the table `space`
            table = pd.concat([table[table[analysis.year] == year] for year in self.years], ignore_index=True)
        frame = table.drop(columns=list(own.values()), errors="ignore")
        frame = frame.astype({name: "category" for name in frame if frame[name].dtype.kind not in "if"})
        is_of_records, positions, vessels = "data" not in analysis.grid_keys, None, None
        if self.manifest.space:
            cells = self.tables["space"].head(len(table))
            positions = cells[["east", "north"]].to_numpy(float)
            if is_of_records:  # Where they were not counted, no square is known to have enough to be shown.
                vessels = cells["vessels"].to_numpy() if "vessels" in cells else np.zeros(len(cells), int)
        in_degrees = self.manifest.space is not None and self.manifest.space.units == "degrees"
        sizes = table[own["size"]].to_numpy(float)
        return Grid("The previous run's grid", frame, sizes, positions, in_degrees, is_of_records, vessels)

    @cached_property
    def fleet(self) -> tuple[str, list[str]] | None:
        """The column of its core vessels, and their names."""
        analysis, update = self.manifest.analysis, self.manifest.update
        if analysis.core_vessels and (table := self.tables.get("core_fleet")) is not None:
            return analysis.core_vessels["vessel"], list(table.vessel[table.core].unique())
        return (update.fleet, analysis.include[update.fleet]) if update and update.fleet else None

    @cached_property
    def breaks(self) -> dict[str, list[float]]:
        return dict(class_breaks(self.manifest, self.tables.get("breaks")))

    @property
    def _grid_choices(self) -> GridChoices | None:
        return self.manifest.space or self.manifest.grid

    def _as_records(
        self, frame: pd.DataFrame, catch: np.ndarray, effort: np.ndarray, origin: pd.DataFrame
    ) -> Records:
        year = self.manifest.analysis.year
        read = categorical_timeline if self.manifest.index.ordered else read_timeline
        time = read(self.years, year).only(frame[year].cat.categories)
        return Records(
            frame=with_timeline(frame, time),
            catch=catch,
            effort=effort,
            cpue=catch / effort,
            origin=origin.reset_index(drop=True),
            dropped=origin.head(0).assign(reason=""),
            n_read=len(catch),
            notices=(),
            inputs=[],
            anchors={},
            splits=(),
            time=time,
        )


def class_breaks(manifest: Manifest, table: pd.DataFrame | None) -> Iterator[tuple[str, list[float]]]:
    """The breaks of each `bin` column. Before release 0.3, those of quantiles are only in its labels."""
    for name, recipe in manifest.analysis.columns.items():
        if "breaks" in recipe:
            yield name, recipe["breaks"]
        elif table is not None and (table.column == name).any():
            yield name, table.value[table.column == name].tolist()
        elif "quantiles" in recipe and "labels" not in recipe:
            words = (word for label in manifest.records.levels.get(name, ()) for word in label.split())
            if found := sorted({number for number in map(as_number, words) if number is not None}):
                yield name, found


def open_previous(analysis: Analysis, base: Path) -> Previous:
    """Refuse now, before any fit, a folder that an update could not rest on."""
    assert analysis.previous
    folder = base / Path(analysis.previous.folder).expanduser()
    try:
        whole = open_folder(folder)
        public = open_public(folder) if whole.manifest.private else whole
        _check_privacy(whole, public, analysis, folder)
        _check_hashes(folder)
        previous = Previous(whole.manifest, whole.tables, _withheld_years(whole, public))
        _check_contents(previous, folder)
    except OutputError as error:
        raise OutputError(f"previous: {error}") from None
    return previous


def _check_privacy(whole: Stored, public: Stored, analysis: Analysis, folder: Path) -> None:
    if public.manifest.private:
        raise OutputError(f"{folder} is only a run's {PRIVATE}/. Name the output folder that holds it.")
    if whole.manifest.private_tables:
        raise OutputError(
            f"{folder} is a confidential run without its folder {PRIVATE}/, which holds the records and the "
            "vessels' codes. Restore that."
        )
    if whole.manifest.private and not analysis.confidential:
        raise AnalysisError(
            f"previous: {folder} is confidential, and this analysis is not, so its folder would give away "
            "last year's vessels and records. Add the key confidential, or remove previous."
        )


def _check_hashes(folder: Path) -> None:
    """A variant's files are in the list of the run that holds it."""
    folder = folder.resolve()
    root = folder.parents[1] if folder.parent.name == VARIANTS else folder
    places = [folder.relative_to(root), PRIVATE / folder.relative_to(root)]
    names = [(place / name).as_posix() for place in places for name in ("run.json", *map(file_name, _READ))]
    if (inventory := read_inventory(root)) and (edited := inventory.edited(names)):
        raise OutputError(
            f"{listing(edited)} in {root} changed after the run that wrote it, so it may not be what was "
            "published. Restore it, or run last year's analysis again."
        )


def _check_contents(previous: Previous, folder: Path) -> None:
    """Releases before 0.3 kept no hashes, but a file that was cut short disagrees with run.json."""
    manifest = previous.manifest
    with suppress(AttributeError, LookupError, TypeError, ValueError):
        records, index = previous.records, previous.tables["index"]
        if (
            len(records.catch) == manifest.records.used
            and (records.catch > 0).sum() == manifest.records.positive
            and np.isfinite(records.cpue).all()
            and records.frame[manifest.analysis.year].notna().all()
            and list(index.year.astype(str)) == previous.years * len(manifest.index.groups)
            and previous.reference.records is not None
        ):
            return
    raise OutputError(
        f"{folder} is damaged: its index or its records are not those that run.json describes. Restore it, "
        "or run last year's analysis again."
    )


def _withheld_years(whole: Stored, public: Stored) -> frozenset[str]:
    years = set[str]()
    for name in ("index", "cells") if public is not whole else ():
        shown, table = public.tables[name], whole.tables[name]
        years.update(table.year[shown.nominal.isna() & table.nominal.notna()].astype(str))
    return frozenset(years)
