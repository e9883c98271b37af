"""What each recipe makes. A derived value is missing wherever something that it needs is."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from ...errors import AnalysisError, DataError, listing
from ...levels import as_number, level_text, sort_labels
from ...levels.months import full_year
from ...notices import Notice, public
from .. import recipes
from ..columns import Columns
from ..inherited import find_levels
from ..matching import known_level, levels_named, tidy
from ..values.clock import clock_from_numbers, read_clock
from ..values.degrees import read_degrees
from ..values.factors import by_level, from_codes, in_time_order, natural_order, relabel, without_unused
from . import calendars, composition
from .evaluation import evaluate

EARTH_RADIUS_KM = 6371.0


def derive(recipe: recipes.Recipe, name: str, columns: Columns) -> np.ndarray | pd.Categorical:
    """The column `name`, as numbers or as a factor."""
    match recipe:
        case recipes.FishingYear():
            return calendars.fishing_year(recipe, columns)
        case recipes.Year():
            return calendars.year_and_month(columns.date(recipe.year))[0]
        case recipes.Month():
            return calendars.month(recipe.month, columns)
        case recipes.Quarter():
            return np.ceil(calendars.month(recipe.quarter, columns) / 3)
        case recipes.Bin():
            return _bin(recipe, name, columns)
        case recipes.Recode():
            return _recode(recipe, name, columns)
        case recipes.Mean():
            return np.mean([columns.finite(part) for part in recipe.mean], axis=0)
        case recipes.Sum():
            return np.sum([columns.finite(part) for part in recipe.sum], axis=0)
        case recipes.Product():
            with np.errstate(over="ignore", invalid="ignore"):
                return np.prod([columns.finite(part) for part in recipe.product], axis=0)
        case recipes.Split():
            return _split(recipe, name, columns)
        case recipes.Learning():
            return _learning(recipe, name, columns)
        case recipes.Distance():
            return _distance(recipe, columns)
        case recipes.GridSquare():
            return _grid(recipe, columns)
        case recipes.Expression():
            values, columns.stack.faults[name] = evaluate(recipe.tree, columns, f"columns.{name}")
            return values
        case recipes.Count():
            return _count(recipe.count, columns)
        case recipes.YearQuarter() | recipes.YearMonth():
            quarters = isinstance(recipe, recipes.YearQuarter)
            return calendars.year_steps(recipe.sources(), name, columns, quarters=quarters)
        case recipes.Date():
            return calendars.date(recipe, name, columns)
        case recipes.DayOfYear():
            return calendars.day_of_year(recipe, name, columns)
        case recipes.Moon():
            return calendars.moon(recipe, name, columns)
        case recipes.Hour():
            return _hour(recipe.hour, columns)
        case recipes.Degrees():
            return _degrees(recipe, columns)
        case recipes.Cluster():
            return composition.cluster(recipe, name, columns)
        case recipes.Component():
            return composition.component(recipe, name, columns)
    raise TypeError(recipe)


def unused_recipe_warnings(columns: Columns, used: Iterable[str]) -> Iterator[Notice]:
    """A faulty recipe that the records do not need stops nothing, but may be a slip for one that they do."""
    stack = columns.stack.unread()
    stack.notices, stack.derived = [], dict(columns.stack.derived)
    trial, needed = Columns(stack, columns.recipes, derive), set(columns.lineage(*used))
    faults: dict[str, str] = {}
    for name in (name for name in columns.recipes if name not in needed):
        try:
            trial.require(name)
            if not trial.needs_clusters(name):  # which can take minutes
                trial.derived(name)
        except (AnalysisError, DataError) as error:
            faults.setdefault(str(error), name)
    for fault, name in faults.items():
        yield Notice.of(
            "unused-recipe",
            "columns.{name} is not used, and could not be made. Correct it, or remove it. {fault}",
            fault=fault,
            **public(name=name),
        )


def _count(names: list[str], columns: Columns) -> np.ndarray:
    """Every record that was read counts, even one that is left out."""
    codes = columns.groups(names)
    return np.where(codes < 0, np.nan, np.bincount(codes + 1)[codes + 1])


def _hour(source: str, columns: Columns) -> np.ndarray:
    texts = columns.texts(source)
    return clock_from_numbers(columns.number(source), texts) if texts.are_numbers() else read_clock(texts)


def _degrees(recipe: recipes.Degrees, columns: Columns) -> np.ndarray:
    texts = columns.texts(recipe.degrees)
    numbers = columns.number(recipe.degrees) if texts.are_numbers() else None
    hemisphere = None if recipe.hemisphere is None else columns.texts(recipe.hemisphere)
    return read_degrees(texts, numbers, hemisphere, recipe.packed)


def _bin(recipe: recipes.Bin, name: str, columns: Columns) -> pd.Categorical:
    values = columns.finite(recipe.bin)
    breaks = recipe.breaks or _quantile_breaks(recipe, name, values, columns)
    if recipe.quantiles:  # for next year's run, which may keep them
        found = [columns.stack.summaries.get("breaks"), pd.DataFrame({"column": name, "value": breaks})]
        columns.stack.summaries["breaks"] = pd.concat(found, ignore_index=True)
    ends = _short_texts(breaks)
    between = [f"{low} to {high}" for low, high in pairwise(ends)]
    labels = recipe.labels or [f"under {ends[0]}", *between, f"{ends[-1]} and over"]
    return from_codes(np.where(np.isnan(values), -1, np.searchsorted(breaks, values, side="right")), labels)


def _short_texts(values: list[float]) -> list[str]:
    rounded = [level_text(float(f"{value:.6g}")) for value in values]
    return rounded if len(set(rounded)) == len(set(values)) else [level_text(value) for value in values]


def _quantile_breaks(recipe: recipes.Bin, name: str, values: np.ndarray, columns: Columns) -> list[float]:
    """R's default quantiles of the records that are kept, less those that ties make useless."""
    classes = recipe.quantiles or 0
    kept = values[columns.stack.live & ~np.isnan(values)]
    if not kept.size:
        return [float(index) for index in range(1, classes)]  # every record is left out, and is reported so
    quantiles = np.quantile(kept, np.arange(1, classes) / classes)
    below, firsts = np.unique(np.searchsorted(np.sort(kept), quantiles), return_index=True)
    breaks: list[float] = quantiles[firsts[below > 0]].tolist()
    if len(breaks) + 1 < classes:
        fault = Notice.of(
            "tied-quantiles",
            "columns.{name}: so many values of {column} are equal that its quantiles ({quantiles}) make "
            "{made} of the {classes} classes.",
            quantiles=listing(_short_texts(quantiles.tolist())),
            **public(name=name, column=recipe.bin, made=len(breaks) + 1, classes=classes),
        )
        if recipe.labels or not breaks:
            raise DataError(f"{fault.text} Give `breaks` instead.")
        columns.stack.notices.append(fault)
    return breaks


def _recode(recipe: recipes.Recode, name: str, columns: Columns) -> pd.Categorical:
    factor = columns.factor(recipe.recode)
    old = factor.categories.tolist()
    changes: dict[str, str] = {}
    for level, label in find_levels(recipe.map, old, f"columns.{name}", recipe.recode, columns.stack).items():
        target = recipe.map[level]
        if changes.setdefault(label, tidy(target)) != tidy(target):
            raise AnalysisError(f"columns.{name}: `map` gives two new names for '{label}'. Keep one.")
    new = [changes.get(label, label) for label in old]
    order = list(dict.fromkeys(label for label in new if label))
    return relabel(factor.codes, new, natural_order(order) if old == sort_labels(old) else order)


def _subdivide(
    factor: pd.Categorical, part: np.ndarray, labels: list[list[str]], order: list[str]
) -> pd.Categorical:
    """A factor whose label is `labels[level][part]`, missing where the level is or the part is NaN."""
    known = (factor.codes >= 0) & ~np.isnan(part)
    width = len(labels[0]) if labels else 0
    codes = np.where(known, factor.codes.astype(np.intp) * width + np.nan_to_num(part).astype(np.intp), -1)
    flat = [label for parts in labels for label in parts]
    return without_unused(relabel(codes, flat, list(dict.fromkeys(order))))


def _split(recipe: recipes.Split, name: str, columns: Columns) -> pd.Categorical:
    factor, (by, cut) = columns.factor(recipe.split), _split_scale(recipe, name, columns)
    anchor, at = split_anchor(recipe, name, columns), level_text(recipe.at)
    kept = by[columns.stack.live & ~np.isnan(by)]
    if kept.size and columns.stack.has_every_level and not kept.min() < cut <= kept.max():
        columns.stack.note(
            "nothing-split",
            "columns.{name} splits nothing: {by} runs from {low:g} to {high:g}, and `at` is {at}.",
            low=kept.min(),
            high=kept.max(),
            **public(name=name, by=recipe.by, at=at),
        )
    labels = [
        [level, level] if level == anchor else [f"{level} before {at}", f"{level} from {at}"]
        for level in factor.categories
    ]
    order = [early for early, _ in labels if early != anchor] + [late for _, late in labels]
    return _subdivide(factor, np.where(np.isnan(by), np.nan, by >= cut), labels, order)


def _split_scale(recipe: recipes.Split, name: str, columns: Columns) -> tuple[np.ndarray, float]:
    """`by` and `at` as numbers that grow with time. Labels such as 97/98, or 99 and 00, must be converted."""
    if recipe.by == columns.stack.time:
        timeline = columns.timeline(recipe.by, columns.stack.live)
        labels = list(timeline.labels)
        numbered = None not in map(as_number, labels)
        if numbered:
            timeline.require_order(f"columns.{name}")
        if timeline.years and not (numbered and timeline.years == tuple(map(float, labels))):
            years = by_level(in_time_order(columns.factor(recipe.by), timeline), timeline.years)
            short = recipe.at.is_integer() and 0 <= recipe.at < 100
            return years, full_year(f"{recipe.at:02.0f}") if short else recipe.at
        if numbered and timeline.middles and labels != sort_labels(labels):
            first = known_level(level_text(recipe.at), labels, f"columns.{name}", recipe.by)
            places = in_time_order(columns.factor(recipe.by), timeline).codes
            return np.where(places < 0, np.nan, places), labels.index(first)
    return columns.finite(recipe.by), recipe.at


def split_anchor(recipe: recipes.Split, name: str, columns: Columns) -> str | None:
    """The label of the level that both periods share."""
    if recipe.anchor is None:
        return None
    labels = columns.factor(recipe.split).categories.tolist()
    if not columns.stack.has_every_level and not levels_named(recipe.anchor, labels):
        return None
    return known_level(recipe.anchor, labels, f"columns.{name}", recipe.split)


def _learning(recipe: recipes.Learning, name: str, columns: Columns) -> pd.Categorical:
    """A vessel's years count when it has any record in them, even one that is left out."""
    timeline = columns.timeline_of_all(recipe.by)
    timeline.require_order(f"columns.{name}")
    vessels, years = columns.factor(recipe.learning), in_time_order(columns.factor(recipe.by), timeline)
    levels = vessels.categories.tolist()
    learners = find_levels(recipe.only or [], levels, f"columns.{name}", recipe.learning, columns.stack)
    known = (vessels.codes >= 0) & (years.codes >= 0) & columns.stack.records
    nth = pd.Series(np.where(known, years.codes, np.nan)).groupby(vessels.codes).rank(method="dense")
    stage = np.where(nth > recipe.years, 0, nth)
    if recipe.only is not None:
        stage[~np.isin(vessels.codes, [levels.index(level) for level in learners.values()])] = 0
    elif known.any():
        founders = np.unique(vessels.codes[known & (years.codes == years.codes[known].min())])
        columns.stack.note(
            "first-year-newcomers",
            "columns.{name} treats as newcomers those of {column} that were there when the records "
            "begin: {levels}. If they fished before, name the true newcomers with `only`.",
            levels=listing(levels[code] for code in founders),
            **public(name=name, column=recipe.learning),
        )
    labels = [[level, *(f"{level} (year {n + 1})" for n in range(recipe.years))] for level in levels]
    return _subdivide(vessels, stage, labels, [label for parts in labels for label in parts])


def _position(latitude: str, longitude: str, columns: Columns) -> tuple[np.ndarray, np.ndarray]:
    return (
        columns.within(latitude, -90, 90, "a latitude in degrees"),
        columns.within(longitude, -180, 360, "a longitude in degrees"),
    )


def _distance(recipe: recipes.Distance, columns: Columns) -> np.ndarray:
    lat1, lon1 = np.radians(_position(*recipe.distance[:2], columns))
    lat2, lon2 = np.radians(_position(*recipe.distance[2:], columns))
    haversine = np.sin((lat2 - lat1) / 2) ** 2 + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    km = 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
    if line := recipe.fallback:
        km = np.where(np.isnan(km), line.intercept + line.slope * columns.finite(line.column), km)
    return np.asarray(km)


def _grid(recipe: recipes.GridSquare, columns: Columns) -> pd.Categorical:
    latitude, longitude = _position(*recipe.grid, columns)
    longitude = np.where(longitude >= 180, longitude - 360, longitude)
    # Rounding keeps 0.3 in the square that starts at 0.3, though 0.3 / 0.1 is just under 3.
    north, east = (np.floor(np.round(values / recipe.degrees, 9)) for values in (latitude, longitude))
    stride = 1_000_000
    codes, squares = pd.factorize(north * stride + east + stride // 2, sort=True)

    def edge(steps: float, sides: str) -> str:
        return level_text(round(abs(steps) * recipe.degrees, 9)) + sides[steps < 0]

    corners = [divmod(square, stride) for square in squares.tolist()]
    return from_codes(codes, [f"{edge(row, 'NS')} {edge(col - stride // 2, 'EW')}" for row, col in corners])
