"""A study: the analysed records, with every choice that turns them into an index made explicit."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from ...engine.field import Field
from ...engine.grouping import is_factor
from ...engine.weighting import Weighting
from ...errors import AnalysisError, DataError, listing, suggest
from ...families import Family, presence_family
from ...formula.terms import RandomTerm, Terms
from ...formula.time_terms import time_copies
from ...levels import as_number, find_level, level_text
from ...levels.times import Timeline
from ...notices import Notice
from ...records import Records
from .areas import Areas, settle_areas
from .definition import Analysis
from .grid import Grid, check_grid_levels
from .positives import drop_sparse_levels
from .preflight import check_catches, check_levels, check_terms
from .region import Region
from .roles import Roles, cyclic_columns, fixed_columns
from .separation import Separation, find_separation
from .time_terms import check_extra_years, index_timeline
from .yearly import Yearly, yearly_values

# Where this many positive records are expected, catching none has a chance of 5%.
FEWEST_EXPECTED = 3


@dataclass(frozen=True)
class Tally:
    """Records, positive records and summed CPUE, each an array of years x areas."""

    n: np.ndarray
    positive: np.ndarray
    cpue: np.ndarray

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.n + other.n, self.positive + other.positive, self.cpue + other.cpue)

    @property
    def is_barren(self) -> np.ndarray:
        """The years that have records, and no positive one."""
        return (self.n.sum(axis=1) > 0) & (self.positive.sum(axis=1) == 0)

    def is_unproven(self, areas: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The years with no catch in these areas, on too few records for that to mean an index of 0."""
        n, positive = self.n[:, areas].sum(axis=1), self.positive[:, areas].sum(axis=1)
        return (positive == 0) & (n * positive.sum() < FEWEST_EXPECTED * (n.sum() - n))

    @property
    def no_zeros(self) -> np.ndarray:
        """The cells whose presence is 1 if the model cannot say."""
        return _throughout(self.n, self.n - self.positive, self.n)

    def no_catch(self, fitted: "Tally") -> np.ndarray:
        """The cells whose value is 0 if the model cannot say. `fitted` counts the records that it had."""
        return _throughout(self.n, self.positive, fitted.n)

    @classmethod
    def of(
        cls, cell: np.ndarray, cpue: np.ndarray, shape: tuple[int, int], copies: np.ndarray | int = 1
    ) -> "Tally":
        """Count records by their cell, each of them `copies` times."""
        each = np.broadcast_to(copies, cell.shape)
        sums = (np.bincount(cell, each * value, shape[0] * shape[1]) for value in (1, cpue > 0, cpue))
        return cls(*(total.reshape(shape) for total in sums))


def _throughout(n: np.ndarray, exceptions: np.ndarray, in_cell: np.ndarray) -> np.ndarray:
    """Where a cell, or its whole year, or its whole area has records and none is an exception."""
    found = (in_cell > 0) & (exceptions == 0)
    for axis in (0, 1):
        found = found | ((n.sum(axis, keepdims=True) > 0) & (exceptions.sum(axis, keepdims=True) == 0))
    return found


@dataclass(frozen=True)
class Study:
    """Plain data, so that it can go to a worker.

    `family` is that of the positive or only part. `at` has the held levels, and a value for
    every covariate. `cell` is each record's place in the years x areas grid. `set_aside` counts the
    records that had too few positives. `withheld` marks the years that went with them, and those that
    are `unproven`: see Tally. `kept` are the groupings in `keep_random`. A replicate averages over the
    `population` that it was drawn from. `starts` holds where each part's fit ended, once it is made, for
    refits to begin there. The covariates in `yearly` follow the year, whatever `at` has for them.
    `is_rough` is as in a Specification: such a study's fits give no standard error.
    """

    analysis: Analysis
    frame: pd.DataFrame
    catch: np.ndarray
    effort: np.ndarray
    terms: dict[str, Terms]
    family: Family
    constant: float
    at: dict[str, str | float]
    years: tuple[str, ...]
    timeline: Timeline
    areas: Areas
    reference_years: np.ndarray
    cell: np.ndarray
    set_aside: Tally
    withheld: np.ndarray
    unproven: np.ndarray
    unproven_in_group: np.ndarray
    splits: tuple[str, ...]
    kept: tuple[tuple[str, ...], ...]
    habitat: tuple[str, ...] = ()
    grid: Grid | None = None
    region: Region | None = None
    population: pd.DataFrame | None = None
    starts: dict[str, bytes | None] = field(default_factory=dict)
    yearly: Yearly = field(default_factory=dict)
    is_rough: bool = False

    @property
    def cpue(self) -> np.ndarray:
        return self.catch / self.effort

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.years), len(self.areas.labels)

    @property
    def index_levels(self) -> dict[str, tuple[str, ...]]:
        return dict(zip(self.analysis.index_factors, (self.years, self.areas.labels), strict=False))

    @property
    def rate_part(self) -> str:
        return "positive" if self.analysis.is_delta else "main"

    @property
    def averaged(self) -> pd.DataFrame:
        """The records that give the weights of an average. An update may keep the previous run's."""
        return self.frame if self.population is None else self.population

    @property
    def held(self) -> dict[str, str | float]:
        """What stands where the user put it, and not at a mean."""
        chosen = {name: v for name, v in self.at.items() if isinstance(v, str) or name in self.analysis.at}
        return {name: value for name, value in chosen.items() if name not in self.on_grid}

    @property
    def cyclic(self) -> tuple[str, ...]:
        placed = {*self.held, *self.on_grid, *self.over_habitat, *self.yearly}
        return tuple(name for name in cyclic_columns(self.terms) if name not in placed)

    @property
    def time_columns(self) -> set[str]:
        """The year, and the covariates that follow it."""
        return {self.analysis.year, *self.yearly}

    @property
    def pools_years(self) -> bool:
        """Whether the years have no coefficients of their own, so that each borrows from the others."""
        return self.analysis.year not in fixed_columns(self.terms)

    @property
    def knots(self) -> dict[str, list[float]]:
        """The user's; and for a random walk, every step of the index."""
        step = time_copies(self.analysis.year)[1]
        return self.analysis.knots | ({step: list(self.yearly[step].values())} if step in self.yearly else {})

    @property
    def is_absolute(self) -> bool:
        """Whether the level of the index is the result, and not only its changes between years."""
        return self.analysis.total or len(self.years) == 1

    @property
    def is_bias_corrected(self) -> bool:
        """Whether the index allows for the uncertainty of fields, by the epsilon method."""
        return self.region is not None and self.region.keys.bias_correct

    @property
    def on_grid(self) -> tuple[str, ...]:
        """The variables whose values the index takes from its grid."""
        known = self.grid.frame.columns if self.grid else ()
        used = dict.fromkeys([*fixed_columns(self.terms), *self.analysis.varying])
        return tuple(name for name in used if name in known and name != self.analysis.year)

    @property
    def over_habitat(self) -> tuple[str, ...]:
        """Those of `habitat` that the terms still have. Each is averaged over each area's own records."""
        used = set(fixed_columns(self.terms)) - set(self.yearly)
        return tuple(name for name in self.habitat if name in used)

    @cached_property
    def weighting(self) -> Weighting:
        """For means on the link scale. A level that a replicate left without a catch has no weight."""
        usable = self.catch > 0 if self.analysis.catch_model.needs_positives else slice(None)
        levels, weights, values, year = {}, {}, {}, self.analysis.year
        for name in dict.fromkeys([*self.index_levels, *fixed_columns(self.terms), *self.at]):
            column, among = self.frame[name], self.averaged.get(name, self.frame[name])
            if not is_factor(column):
                values[name] = among.to_numpy() if name in self.cyclic else np.array([self.at[name]])
                continue
            if name == year and self.analysis.extra_years:
                column, among = (each.cat.set_categories(self.years) for each in (column, among))
            levels[name] = labels = column.cat.categories
            weight = 1.0 * (np.bincount(column.array.codes[usable], minlength=len(labels)) > 0)
            if name in self.at:
                weight = 1.0 * (labels == self.at[name])
            elif self.analysis.average != "equal":
                weight *= np.bincount(among.array.codes, minlength=len(labels))
            elif self.population is not None and name not in self.index_levels:
                weight *= np.bincount(among.array.codes, minlength=len(labels)) > 0
            weights[name] = weight / weight.sum()
        for name, by_year in self.yearly.items():
            values[name] = np.array([[by_year[label]] for label in levels[year]])
        return Weighting(levels, weights, values, time=year)

    @cached_property
    def separation(self) -> Separation:
        """That of the one part, if any, whose response may be zero and is not taken as normal."""
        analysis, positive, terms = self.analysis, self.catch > 0, Terms(())
        if (
            analysis.is_delta
            and presence_family(analysis.presence_link).support.has_zeros
            and not positive.all()
        ):
            terms = self.terms["presence"]
        elif not analysis.is_delta and self.family.support.has_zeros:
            terms = self.terms["main"]
        # Under the Poisson link, the sizes of the catches also tell of presence.
        both_ends = analysis.is_delta and not analysis.has_poisson_link
        return find_separation(self.frame, terms, positive, both_ends)

    @cached_property
    def separation_weights(self) -> tuple[np.ndarray, np.ndarray]:
        """In each cell, the weight of the levels that always catch, and that of those left to the model."""
        always, modelled = self.separation.shares(self.weighting, self.index_levels)
        return np.nan_to_num(always).reshape(self.shape), np.nan_to_num(modelled, nan=1).reshape(self.shape)

    def spatial_field(self, part: str) -> Field | None:
        if (region := self.region) is None:
            return None
        keys, steps = region.keys, np.array(self.timeline.positions or range(len(self.years)))
        place = region.mesh, region.projection, keys.position, self.analysis.year, self.years, steps
        return Field(*place, *keys.in_part(part), tuple(keys.varying), keys.share_range, keys.anisotropy)

    def keeps(self, term: RandomTerm) -> bool:
        return set(term.group.columns) in map(set, self.kept)

    def tally(self, copies: np.ndarray | int = 1) -> Tally:
        return Tally.of(self.cell, self.cpue, self.shape, copies)

    def take(self, rows: np.ndarray) -> "Study":
        """The same choices, for these records."""
        frame = self.frame.take(rows).reset_index(drop=True)
        return replace(
            self, frame=frame, catch=self.catch[rows], effort=self.effort[rows], cell=self.cell[rows]
        )

    def name_cell(self, year: int, area: int) -> str:
        levels = zip(self.index_levels.items(), (year, area), strict=False)
        return " x ".join(f"{name} {labels[place]}" for (name, labels), place in levels)


def make_study(
    records: Records,
    analysis: Analysis,
    roles: Roles,
    base: Path,
    grid: Grid | None = None,
    region: Region | None = None,
) -> tuple[Study, Records, list[Notice]]:
    """The study, the records that are left for it, and warnings."""
    check_catches(records, analysis)
    check_levels(records, analysis, roles)
    check_terms(records, roles)
    timeline = index_timeline(records, analysis)
    years = timeline.labels
    if analysis.retrospective:
        records.timeline.require_order("The key retrospective")
    if analysis.retrospective > (most := max(len(years) - 2, 0)):
        raise AnalysisError(
            f"retrospective is {analysis.retrospective}, but two of the {len(years)} years must stay. "
            f"Use {most} or fewer."
        )
    areas, warnings = settle_areas(
        records.frame, analysis, base, grid.area_sizes(analysis, years[0]) if grid else None
    )
    at = _held_levels(records, analysis, roles)
    shape = len(years), len(areas.labels)

    def cells(of: Records) -> np.ndarray:
        places = [
            of.frame[name].cat.set_categories(labels).cat.codes.to_numpy(np.int64)
            for name, labels in zip(analysis.index_factors, (years, areas.labels), strict=False)
        ]
        return places[0] if len(places) == 1 else places[0] * shape[1] + places[1]

    kept, aside, notes = drop_sparse_levels(records, analysis, roles)
    check_levels(kept, analysis, roles, " after levels with too few positive records were left out")
    for name, level in at.items():
        if level not in kept.frame[name].cat.categories:
            raise DataError(
                f"The index stands at {name} {level}, which has too few positive records and was left out. "
                "Choose another level in at."
            )
    if grid:
        check_grid_levels(grid, records, kept, analysis, roles)
    values = _covariate_values(kept, analysis, roles)
    free = [name for name in roles.covariates if not (grid and name in grid.frame)]
    yearly = yearly_values(records.frame, free, analysis, timeline)
    check_extra_years(yearly, timeline)
    everything = Tally.of(cells(records), records.cpue, shape)
    unproven = everything.is_unproven() & (analysis.year in fixed_columns(roles.terms))
    unanalysed = ~np.isin(years, kept.frame[analysis.year].cat.categories) & (not analysis.extra_years)
    study = Study(
        analysis=analysis,
        frame=kept.frame,
        catch=kept.catch,
        effort=kept.effort,
        terms=roles.terms,
        family=analysis.catch_model.family,
        constant=analysis.constant_for(float(kept.cpue.mean())),
        at={**at, **values},
        years=years,
        timeline=timeline,
        areas=areas,
        reference_years=_reference_years(analysis, timeline),
        cell=cells(kept),
        set_aside=Tally.of(cells(records)[aside], records.cpue[aside], shape),
        withheld=unanalysed | unproven,
        unproven=unproven,
        unproven_in_group=np.array([everything.is_unproven(group.members) for group in areas.groups]),
        splits=tuple(name for name in records.splits if name not in records.anchors),
        kept=roles.kept,
        habitat=tuple(analysis.habitat),
        grid=grid,
        region=region,
        yearly=yearly,
    )
    return study, kept, warnings + notes


def _held_levels(records: Records, analysis: Analysis, roles: Roles) -> dict[str, str]:
    fixed = fixed_columns(roles.terms)
    anchors = {
        name: level for name, level in records.anchors.items() if name in {*fixed} - {*analysis.habitat}
    }
    held = {}
    for name, value in {**anchors, **analysis.at}.items():
        if name in roles.factors:
            levels = records.frame[name].cat.categories
            level = find_level(value, levels)
            if level is None:
                text = level_text(value)
                raise AnalysisError(f"at: no analysed record has {name} '{text}'. {suggest(text, levels)}")
            held[name] = level
    return held


def _covariate_values(records: Records, analysis: Analysis, roles: Roles) -> dict[str, float]:
    values = {}
    for name in roles.covariates:
        column = records.frame[name].to_numpy()
        value = as_number(level_text(analysis.at[name])) if name in analysis.at else float(column.mean())
        if value is None:
            raise AnalysisError(
                f"at: '{name}' is continuous, so it needs a number, not {analysis.at[name]!r}."
            )
        values[name] = value
    return values


def _reference_years(analysis: Analysis, timeline: Timeline) -> np.ndarray:
    wanted, years = analysis.relative_to, timeline.labels
    if wanted == "mean":
        return np.ones(len(years), dtype=bool)
    ends = []
    for value in wanted if isinstance(wanted, list) else [wanted, wanted]:
        year = find_level(value, years)
        if year is None:
            raise AnalysisError(
                f"relative_to: no analysed record has {analysis.year} '{level_text(value)}'. "
                f'Give "mean", or years from: {listing(years, 60)}.'
            )
        ends.append(years.index(year))
    if ends[0] != ends[1]:
        timeline.require_order("A span in relative_to")
    if ends[0] > ends[1]:
        raise AnalysisError(f"relative_to is {wanted}: write the earlier year first.")
    places = np.arange(len(years))
    return (ends[0] <= places) & (places <= ends[1])
