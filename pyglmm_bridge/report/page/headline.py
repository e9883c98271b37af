"""What a reader needs first: the index, what it says, and what to beware of."""

from collections.abc import Iterator

import pandas as pd

from ...notices import Notice, worst_first
from ..view import Run, for_group, split, with_article
from .blocks import Column, Notes, Table, counts, decimals_for, numbers, words

# The notices of refits, which the report gives in those refits' own sections.
_ASIDES = {
    "distributions": "distribution-refit",
    "steps": "step-refit",
    "retrospective": "retrospective-refit",
}


def title(run: Run) -> str:
    return run.analysis.title or (
        "Standardised CPUE" if run.parts and not run.analysis.total else "Survey estimate"
    )


def subtitle(run: Run) -> str:
    years, name = run.years, f"spatial {run.model_title}" if run.space else run.model_title
    span = (
        f"{years[0]} to {years[-1]}"
        if run.manifest.index.ordered
        else f"{len(years)} levels of {run.analysis.year}"
    )
    used = run.manifest.records.used
    what = "An estimate of the total" if run.analysis.total else "An index of abundance"
    source = "the stratified mean" if run.analysis.is_stratified else f"{with_article(name)} model"
    return f"{what} for {years[0] if run.is_one_year else span}, from {source} of {used:,} records"


def index_of(run: Run, group: str) -> str:
    return f"The {run.index_name}{for_group(group)}"


def findings(run: Run) -> Iterator[str]:
    """Where the index ends, for each group, unless there are too many or the years have no order."""
    groups = split(run.table("index"), "group")
    for group, rows in groups if len(groups) <= 6 and (run.manifest.index.ordered or run.is_one_year) else ():
        known = rows[rows["index"].notna()]
        if not known.empty:
            yield _finding(run, index_of(run, group), known)


def among_rivals(run: Run) -> Iterator[str]:
    """How far the rivals move the last step against the mean of the series, in any group."""
    rivals, moves = dict(split(run.optional("rivals"), "group")), []
    for group, rows in split(run.table("index"), "group") if run.manifest.index.ordered else ():
        own = rows.set_index("year")["index"]
        for name, other in split(rivals.get(group, pd.DataFrame()), "rival"):
            ratios = pd.DataFrame({"own": own, "other": other.set_index("year").relative}, own.index).dropna()
            if len(ratios) > 1 and (ratios.iloc[-1] > 0).all():
                last = ratios.iloc[-1] / ratios.mean()
                moves.append((last.other / last.own - 1, name))
    if not moves:
        return
    count, (least, lowest), (most, highest) = len({name for _, name in moves}), min(moves), max(moves)
    lead = f"Under {count} rival models" if count > 1 else f"Under its one rival model ({lowest})"
    said = f"{lead}, the last {run.step} moves against the mean by"
    if max(most, -least) < 0.01:
        yield f"{said} less than 1%."
    elif len(moves) == 1:
        yield f"{said} {most:+z,.0%}."
    else:
        names = (f" ({lowest})", f" ({highest})") if count > 1 else ("", "")
        yield f"{said} between {least:+z,.0%}{names[0]} and {most:+z,.0%}{names[1]}."


def open_notices(run: Run, aside: str | None = None) -> list[Notice]:
    """Those not accepted, worst first: of the analysis itself, or of one kind of refit."""
    found = [notice for notice in worst_first(run.manifest.notices) if not notice.accepted]
    if aside:
        return [notice for notice in found if notice.code == _ASIDES[aside]]
    return [notice for notice in found if notice.code not in _ASIDES.values()]


def warnings(run: Run, aside: str | None = None) -> Iterator[Notes]:
    if found := open_notices(run, aside):
        heading = "Warnings from these refits" if aside else "Warnings that bear on the index, worst first"
        yield Notes(heading, [notice.text for notice in found])
    if not aside:
        yield from _accepted(run)


def _accepted(run: Run) -> Iterator[Notes]:
    if found := [notice for notice in worst_first(run.manifest.notices) if notice.accepted]:
        yield Notes(
            "Warnings that the analyst has accepted", [f"{each.text} [{each.code}]" for each in found]
        )


def told(run: Run, rows: pd.DataFrame, place: int, with_units: bool = False) -> str:
    """One year's index and limits, in words."""
    columns = _alike(rows, {name: name for name in ("index", "lower", "upper")})
    value, lower, upper = (column.cells[place] for column in columns)
    units = f" {run.index_units}" if with_units and run.index_units else ""
    limits = f" ({run.level} limits {lower} to {upper})" if lower and upper else ""
    return f"{value}{units} in {rows.year.iloc[place]}{limits}"


def index_tables(run: Run) -> Iterator[Table]:
    for group, rows in split(run.table("index"), "group"):
        caption = f"{run.with_index_units(index_of(run, group))}, with {run.level} limits."
        if run.analysis.total:
            caption += " Nominal is the records' mean CPUE, times the same size."
        if not run.is_one_year:
            caption += f" Relative is the {run.index_name} divided by {run.reference}."
        caption += run.withheld(rows)
        yield Table(
            caption,
            [
                words(run.step.capitalize(), rows.year, "label"),
                counts("Records", rows.n),
                counts("Positive", rows.n_positive),
                numbers("Nominal", rows.nominal),
                *_alike(rows, {run.index_name.capitalize(): "index", "Lower": "lower", "Upper": "upper"}),
                numbers("CV", rows.cv, 3),
                numbers("Relative", () if run.is_one_year else rows.relative, 3),
                words("Note", rows.note),
            ],
        )


def _alike(rows: pd.DataFrame, names: dict[str, str]) -> list[Column]:
    places = decimals_for(rows["index"])
    return [numbers(heading, rows[name], places, never_zero=True) for heading, name in names.items()]


def _finding(run: Run, subject: str, rows: pd.DataFrame) -> str:
    """Both ends have their limits, since a change from a poorly known year means little."""
    first, last = rows.iloc[0], rows.iloc[-1]
    said = f"{subject} was {told(run, rows, -1, with_units=True)}"
    if len(rows) > 1:
        said += f", against {told(run, rows, 0)}"
        if first["index"] > 0 and last["index"] >= 0:
            said += f". The estimate {_change(last['index'] / first['index'])}"
            if first.nominal > 0 and last.nominal >= 0:
                said += f", and the nominal CPUE {_change(last.nominal / first.nominal)}"
    return said + "."


def _change(ratio: float) -> str:
    if ratio >= 3:
        return f"rose {numbers('', [ratio], 1).cells[0]}-fold"
    if abs(ratio - 1) < 0.005:
        return "changed by less than 1%"
    if 0 < ratio < 0.01:
        return "fell by over 99%"
    return f"{'rose' if ratio > 1 else 'fell'} by {abs(ratio - 1):.0%}"
