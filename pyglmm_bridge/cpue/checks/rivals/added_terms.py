"""The rivals that have one more term: a variable that some part lacks, or each area's own trend."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ....engine.grouping import combine, free_name, is_factor
from ....formula.syntax import Node
from ....formula.terms import RandomTerm, Term, Terms
from ....formula.time_terms import time_as_written
from ....notices import Phrase, public
from ....records.values.factors import without_unused
from ....spelling import as_toml
from ...analysis.roles import all_terms, keep_random_key, main_effect
from ...analysis.study import Study
from ..refit import converged_index
from .rival import Rival
from .screening import Screen
from .term_step import step_with

_Terms = list[Term | RandomTerm]
_SAMPLE = 5000
_PART_TITLES = {
    "main": "the catch rate",
    "positive": "the positive part",
    "presence": "the presence part",
    "zeros": "the extra zeros",
}
_DROPPED, _LEFT_OUT = "but selection dropped it", "but is no term there"


def with_each_variable(screen: Screen) -> Iterator[Rival]:
    """Those that some part lacks, as the formulas were written or after selection."""
    study, year = screen.found.study, screen.found.study.analysis.year
    fitted = [term for side in study.terms.values() for term in all_terms(side)]
    offered = list(dict.fromkeys([*fitted, *screen.found.roles.order]))
    tried: list[_Terms] = []
    for name in dict.fromkeys(name for term in offered for name in term.columns):
        terms = _simplest(name, offered, year)
        lacking = [part for part, side in study.terms.items() if name not in side.columns]
        if not terms or terms in tried or not lacking:
            continue
        tried.append(terms)
        # Several fixed terms of one covariate, as in a quadratic, are screened as one curve.
        is_curve = len(terms) > 1 and not is_factor(study.frame[name]) and isinstance(terms[0], Term)
        screened = Term((Node("call", "ns", (Node("column", name),)),)) if is_curve else terms[0]
        estimate = step_with(screen, study.frame, screened, partial(_lacks_variable, name))
        if estimate is None:
            continue
        label = " + ".join(time_as_written(term.label, year) for term in terms)
        dropped = any(name in screen.found.roles.terms[part].columns for part in lacking)
        keys = dict.fromkeys("formula" if part == study.rate_part else "presence_formula" for part in lacking)
        where = " and ".join(_PART_TITLES[part] for part in lacking)
        yield Rival(
            f"with {label}",
            "drift",
            time_as_written(name, year),
            Phrase.of(
                "{drift} bears on {where}, {why}. With {label} there",
                drift=_drift(name, study.frame[name], screen),
                **public(where=where, why=_DROPPED if dropped else _LEFT_OUT, label=label),
            ),
            'Keep the term, with select = "none".' if dropped else f"Add {label} to {' and '.join(keys)}.",
            estimate,
            partial(converged_index, _with(study, terms, lacking)),
        )


def with_effort(screen: Screen) -> Iterator[Rival]:
    """Longer tows are less often empty, and have lower positive rates. In the index the two may cancel."""
    study, analysis = screen.found.study, screen.found.study.analysis
    used = {name.casefold() for term in screen.found.roles.order for name in term.columns}
    if used & {name.casefold() for name in analysis.effort_columns} or not np.ptp(study.effort):
        return
    name = free_name("effort", study.frame.columns)
    changed = replace(
        study,
        frame=study.frame.assign(**{name: study.effort}),
        at={**study.at, name: float(study.effort.mean())},
    )
    product = " * ".join(str(Node("column", column)) for column in analysis.effort_columns)
    subject, label = " x ".join(analysis.effort_columns), f"log({product})"
    finding = Phrase.of(
        "{drift} the catch is not in proportion to it. With {label} as a term",
        drift=_drift(subject, pd.Series(study.effort * analysis.per), screen),
        **public(label=label),
    )
    term = Term((Node("call", "log", (Node("column", name),)),))
    yield from _in_every_part(screen, changed, term, label, subject, finding, f"Add {label}")


def with_month(screen: Screen) -> Iterator[Rival]:
    """Wherever the records have a date or a month, even one that the analysis does not use."""
    study, records = screen.found.study, screen.found.records
    months, source = records.months, records.month_source
    used = {name for term in screen.found.roles.order for name in term.columns}
    if months is None or any(_tells(study.frame, name, months) for name in used):
        return
    name = free_name("month", study.frame.columns)
    column = without_unused(pd.Categorical.from_codes(months, ["unknown", *map(str, range(1, 13))]))
    changed = replace(study, frame=study.frame.assign(**{name: column}))
    finding = Phrase.of(
        "The mix of months changes over the years, and the month bears on the catch rate. With it as a term"
    )
    recipe = f"Make month = {{ month = {as_toml(source)} }} under [columns], and add month"
    advice = "Add month" if str(source).casefold() == "month" else recipe
    yield from _in_every_part(screen, changed, main_effect(name), "month", "the month", finding, advice)


def _tells(frame: pd.DataFrame, name: str, months: np.ndarray) -> bool:
    """Whether a variable all but fixes the month, as the day of the year does."""
    sample = slice(None, None, len(months) // _SAMPLE + 1)
    (level, first), months = combine(frame[[name]][sample], [name]), months[sample]
    return 2 * len(first) < len(level) and bool((months == months[first][level]).mean() > 0.9)


def _in_every_part(
    screen: Screen, study: Study, term: Term, label: str, subject: str, finding: Phrase, advice: str
) -> Iterator[Rival]:
    """For a variable that is in no formula, and that `study` has been given. Extra zeros stay as they are."""
    if estimate := step_with(screen, study.frame, term, _is_of_catches):
        where = "formula, and to presence_formula if you give one" if study.analysis.is_delta else "formula"
        refit = partial(
            converged_index, _with(study, [term], [part for part in study.terms if part != "zeros"])
        )
        yield Rival(f"with {label}", "drift", subject, finding, f"{advice} to {where}.", estimate, refit)


def areas_apart(screen: Screen) -> Iterator[Rival]:
    """Fields by year give each place its own trend already, and so does a term of both year and area."""
    study, analysis = screen.found.study, screen.found.study.analysis
    both, space = analysis.index_factors, analysis.space
    if analysis.area is None or study.shape[1] < 2 or (space and space.fullest_by_year != "off"):
        return

    def lacks(predictor: str, side: Terms) -> bool:
        of_time = [term for term in all_terms(side) if study.time_columns & set(term.columns)]
        is_crossed = any(analysis.area in term.columns for term in of_time)
        return _is_of_catches(predictor, side) and bool(of_time) and not is_crossed

    term = RandomTerm(Node("literal", "1"), "|", Term(tuple(Node("column", name) for name in both)))
    if analysis.area not in study.frame or not (estimate := step_with(screen, study.frame, term, lacks)):
        return
    lacking = [part for part, side in study.terms.items() if part != "zeros" and lacks("cond", side)]
    changed = replace(_with(study, [term], lacking), kept=(*study.kept, both))
    kept = f"{term.label}, with {keep_random_key(changed.kept)}"
    yield Rival(
        "areas apart",
        "areas-apart",
        analysis.area,
        Phrase.of(
            "The trend differs from one {area} to another, but the model gives them all one, which follows "
            "where the records are and not where the stock is. With a trend for each",
            **public(area=analysis.area),
        ),
        'Set by_year = "iid" under [space].' if space else f"Add {term.group.label}; or add {kept}.",
        estimate,
        None if study.region else partial(converged_index, changed),
    )


def _lacks_variable(name: str, predictor: str, side: Terms) -> bool:
    return name not in side.columns


def _is_of_catches(predictor: str, side: Terms) -> bool:
    return predictor != "zi"


def _simplest(name: str, terms: _Terms, year: str) -> _Terms:
    """The terms that bring a variable in: those of it alone, or else the first that has it."""
    alone = [term for term in terms if term.columns == (name,)]
    if name == year:
        return alone or [main_effect(year)]
    return alone or [term for term in terms if name in term.columns and year not in term.columns][:1]


def _with(study: Study, terms: _Terms, parts: list[str]) -> Study:
    def extended(side: Terms) -> Terms:
        fixed = dict.fromkeys([*side.fixed, *(term for term in terms if isinstance(term, Term))])
        return replace(
            side,
            fixed=tuple(sorted(fixed, key=lambda term: len(term.pieces))),
            random=(*side.random, *(term for term in terms if isinstance(term, RandomTerm))),
        )

    return replace(study, terms=study.terms | {part: extended(study.terms[part]) for part in parts})


def _drift(name: str, values: pd.Series, screen: Screen) -> Phrase:
    """The start of a sentence, to be followed by what the variable does."""
    study = screen.found.study
    if name in study.time_columns:
        return Phrase.of("The {name}", **public(name=study.analysis.year))
    if is_factor(values):
        return Phrase.of("The mix of {name} changes over the years, and", **public(name=name))
    sizes = np.bincount(screen.year)
    years = np.flatnonzero(sizes)
    means = np.bincount(screen.year, values)[years] / sizes[years]
    ends = sorted({means.argmin(), means.argmax()})
    span = " to ".join(f"{means[place]:.4g} in {study.years[years[place]]}" for place in ends)
    return Phrase.of(
        "{name} changes over the years (its mean goes from {span}), and", span=span, **public(name=name)
    )
