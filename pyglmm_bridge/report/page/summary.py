"""The first paragraph, which a chair can read out: where the index stands, and how far to trust it."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...engine.field import LASTING, YEARLY
from ..view import Run, joined, split
from . import headline
from .blocks import Table, numbers, words
from .update_section import update_summary

_MOST_GROUPS = 4
_SLIGHT = 0.02


def opening(run: Run) -> Iterator[str | Table]:
    """One paragraph; with groups, one for each and then one for what they share."""
    changes, indices = run.optional("changes"), dict(split(run.table("index"), "group"))
    shared = [*update_summary(run), *headline.among_rivals(run), *_largest_step(run), *_cautions(run)]
    if changes.empty:
        unordered = f"The levels of {run.analysis.year} have no known order in time, so no trend is stated."
        has_order = run.manifest.index.ordered or run.is_one_year
        stands = list(headline.findings(run)) if has_order else [unordered]
        if has_order and len(indices) == 1:
            stands += _against_references(run, run.table("index"))
    elif len(indices) <= _MOST_GROUPS:
        stands = [_standing(run, group, indices[group], rows) for group, rows in split(changes, "group")]
    else:
        yield " ".join(
            [
                f"The table below sets each of the {len(indices)} groups against its own mean.",
                *_groups_above_lines(run),
                *shared,
            ]
        )
        yield _changes_table(run, changes)
        return
    yield from [" ".join(stands + shared)] if len(stands) < 2 else [*stands, " ".join(shared)]


def _standing(run: Run, group: str, index: pd.DataFrame, changes: pd.DataFrame) -> str:
    known = index[index["index"].notna()]
    said = [f"{headline.index_of(run, group)} was {headline.told(run, known, -1, with_units=True)}."]
    mean = f"its mean for {known.year.iloc[0]} to {known.year.iloc[-1]}"
    if "time" in known:
        mean += " at the same times of year"
    for row in changes[changes.ratio.notna()].itertuples():
        span = f"{'year' if row.years == 1 else 'five years'} ({row.first_year} to {row.last_year})"
        subject = "That is" if row.first_year == row.last_year else f"Over the last {span} it averaged"
        said.append(f"{subject} {_against(row.ratio, mean)}{_limits(run, row)}.")
        mean = "that mean"
    return " ".join([*said, *_against_references(run, index)])


def _against_references(run: Run, index: pd.DataFrame) -> Iterator[str]:
    """The last value against the agreed baseline, and against each reference line."""
    if index["index"].isna().all():
        return
    last = index.dropna(subset="index").iloc[-1]
    if run.analysis.relative_to != "mean" and np.isfinite(last.relative):
        limits = _limits(run, pd.Series({"lower": last.relative_lower, "upper": last.relative_upper}))
        is_baseline = run.manifest.index.reference_years == [str(last.year)]
        yield (
            f"The relative index is 1 in {last.year}, which is the baseline."
            if is_baseline
            else f"The baseline is {run.reference}: {last.year} is {_against(last.relative, 'it')}{limits}."
        )
    for name, height in run.analysis.reference_lines.items():
        line = f"the reference line {name} ({height:g})"
        side = "above" if last["index"] > height else "below"
        where = _against(last["index"] / height, line) if height > 0 else f"{side} {line}"
        verdict = "outside" if last.lower > height or last.upper < height else "within"
        limits = f", which lies {verdict} its {run.level} limits" if last.lower < last.upper else ""
        yield f"The index in {last.year} is {where}{limits}."


def _groups_above_lines(run: Run) -> Iterator[str]:
    last = run.table("index").dropna(subset="index").groupby("group")["index"].last()
    for name, height in run.analysis.reference_lines.items():
        above = int((last > height).sum())
        yield f"The last value is above the reference line {name} ({height:g}) in {above} of them."


def _against(ratio: float, what: str = "") -> str:
    if abs(ratio - 1) < 0.005:
        return f"within 1% of {what}" if what else f"just {'above' if ratio > 1 else 'below'}"
    size = "over 99%" if 0 < ratio < 0.01 else f"{abs(ratio - 1):,.0%}"
    return f"{size} {'above' if ratio > 1 else 'below'} {what}".strip()


def _limits(run: Run, row: Any) -> str:
    if not np.isfinite([row.lower, row.upper]).all():
        return ", with no limits to judge that by"
    verdict = "can" if row.lower > 1 or row.upper < 1 else "cannot"
    limits = f"{run.level} limits {_against(row.lower)} to {_against(row.upper)}"
    return f" ({limits}), a difference that {verdict} be distinguished from none"


def _changes_table(run: Run, changes: pd.DataFrame) -> Table:
    clear = (changes.lower > 1) | (changes.upper < 1)
    return Table(
        f"The last year and the last five, as a multiple of the mean of the series, with {run.level} limits.",
        [
            words("Group", changes.group),
            words("From", changes.first_year, "label"),
            words("To", changes.last_year, "label"),
            *(numbers(name.capitalize(), changes[name], 2) for name in ("ratio", "lower", "upper")),
            words("Differs from 1", clear.map({True: "yes", False: "no"}).where(changes.lower.notna(), "")),
        ],
    )


def _largest_step(run: Run) -> Iterator[str]:
    """The term whose step moves the relative index furthest, on average over the years."""
    steps = run.table("steps")
    if run.is_one_year or steps.empty or steps.step.nunique() < 2:
        return
    before = steps.groupby([name for name in ("group", "year") if name in steps]).relative.shift()
    steps = steps.assign(before=before, moved=(steps.relative - before).abs()).dropna(subset="moved")
    if steps.empty:
        return
    if steps.moved.max() < _SLIGHT:
        yield f"No term moved the relative index by as much as {_SLIGHT} in any {run.step}."
        return
    rows = steps[steps.step == steps.groupby("step").moved.mean().idxmax()]
    row = rows.loc[rows.moved.idxmax()]
    term = re.sub(r"^\(1 \| (.*)\)$", r"the random effect of \1", row.term)
    if term in (LASTING, YEARLY):
        term = f"the {term}"
    yield (
        f"The term that moved the index most was {term}: at its largest, adding it took the relative "
        f"index{f' for {row.group}' if 'group' in row else ''} in {row.year} from {row.before:.2f} to "
        f"{row.relative:.2f}."
    )


def _cautions(run: Run) -> Iterator[str]:
    said, checks = headline.open_notices(run), run.table("checks")
    if gists := list(dict.fromkeys(notice.gist.text for notice in said if notice.affects != "nothing")):
        first = (
            "The warning that matters most" if len(gists) == 1 else "The warnings that matter, worst first"
        )
        yield f"{first}: {'; '.join(gists)}."
    elif said:
        yield f"There {'is one warning' if len(said) == 1 else f'are {len(said)} warnings'}, given below."
    elif any(notice.accepted for notice in run.manifest.notices):
        yield "There are no warnings, but for those that the analyst has accepted."
    else:
        yield "There are no warnings."
    if not checks.empty and (failed := int((~checks.passed).sum())):
        whose = "model's " if run.parts else ""
        yield f"Of the {whose}{len(checks)} checks, {failed} {'fails' if failed == 1 else 'fail'}."


def unmet_checks(run: Run) -> Iterator[str]:
    checks = run.table("checks")
    if not checks.empty and not checks.passed.all():
        unmet = joined(f"“{check}”" for check in checks.check[~checks.passed].unique())
        yield f"Not every check passes. The section on the model has the findings and advice for {unmet}."
