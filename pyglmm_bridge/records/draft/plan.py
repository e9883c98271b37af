"""A first analysis file, guessed from a data file's columns."""

import os
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import PyglmmError, listing
from ...formula.syntax import is_syntactic
from ...spelling import as_toml
from ..columns import Columns
from ..kept import Records, share_dropped_warning
from ..keys import ReadingKeys, RecordKeys
from ..link.linking import link_tables
from ..preparation import prepare_tables
from ..recipes import as_list
from ..vocabulary import COUNT, HOURS, has_word
from .files import FileGroup, open_groups
from .links import guess_links
from .roles import Guess, Guesser

_FEWEST_FOR_RANDOM = 6
_MOST_CANDIDATES = 20


@dataclass(frozen=True)
class Draft:
    text: str
    """The analysis, as commented TOML."""
    open_choices: list[str]
    """What the user must still settle."""
    guesses: list[str]
    """What was taken for what."""


@dataclass
class _Plan:
    response: dict[str, Any] = field(default_factory=dict)
    candidates: dict[str, list[str]] = field(default_factory=dict)
    """By key of the response, the columns that the user is to choose among."""
    placeholders: dict[str, str] = field(default_factory=dict)
    """By placeholder, such as CHOOSE_AREA, the likeliest column, with which the draft is tried."""
    year: str | None = None
    area: str | None = None
    fixed: list[str] = field(default_factory=list)
    random: list[str] = field(default_factory=list)
    columns: dict[str, dict[str, Any]] = field(default_factory=dict)
    model: str = "delta-lognormal"
    why_model: str = "The share of zero catches is not known yet; this model allows for them."
    choices: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def column(self, term: str) -> str:
        return self.placeholders.get(term, term)

    def undecided(self) -> set[str]:
        """The placeholders, and the columns that are derived from one."""
        derived = [name for name, recipe in self.columns.items() if recipe != _filled_in(recipe, self)]
        return {*self.placeholders, *derived}

    def choose(self, role: str, guess: Guess) -> str | None:
        """The column for a role; or, if there are several, a placeholder that stops a run."""
        if guess.sure or not guess.names:
            return next(iter(guess.names), None)
        placeholder = f"CHOOSE_{role.upper()}"
        self.placeholders[placeholder] = guess.names[0]
        self.choices.append(
            f"Choose the {role}: it could be {_either(guess.names)}. Put one in place of each {placeholder}."
        )
        return placeholder


def draft_analysis(
    data_path: str | Path | Sequence[str | Path], analysis_folder: str | Path, **reading_keys: Any
) -> Draft:
    """Draft an analysis of one file or several, to be saved in `analysis_folder`."""
    paths = [os.fspath(path) for path in ([data_path] if isinstance(data_path, str | Path) else data_path)]
    groups = open_groups(paths, ReadingKeys(**reading_keys).model_dump(exclude_none=True))
    on_opening = [(table, list(table.notices)) for group in groups for table in group.tables]
    links = guess_links(groups)
    tables, reading = links.main.tables, dict(links.main.reading)
    plan = _Plan(choices=links.choices, guesses=links.guesses)
    if tables[0].sheet is not None:
        reading.setdefault("sheet", tables[0].sheet)
    linking = {key: value for key in ("catches", "join") if (value := getattr(links, key))}
    guesser, species = _guesser(links.main, reading | linking, plan)
    _guess_response(plan, guesser, species)
    _guess_time(plan, guesser)
    _guess_terms(plan, guesser)
    for table, notices in on_opening:
        table.notices = notices  # the rest are of columns that were only tried
    response = {key: name or next(iter(plan.candidates[key]), None) for key, name in plan.response.items()}
    if plan.year and all(response.values()):
        try:
            columns = {name: _filled_in(recipe, plan) for name, recipe in plan.columns.items()}
            keys = RecordKeys.model_validate({**reading, **linking, **response, "columns": columns})
            factors = [plan.column(term) for term in (plan.year, *plan.fixed, *plan.random)]
            _fit_to_records(plan, prepare_tables(tables, [], keys, factors))
        except PyglmmError as error:
            plan.choices.append(str(error))
    plan.choices = list(dict.fromkeys(plan.choices))
    plan.guesses += _roles_in_words(plan)
    sources = _from_folder({"data": links.main.data, **reading, **linking}, Path(analysis_folder))
    return Draft(_text(plan, sources, guesser.names), plan.choices, plan.guesses)


def _roles_in_words(plan: _Plan) -> list[str]:
    def source(term: str) -> str:
        return f"{term} (from {next(iter(plan.columns[term].values()))})" if term in plan.columns else term

    settled = [f"the {key} is {' times '.join(as_list(name))}" for key, name in plan.response.items() if name]
    undecided = plan.undecided()
    if plan.year and plan.year not in undecided:
        settled.append(f"the year is {source(plan.year)}")
    terms = [source(term) for term in (*plan.fixed, *plan.random) if term not in undecided]
    if terms:
        settled.append(f"the other terms are {', '.join(terms)}")
    return [f"T{'; '.join(settled)[1:]}."] if settled else []


def _guesser(main: FileGroup, given: dict[str, Any], plan: _Plan) -> tuple[Guesser, list[str]]:
    """A guesser of the columns that the records will have; and their species, the commonest first."""
    if not given.keys() & {"catches", "join"}:
        return main.guesser, []
    keys = RecordKeys.model_validate({**given, "cpue": ""})
    try:
        stack = link_tables(main.tables, keys, None, (), Path())
    except PyglmmError as error:
        plan.choices.append(str(error))
        return main.guesser, []
    plan.remarks += [notice.text for notice in stack.notices]
    return Guesser(Columns(stack), stack.names_but_species()), stack.species[:_MOST_CANDIDATES]


def _from_folder(keys: Any, folder: Path) -> Any:
    """The keys, with each path in any `data` as the analysis file must give it."""

    def relative(path: str | list[str]) -> str | list[str]:
        if isinstance(path, list):
            return [str(relative(each)) for each in path]
        try:
            return Path(os.path.relpath(Path(path).expanduser().resolve(), folder.resolve())).as_posix()
        except ValueError:  # on another drive
            return Path(os.path.abspath(path)).as_posix()

    if isinstance(keys, list):
        return [_from_folder(each, folder) for each in keys]
    if not isinstance(keys, dict) or "data" not in keys:
        return keys
    return {
        key: relative(value) if key == "data" else _from_folder(value, folder) for key, value in keys.items()
    }


def _either(names: list[str]) -> str:
    quoted = [f"'{name}'" for name in names]
    if len(quoted) > _MOST_CANDIDATES:
        return listing(quoted, _MOST_CANDIDATES)
    return " or ".join(filter(None, [", ".join(quoted[:-1]), quoted[-1]]))


def _filled_in(recipe: dict[str, Any], plan: _Plan) -> dict[str, Any]:
    return {key: plan.column(value) if isinstance(value, str) else value for key, value in recipe.items()}


def _guess_response(plan: _Plan, guesser: Guesser, species: list[str]) -> None:
    catch, effort, rate = Guess(species) if species else guesser.catch(), guesser.effort(), guesser.cpue()
    by_rate = rate.names and not (catch.names and effort.names)
    for key, guess in ({"cpue": rate} if by_rate else {"catch": catch, "effort": effort}).items():
        plan.response[key] = None
        if key == "effort" and (product := _angler_hours(guess.names)):
            plan.response[key] = product
        elif guess.sure:
            plan.response[key] = guess.names[0]
            plan.choices += [guesser.faults[name] for name in guess.names if name in guesser.faults]
        else:
            plan.candidates[key] = guess.names
            plan.choices.append(_ask_for(key, guess.names, guesser))
    if any(has_word(name, COUNT) for name in plan.candidates.get("catch", [])):
        plan.why_model += " For a count, use negbin."


def _angler_hours(names: list[str]) -> list[str]:
    crew = [name for name in names if has_word(name, "anglers") and not has_word(name, HOURS)]
    hours = [name for name in names if has_word(name, HOURS) and not has_word(name, "anglers?|rod")]
    return crew + hours if len(crew) == len(hours) == 1 and len(names) == 2 else []


def _ask_for(key: str, names: list[str], guesser: Guesser) -> str:
    if not names:
        unnamed = guesser.unnamed_amounts()
        hint = f", unless it is {_either(unnamed)}" if unnamed else ""
        return (
            f"Set `{key}`: no column looks like the {key}{hint}. Where catch rates are already worked "
            "out, give `cpue` in place of `catch` and `effort`."
            + (" Where each record is one unit of effort, write effort = 1." if key == "effort" else "")
        )
    advice = f"Set `{key}`: it could be {_either(names)}. Take the # from the line that you mean."
    if key == "effort" and names[1:]:
        advice += " For a product, such as traps by days, give a list of columns."
    return advice


def _guess_time(plan: _Plan, guesser: Guesser) -> None:
    plan.year = plan.choose("year", guesser.year())
    month = plan.choose("month", guesser.best("month", set()))
    dates = guesser.best("date", set())
    if not dates.names and not plan.year:
        faulty = [name for name in guesser.named("date") if name in guesser.faults][:1]
        plan.choices += [guesser.faults[name] for name in faulty]
        dates = Guess(
            faulty
            or [name for name in guesser.names if not guesser.values(name).size and guesser.is_date(name)]
        )
    date = None if plan.year and month else plan.choose("date", dates)
    if date and not plan.year:
        plan.year = "year"
        plan.columns["year"] = {"fishing_year": date, "starts": 1}
    elif not plan.year:
        plan.choices.append("Set `year`, and put it in `formula`: no column looks like a year or a date.")
    if month:
        plan.fixed.append(month)
    elif date:
        plan.fixed.append("month")
        plan.columns["month"] = {"month": date}
    else:
        plan.remarks += [
            f"There is no month term. {guesser.faults[name]}"
            for name in guesser.named("date")[:1]
            if name in guesser.faults
        ]


def _guess_terms(plan: _Plan, guesser: Guesser) -> None:
    taken = {*map(str, [plan.year, *plan.fixed, *np.hstack(list(plan.response.values()))])}
    taken.update(*plan.candidates.values())

    def first(role: str) -> str | None:
        guess = guesser.best(role, taken)
        taken.update(guess.names)
        return plan.choose(role, guess)

    def classes(source: str | None, name: str) -> str | None:
        if source in plan.placeholders:
            plan.columns[name] = {"bin": source, "quantiles": 4}
            return name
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
    if depth and len(np.unique(guesser.values(plan.column(depth)))) > 8:
        depth = classes(depth, "depth_class")
    plan.fixed += [name for name in (plan.area, depth) if name]
    if vessel := first("vessel"):
        many = guesser.levels(plan.column(vessel)) >= _FEWEST_FOR_RANDOM
        (plan.random if many else plan.fixed).append(vessel)


def _fit_to_records(plan: _Plan, records: Records) -> None:
    """Choose the model, and take out the terms that these records cannot support."""
    assert plan.year is not None
    frame, catch_is_known = records.frame, not plan.candidates.keys() & {"catch", "cpue"}
    if catch_is_known:
        _choose_model(plan, records.catch)
    years = frame[plan.column(plan.year)]
    if years.nunique() < 2:
        plan.choices.append(
            f"The records cover one year only ({years.iloc[0]}), and an index needs "
            "two or more. List the files of other years in `data`."
        )
    fitted = frame[records.catch > 0] if catch_is_known else frame
    kept, undecided = [plan.year], plan.undecided()
    for term in plan.fixed:
        if term in undecided:  # the column that the user chooses may be estimable, though the trial's is not
            continue
        if _estimable(fitted[[*map(plan.column, kept), term]]):
            kept.append(term)
        else:
            plan.remarks.append(f"{term} is left out: the records cannot tell its effect from the others'.")
    plan.fixed = [term for term in plan.fixed if term in kept or term in undecided]
    plan.random = [
        term for term in plan.random if term in undecided or 1 < fitted[term].nunique() <= len(fitted) / 2
    ]
    plan.columns = {name: recipe for name, recipe in plan.columns.items() if name in [plan.year, *plan.fixed]}
    if not plan.candidates and not plan.placeholders:  # or they would be about columns that were only tried
        plan.remarks += [notice.text for notice in (*records.notices, *share_dropped_warning(records))]


def _choose_model(plan: _Plan, catch: np.ndarray) -> None:
    zeros = (catch == 0).mean()
    if zeros == 0:
        plan.model, plan.why_model = "lognormal", "No record has a zero catch."
        return
    plan.why_model = f"{zeros:.1%} of the records have a zero catch."
    if has_word(plan.response.get("catch", ""), COUNT) and (catch % 1 == 0).all():
        plan.model, plan.why_model = "negbin", f"{plan.why_model} The catch is a count."


def _estimable(factors: pd.DataFrame) -> bool:
    """Whether the last factor adds levels that main effects can estimate, with records to spare."""
    cells = factors.drop_duplicates()
    levels = cells.nunique()
    parameters = int(levels.sum()) - len(levels) + 1
    if levels.iloc[-1] < 2 or 3 * parameters > len(factors):
        return False
    design = pd.get_dummies(cells).to_numpy(dtype=np.float64)
    return bool(np.linalg.matrix_rank(design.T @ design, hermitian=True) == parameters)


def _in_formula(name: str) -> str:
    plain = re.fullmatch(r"[A-Za-z][\w.]*", name, re.ASCII) and is_syntactic(name)
    if plain and not name.startswith("CHOOSE_"):  # what takes a placeholder's place may need backticks
        return name
    return "`" + re.sub(r"[\\`]", r"\\\g<0>", name) + "`"


def _comment(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(printable, 100, initial_indent="# ", subsequent_indent="#   ")


def _text(plan: _Plan, reading: dict[str, Any], names: list[str]) -> str:
    year = plan.year or "year"
    terms = [*map(_in_formula, [year, *plan.fixed]), *(f"(1 | {_in_formula(term)})" for term in plan.random)]
    lines = ["# A draft, guessed from the data's columns. Check each line, then run it with `pyglmm run`."]
    lines += _comment(f"The columns are: {listing(names, 60)}.")
    plan.remarks = list(dict.fromkeys(plan.remarks))
    for kind, notes in (("Guessed", plan.guesses), ("TO SETTLE", plan.choices), ("Note", plan.remarks)):
        lines += [line for note in notes for line in _comment(f"{kind}: {note}")]
    lines += ["", *(f"{key} = {as_toml(value)}" for key, value in reading.items())]
    for key, chosen in plan.response.items():
        offered = [f"# {key} = {as_toml(name)}" for name in plan.candidates.get(key) or [""]]
        lines += [f"{key} = {as_toml(chosen)}"] if chosen else offered
    if year != "year":
        lines.append(f"year = {as_toml(year)}")
    lines += [
        "",
        f"# {plan.why_model}",
        "# The models are lognormal, delta-lognormal, delta-gamma, delta-auto, tweedie, poisson and negbin.",
        f"model = {as_toml(plan.model)}",
        "",
        "# Each variable is a factor, unless it is in `covariates` or in a function such as poly(x, 2).",
        f"formula = {as_toml(' + '.join(terms))}",
    ]
    if plan.area in plan.fixed:
        lines += [
            "",
            f"# For a trend in each area, put {_in_formula(year)} * {_in_formula(plan.area)} in the formula, "
            "and weight the areas by size:",
            f"# area = {as_toml(plan.area)}",
            '# area_weights = "area_sizes.csv"',
        ]
    if plan.columns:
        lines += ["", "[columns]"]
    for name, recipe in plan.columns.items():
        hint = "  # 1 is the calendar year; 7 would run from July to June" if "starts" in recipe else ""
        lines.append(f"{name} = {as_toml(recipe)}{hint}")
    return "\n".join(lines) + "\n"
