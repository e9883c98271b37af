"""The recipes that make dates, and those that make something of a date."""

import numpy as np
import pandas as pd

from ...errors import AnalysisError, DataError
from ...notices import public
from ...spelling import split_words
from .. import recipes
from ..columns import Columns
from ..values.factors import from_codes

_QUARTER_WORDS = {"quarter", "qtr", "qq", "q", "trimestre", "quartal"}


def year_and_month(dates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    codes, days = pd.factorize(dates.view(np.int64))
    days = days.view(dates.dtype)
    months = np.where(np.isnat(days), np.nan, days.astype("datetime64[M]").astype(np.int64))
    return (months // 12 + 1970)[codes], (months % 12 + 1)[codes]


def month(name: str, columns: Columns) -> np.ndarray:
    """The month of a date; or a column that already holds months, by name or number."""
    try:
        return year_and_month(columns.date(name))[1]
    except AnalysisError:
        if columns.recipe(name) is None:
            raise
    except DataError as not_dates:
        try:
            numbers = columns.number(name)
        except DataError:
            raise not_dates from None
        if (numbers > 12).sum() > (numbers <= 12).sum():
            raise
    return columns.within(name, 1, 12, "a month", whole=True)


def fishing_year(recipe: recipes.FishingYear, columns: Columns) -> np.ndarray:
    if isinstance(recipe.fishing_year, str):
        year, months = year_and_month(columns.date(recipe.fishing_year))
    else:
        year = columns.within(recipe.fishing_year[0], 1, 9999, "a year", whole=True)
        months = columns.within(recipe.fishing_year[1], 1, 12, "a month", whole=True)
    ends_next_year = recipe.named_by == "end" and recipe.starts > 1
    return np.where(np.isnan(months), np.nan, year - (months < recipe.starts) + ends_next_year)


def year_steps(sources: list[str], name: str, columns: Columns, *, quarters: bool) -> pd.Categorical:
    """Labels such as 2010-Q1 or 2010-01, from a date, or from a year and a month."""
    if len(sources) == 1:
        year, months = year_and_month(columns.date(sources[0]))
    else:
        year, months = (
            _calendar_year(sources[0], name, columns),
            _month_of_year(sources[1], name, columns, quarters),
        )
    codes, found = pd.factorize(year * 100 + (np.ceil(months / 3) if quarters else months), sort=True)
    pattern = "{}-Q{}" if quarters else "{}-{:02}"
    return from_codes(codes, [pattern.format(*divmod(int(each), 100)) for each in found])


def _calendar_year(source: str, name: str, columns: Columns) -> np.ndarray:
    recipe = columns.recipe(source)
    if isinstance(recipe, recipes.FishingYear) and recipe.starts > 1:
        raise AnalysisError(
            f"columns.{name} needs the calendar year, but {source} is a fishing year, so some months would "
            f"fall in the wrong year. Put {name} above {source}, or make it from the date."
        )
    return columns.within(source, 1800, 2200, "a year in full", whole=True)


def _month_of_year(source: str, name: str, columns: Columns, quarters_will_do: bool) -> np.ndarray:
    """Values from 1 to 4 can be quarters or January to April. The column's name or recipe decides."""
    months = columns.within(source, 1, 12, "a month", whole=True)
    found = set(months[columns.stack.live & ~np.isnan(months)].tolist())
    if not found or max(found) > 4:
        return months
    if isinstance(columns.recipe(source), recipes.Quarter) or _QUARTER_WORDS & set(split_words(source)):
        if not quarters_will_do:
            raise AnalysisError(
                f"columns.{name} needs months, but {source} holds quarters. Use `year_quarter`."
            )
        return months * 3
    if len(found) == 4 and not isinstance(columns.recipe(source), recipes.Month):
        columns.stack.note(
            "months-or-quarters",
            "columns.{name} took {source}, which runs from 1 to 4, for January to April. If it holds "
            'quarters, make quarter = {{ sum = ["{source}"] }} above it, and use that.',
            **public(name=name, source=source),
        )
    return months


def date(recipe: recipes.Date, name: str, columns: Columns) -> pd.Categorical:
    """Dates as labels such as 2010-12-31, which `Columns.date` reads back."""
    dates = (
        columns.date(recipe.date)
        if isinstance(recipe.date, str)
        else _from_parts(*recipe.date, name, columns)
    )
    codes, days = pd.factorize(np.where(np.isnat(dates), np.nan, dates.view(np.int64)), sort=True)
    return from_codes(codes, days.astype(np.int64).astype("datetime64[D]").astype(str).tolist())


def _from_parts(year: str, month: str, day: str, name: str, columns: Columns) -> np.ndarray:
    months = (
        (_calendar_year(year, name, columns) - 1970) * 12 + _month_of_year(month, name, columns, False) - 1
    )
    days = columns.within(day, 1, 31, "a day of the month", whole=True)
    known = ~np.isnan(months + days)
    first = np.where(known, months, 0).astype(np.int64).astype("datetime64[M]")
    dates = first.astype("datetime64[D]") + np.where(known, days - 1, 0).astype(np.int64)
    past_the_end = dates.astype("datetime64[M]") != first
    columns.refuse(past_the_end, day, days, "is past the end of its month")
    return np.where(known & ~past_the_end, dates, np.datetime64("NaT", "D"))


def _days(source: str, name: str, columns: Columns) -> np.ndarray:
    """Dates whose day matters. A month alone, such as 2010-05, is read as its first day."""
    dates = columns.date(source)
    found = pd.unique(dates[columns.stack.live & ~np.isnat(dates)].view(np.int64)).view(dates.dtype)
    if len(found) > 1 and (found == found.astype("datetime64[M]")).all():
        columns.stack.note(
            "dates-without-days",
            "Every date in {source} is the first of a month. If the day is not known, {name} is not either.",
            **public(source=source, name=name),
        )
    return dates


def day_of_year(recipe: recipes.DayOfYear, name: str, columns: Columns) -> np.ndarray:
    dates = _days(recipe.day_of_year, name, columns)
    return (dates - dates.astype("datetime64[Y]")) / np.timedelta64(1, "D") + 1


def moon(recipe: recipes.Moon, name: str, columns: Columns) -> np.ndarray:
    """The lit share at noon UTC, by formula 48.4 of Meeus's Astronomical Algorithms."""
    days = (_days(recipe.moon, name, columns) - np.datetime64("2000-01-01")) / np.timedelta64(1, "D")
    centuries = days / 36_525
    elongation = np.radians(297.8501921 + 445_267.1114034 * centuries)
    sun_anomaly = np.radians(357.5291092 + 35_999.0502909 * centuries)
    moon_anomaly = np.radians(134.9633964 + 477_198.8675055 * centuries)
    correction = (
        6.289 * np.sin(moon_anomaly)
        - 2.100 * np.sin(sun_anomaly)
        + 1.274 * np.sin(2 * elongation - moon_anomaly)
        + 0.658 * np.sin(2 * elongation)
        + 0.214 * np.sin(2 * moon_anomaly)
        + 0.110 * np.sin(elongation)
    )
    return np.asarray((1 - np.cos(elongation + np.radians(correction))) / 2)
