"""The methods' first paragraph: how the raw tables became the analysed records."""

import calendar
from collections.abc import Iterator
from typing import Any

from ...manifest import RecordedAnalysis
from ..view import Run, joined

# What a recipe's column was, with {} for its sources. The others' names say all that there is to say.
_RECIPES = {
    "expression": "computed as {}",
    "count": "the number of records with the same {}",
    "year_quarter": "the year and quarter of {}",
    "year_month": "the year and month of {}",
    "date": "the date given by {}",
    "day_of_year": "the day of the year of {}",
    "hour": "the time of day of {}, in hours",
    "moon": "the share of the moon that was lit at noon UTC on {}",
    "degrees": "{} in signed decimal degrees",
}


def preparation(run: Run) -> Iterator[str]:
    yield from _tables(run.analysis)
    yield from _columns(run.analysis)
    yield from _rate(run)
    yield from _rules(run)
    read, used = run.manifest.records.read, run.manifest.records.used
    yield (
        f"Of {read:,} records, {used:,} were analysed."
        if used < read
        else f"All {read:,} records were analysed."
    )


def _named(names: Any) -> str:
    """A column, several, or pairs of ours and theirs."""
    if isinstance(names, dict):
        return joined(
            ours if ours == theirs else f"{ours} ({theirs} there)" for ours, theirs in names.items()
        )
    return names if isinstance(names, str) else joined(names)


def _tables(analysis: RecordedAnalysis) -> Iterator[str]:
    if analysis.section or analysis.object:
        which = f"table {analysis.section}" if analysis.section else f"the data frame {analysis.object}"
        yield f"The records were {which} of their file."
    tables = [analysis.catches or {}, *analysis.join]
    for codes, where in [
        (analysis.missing, "the records"),
        *((t.get("missing"), t.get("data")) for t in tables),
    ]:
        if codes:
            yield f"In {_named(where)}, {joined(codes, 'or')} stood for a missing value."
    if analysis.record_id:
        again = "the last row of each was used" if analysis.repeats == "last" else "none was repeated"
        yield f"Records were identified by {_named(analysis.record_id)}, and {again}."
    if catches := analysis.catches:
        source = f" in {_named(catches['data'])}" if catches.get("data") else ""
        yield (
            f"Catches ({catches['amount']}){source} were summed by {catches['species']} for each "
            f"{_named(catches['by'])}, and a species with no row counted as zero."
        )
        if conditions := catches.get("where"):
            yield f"Rows of catches counted only if {joined(f'“{each}”' for each in conditions)} held."
        if catches.get("combine") == "once":
            yield "An amount that was repeated on several rows of one set and species was taken once."
    for join in analysis.join:
        yield f"The columns of {_named(join['data'])} were joined by {_named(join['by'])}."


def _columns(analysis: RecordedAnalysis) -> Iterator[str]:
    for name, recipe in analysis.columns.items():
        if "cluster" in recipe:
            unit = _named(recipe.get("by") or "record")
            yield (
                f"The factor {name} was one of {recipe['k']} clusters of each {unit}'s composition of "
                f"{_named(recipe['cluster'])}, by Ward's method."
            )
        elif "component" in recipe:
            yield (
                f"The covariate {name} was principal component {recipe.get('number', 1)} of the fourth "
                f"roots of the composition of {_named(recipe['component'])}, centred and not scaled."
            )
        elif (kind := next(iter(recipe))) in _RECIPES:
            yield f"The column {name} was {_RECIPES[kind].format(_named(recipe[kind]))}."
        elif name == analysis.year and "fishing_year" in recipe and recipe.get("starts", 1) != 1:
            month, named = calendar.month_name[recipe["starts"]], recipe.get("named_by", "start")
            yield f"Fishing years begin in {month}, and are named by the year in which they {named}."


def _rate(run: Run) -> Iterator[str]:
    analysis, effort = run.analysis, run.effort_columns
    if analysis.cpue:
        rate = f"read from the column {analysis.cpue}"
    elif effort:
        rate = f"{analysis.catch} divided by {'the product of ' if len(effort) > 1 else ''}{joined(effort)}"
    else:
        rate = f"{analysis.catch} per record, each record being one unit of effort"
    if analysis.per != 1:
        rate += f", and is given per {analysis.per:,.10g} units of effort"
    yield f"{run.with_units('CPUE')} was {rate}."
    if analysis.blank_catch != "drop":
        also = ", or one marked as missing," if analysis.blank_catch == "zero-and-na" else ""
        yield f"A blank catch{also} counted as zero."


def _rules(run: Run) -> Iterator[str]:
    analysis = run.analysis
    kept = [f"{name} was {_either(levels)}" for name, levels in analysis.include.items()]
    kept += [f"{name} was not {_either(levels)}" for name, levels in analysis.exclude.items() if levels]
    kept += [f"{name} was {span}" for name, ends in analysis.ranges.items() if (span := _span(*ends))]
    kept += [f"the condition “{condition}” held" for condition in analysis.where]
    if kept:
        yield f"Records were kept if {joined(kept)}."
    if core := analysis.core_vessels:
        what = f"distinct values of {_named(core['count'])}" if core.get("count") else "records"
        yield (
            f"Only core vessels ({core['vessel']}) were kept: those with at least {core['records']} {what} "
            f"in each of {core['years']} years or more."
        )
    if rule := analysis.stephens_maccall:
        table, given = run.optional("targeting"), rule.get("threshold")
        threshold = given if table.empty else table.estimate.iloc[-1]
        reached = "a threshold" if threshold is None else f"{threshold:.3g}"
        if given is None:
            reached += ", at which the number kept is nearest the number of positive records"
        yield (
            "Following Stephens and MacCall (2004), the target's presence was regressed on that of "
            f"{joined(rule['species'])}, and records were kept if their fitted chance reached {reached}."
        )
    if run.is_delta and any(notice.code == "sparse-levels" for notice in run.manifest.notices):
        fewest = max(analysis.min_positives, 1)
        few = "no positive record" if fewest == 1 else f"fewer than {fewest} positive records"
        yield f"Levels of a fixed factor with {few} were left out, with their zeros."


def _either(levels: list[str]) -> str:
    return joined(levels, "or") if len(levels) <= 8 else f"one of {len(levels)} listed levels"


def _span(low: float | None, high: float | None) -> str:
    if low is None:
        return "" if high is None else f"at most {high:.10g}"
    return f"at least {low:.10g}" if high is None else f"from {low:.10g} to {high:.10g}"
