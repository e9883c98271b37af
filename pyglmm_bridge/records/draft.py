"""A first analysis file, guessed from a data file's columns."""

import json
import os
import re
import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import PyglmmError, listing
from .columns import Columns, Stack
from .guesses import Guesser, has_word
from .keys import ReadingKeys, RecordKeys
from .preparation import prepare_tables
from .records import Records, share_dropped_warning
from .sources import open_source

_RESERVED = {"if", "else", "repeat", "while", "function", "for", "next", "break", "in"}
_RESERVED |= {"TRUE", "FALSE", "NULL", "Inf", "NaN", "NA"}
_FEWEST_FOR_RANDOM = 6


@dataclass(frozen=True)
class Draft:
    text: str
    """The analysis, as commented TOML."""
    open_choices: list[str]
    """What the user must still settle."""


@dataclass
class _Plan:
    response: dict[str, Any] = field(default_factory=dict)
    year: str | None = None
    area: str | None = None
    fixed: list[str] = field(default_factory=list)
    random: list[str] = field(default_factory=list)
    columns: dict[str, dict[str, Any]] = field(default_factory=dict)
    model: str = "delta-lognormal"
    why_model: str = "The share of zero catches is not known yet; this model allows for them."
    choices: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def draft_analysis(data_path: str | Path, analysis_folder: str | Path, **reading_keys: Any) -> Draft:
    """Draft an analysis of a file, to be saved in `analysis_folder`."""
    reading = ReadingKeys(**reading_keys).model_dump(exclude_none=True)
    keys = RecordKeys.model_construct(**reading)
    tables, inputs = open_source(data_path, keys, (), Path())
    guesser = Guesser(Columns(Stack(tables, keys), {}))
    plan, on_opening = _Plan(), [list(table.warnings) for table in tables]
    _guess_response(plan, guesser)
    _guess_time(plan, guesser)
    _guess_terms(plan, guesser)
    for table, warnings in zip(tables, on_opening, strict=True):
        table.warnings = warnings  # the rest are of columns that were only tried
    if plan.year and all(plan.response.values()):
        try:
            keys = RecordKeys.model_validate({**reading, **plan.response, "columns": plan.columns})
            _fit_to_records(
                plan, prepare_tables(tables, inputs, keys, [plan.year, *plan.fixed, *plan.random])
            )
        except PyglmmError as error:
            plan.choices.append(str(error))
    try:
        relative = os.path.relpath(Path(data_path).expanduser().resolve(), Path(analysis_folder).resolve())
    except ValueError:  # on another drive
        relative = os.path.abspath(data_path)
    plan.choices = list(dict.fromkeys(plan.choices))
    return Draft(_text(plan, {"data": Path(relative).as_posix(), **reading}, guesser.names), plan.choices)


def _guess_response(plan: _Plan, guesser: Guesser) -> None:
    named, efforts, rates = (guesser.candidates(role) for role in ("catch", "effort", "cpue"))
    catches = named or guesser.catch_like()
    found = {"cpue": rates} if rates and not (named and efforts) else {"catch": catches, "effort": efforts}
    for key, names in found.items():
        if not names:
            # A column with the right name and a bad cell is still the one meant.
            faulty = [name for name in guesser.named(key) if name in guesser.faults][:1]
            plan.response[key] = faulty[0] if faulty else None
            plan.choices += [guesser.faults[name] for name in faulty] or [
                f"Set `{key}`: no column looks like the {key}. Where catch rates are already worked out, "
                "give `cpue` in place of `catch` and `effort`."
            ]
            continue
        plan.response[key] = names[0]
        crew = [name for name in names if has_word(name, "anglers")]
        hours = [name for name in names if has_word(name, "hours?|hrs?|hrsf")]
        if key == "effort" and crew and names[0] in hours and names[0] not in crew:
            plan.response[key] = [crew[0], names[0]]
        elif len(names) > 1 or (key == "catch" and not named):
            others = f", but it could be {listing(names[1:], 5)}" if names[1:] else ""
            plan.choices.append(f"Check `{key}`: {names[0]} is a guess{others}.")


def _guess_time(plan: _Plan, guesser: Guesser) -> None:
    years, months = guesser.candidates("year"), guesser.candidates("month")
    dates = guesser.candidates("date")
    if not dates and not years:
        dates = [name for name in guesser.named("date") if name in guesser.faults][:1]
        plan.choices += [guesser.faults[name] for name in dates]
        dates = dates or [n for n in guesser.names if not guesser.values(n).size and guesser.is_date(n)]
    if years:
        plan.year = years[0]
    elif dates:
        plan.year = "year"
        plan.columns["year"] = {"fishing_year": dates[0], "starts": 1}
    else:
        plan.choices.append("Set `year`, and put it in `formula`: no column looks like a year or a date.")
    if months:
        plan.fixed.append(months[0])
    elif dates:
        plan.fixed.append("month")
        plan.columns["month"] = {"month": dates[0]}
    else:
        plan.remarks += [
            f"There is no month term. {guesser.faults[name]}"
            for name in guesser.named("date")[:1]
            if name in guesser.faults
        ]


def _guess_terms(plan: _Plan, guesser: Guesser) -> None:
    taken = {plan.year, *plan.fixed, *np.hstack(list(plan.response.values())).tolist()}

    def first(role: str) -> str | None:
        name = next((name for name in guesser.candidates(role) if name not in taken), None)
        taken.add(name)
        return name

    def classes(source: str | None, name: str) -> str | None:
        values = guesser.values(source) if source else np.array([])
        if not values.size:
            return None
        quartiles = np.quantile(values, [0.25, 0.5, 0.75])
        digits = int(np.ceil(-np.log10(np.ptp(quartiles) / 10))) if np.ptp(quartiles) else 6
        breaks = [end for end in np.unique(quartiles.round(digits)).tolist() if end > values.min()]
        if not breaks:
            return None
        plan.columns[name] = {"bin": source, "breaks": breaks}
        return name

    plan.area = first("area") or classes(first("latitude"), "latitude_band")
    depth = first("depth")
    if depth and len(np.unique(guesser.values(depth))) > 8:
        depth = classes(depth, "depth_class")
    plan.fixed += [name for name in (plan.area, depth) if name]
    if vessel := first("vessel"):
        (plan.random if guesser.levels(vessel) >= _FEWEST_FOR_RANDOM else plan.fixed).append(vessel)


def _fit_to_records(plan: _Plan, records: Records) -> None:
    """Choose the model, and take out the terms that these records cannot support."""
    assert plan.year is not None
    positive = records.frame[records.catch > 0]
    zeros = 1 - len(positive) / len(records.frame)
    counted = "catch" in plan.response and has_word(plan.response["catch"], "count|numbers?|n|no")
    if zeros == 0:
        plan.model, plan.why_model = "lognormal", "No record has a zero catch."
    else:
        plan.why_model = f"{zeros:.1%} of the records have a zero catch."
        if counted and (records.catch % 1 == 0).all():
            plan.model, plan.why_model = "negbin", f"{plan.why_model} The catch is a count."
    if records.frame[plan.year].nunique() < 2:
        plan.choices.append(
            f"The records cover one year only ({records.frame[plan.year].iloc[0]}), and an index needs "
            "two or more. List the files of other years in `data`."
        )
    kept = [plan.year]
    for term in plan.fixed:
        if _estimable(positive[[*kept, term]]):
            kept.append(term)
        else:
            plan.remarks.append(f"{term} is left out: the records cannot tell its effect from the others'.")
    plan.fixed = kept[1:]
    plan.random = [term for term in plan.random if 1 < positive[term].nunique() <= len(positive) / 2]
    plan.columns = {name: recipe for name, recipe in plan.columns.items() if name in kept}
    plan.remarks += [*records.warnings, *filter(None, [share_dropped_warning(records)])]


def _estimable(factors: pd.DataFrame) -> bool:
    """Whether the last factor adds levels that main effects can estimate, with records to spare."""
    cells = factors.drop_duplicates()
    levels = cells.nunique()
    parameters = int(levels.sum()) - len(levels) + 1
    if levels.iloc[-1] < 2 or 3 * parameters > len(factors):
        return False
    design = pd.get_dummies(cells).to_numpy(dtype=np.float64)
    return bool(np.linalg.matrix_rank(design.T @ design, hermitian=True) == parameters)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _in_formula(name: str) -> str:
    name = " ".join(name.split())
    return name if re.fullmatch(r"[A-Za-z][\w.]*", name, re.ASCII) and name not in _RESERVED else f"`{name}`"


def _comment(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(printable, 100, initial_indent="# ", subsequent_indent="#   ")


def _text(plan: _Plan, reading: dict[str, Any], names: list[str]) -> str:
    year = " ".join((plan.year or "year").split())
    terms = [*map(_in_formula, [year, *plan.fixed]), *(f"(1 | {_in_formula(term)})" for term in plan.random)]
    lines = ["# A draft, guessed from the data's columns. Check each line, then run it with `pyglmm run`."]
    lines += _comment(f"The columns are: {listing(names, 60)}.")
    for note in [*(f"TO SETTLE: {choice}" for choice in plan.choices), *(f"Note: {r}" for r in plan.remarks)]:
        lines += _comment(note)
    lines += ["", *(f"{key} = {_toml(value)}" for key, value in reading.items())]
    lines += [f"{key} = {_toml(name)}" if name else f'# {key} = ""' for key, name in plan.response.items()]
    if year != "year":
        lines.append(f"year = {_toml(year)}")
    lines += [
        "",
        f"# {plan.why_model}",
        "# The models are lognormal, delta-lognormal, delta-gamma, delta-auto, tweedie, poisson and negbin.",
        f"model = {_toml(plan.model)}",
        "",
        "# Each variable is a factor, unless it is in `covariates` or in a function such as poly(x, 2).",
        f"formula = {_toml(' + '.join(terms))}",
    ]
    if plan.area in plan.fixed:
        lines += [
            "",
            f"# For a trend in each area, put {_in_formula(year)} * {_in_formula(plan.area)} in the formula, "
            "and weight the areas by size:",
            f"# area = {_toml(' '.join(plan.area.split()))}",
            '# area_weights = "area_sizes.csv"',
        ]
    if plan.columns:
        lines += ["", "[columns]"]
    for name, recipe in plan.columns.items():
        hint = "  # 1 is the calendar year; 7 would run from July to June" if "starts" in recipe else ""
        lines.append(f"{name} = {_toml(recipe)}{hint}")
    return "\n".join(lines) + "\n"
