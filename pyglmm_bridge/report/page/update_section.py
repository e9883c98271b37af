"""Why the index is not the one that was published: for a working group that has only the report."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...errors import listing
from ...manifest import UpdateChoices
from ...output.updates import (
    CAUSES,
    NEW_YEARS,
    PUBLISHED,
    REVISED,
    SETTINGS,
    SOFTWARE,
    compare_steps,
    largest_step,
    ratios,
    settings_in_words,
    signed_percent,
    summarise,
)
from ..view import Run, for_group, joined, split
from . import headline
from .blocks import Column, Heading, Notes, Table, counts, numbers, words
from .document import Block

# A change that is smaller than this counts as none.
_SLIGHT = 0.005
_MOST_GROUPS, _MOST_LEVELS, _MOST_ROWS = 4, 12, 40
_STEPS = {
    SOFTWARE: ("the software", "The previous records and model, with today's software"),
    REVISED: ("revised records", "The previous settings on today's files, in the published years only"),
    NEW_YEARS: ("the new years' records", "The previous settings on all years: the continuity run"),
    SETTINGS: ("changed settings", "This analysis"),
}
_KEPT = {
    "model": "its formulas, distribution and class breaks",
    "reference": "the levels, weights and covariate values at which its index was read",
    "fleet": "its core vessels",
}


def update_summary(run: Run) -> Iterator[str]:
    """For the first paragraph."""
    if run.manifest.update is None:
        return
    groups = split(run.table("bridge"), "group")
    whole = compare_steps(run.table("bridge"), PUBLISHED, SETTINGS)
    if whole.empty:
        yield "The previous index has no value that can be set beside one of this index."
    if len(whole) > _MOST_GROUPS:
        least, most = signed_percent(whole.level_ratio.min()), signed_percent(whole.level_ratio.max())
        yield f"Against the previous index, the groups' levels have moved by between {least} and {most}."
        return
    for group, rows in groups:
        for row in compare_steps(rows, PUBLISHED, SETTINGS).itertuples():
            subject = f"Against the previous index{for_group(group)}, the years that it covered"
            if _is_withheld(run) and not run.manifest.update.same_areas:
                subject += " and that may be shown"
            if max(abs(row.level_ratio - 1), abs(row.largest_change)) < _SLIGHT:
                yield f"{subject} have changed by less than 1%."
                continue
            level = f"are {_higher(row.level_ratio)} on average"
            level += _chiefly(run, rows) if abs(row.level_ratio - 1) >= _SLIGHT else ""
            shape = "less than 1%"
            if abs(row.largest_change) >= _SLIGHT:
                shape = f"up to {_size(row.largest_change)} (in {row.in_year})"
                shape += _chiefly(run, rows, row.in_year)
            yield f"{subject} {level}. Apart from its level, the series has changed by {shape}."


def update_methods(run: Run) -> Iterator[str]:
    if (update := run.manifest.update) is None:
        return
    if run.analysis.kept:
        yield f"From the previous analysis, this one kept {_kept(run)}."
    yield (
        f"The previous index, for {_span(update.years)}, was carried to this one in steps that changed in "
        "turn the software, the records of those years, the years covered and the settings."
    )


def update_section(run: Run) -> Iterator[Block]:
    from ..figures import plots

    if (update := run.manifest.update) is None:
        return
    yield " ".join(_introduction(run, update))
    yield plots(run, "bridge")
    yield _steps_table(run, update)
    codes = ("bridge-step-failed", "bridge-refit", "level-passed-over")
    if said := [notice.text for notice in run.manifest.notices if notice.code in codes]:
        yield Notes("Warnings from these steps", said)
    yield from _settings(run, update)
    yield from _causes(run)
    yield from _revisions(run, update)
    yield from _differences(run)


def _introduction(run: Run, update: UpdateChoices) -> Iterator[str]:
    new = [year for year in run.years if year not in update.years]
    gone = [year for year in update.years if year not in run.years]
    yield f"The previous index covered {_span(update.years)}."
    lacks = f", and lacks {listing(gone)}" if gone else ""
    yield f"This one adds {listing(new) or 'no year'}{lacks}."
    if run.analysis.kept:
        yield f"From the previous analysis it keeps {_kept(run)}."
    groups = split(run.table("bridge"), "group")
    for group, rows in groups if len(groups) <= _MOST_GROUPS else ():
        if not (found := ratios(rows, PUBLISHED, SETTINGS)).empty:
            last = rows[rows.year == found.year.iloc[-1]].set_index("step")["index"]
            was, now = numbers("", last[[PUBLISHED, SETTINGS]]).cells
            least, most = signed_percent(found.ratio.min()), signed_percent(found.ratio.max())
            moved = least if least == most else f"between {least} and {most}"
            yield (
                f"{headline.index_of(run, group)} in {found.year.iloc[-1]} was {was} and is now {now}. "
                f"Over all the published years, the change is {moved}."
            )
    yield (
        "A change of level moves all years alike. It matters wherever the index is set against a fixed "
        "value, as in a harvest control rule, but an assessment that estimates catchability absorbs it. A "
        "change of shape alters the trend, and matters to both."
    )


def _steps_table(run: Run, update: UpdateChoices) -> Table:
    bridge, rows = run.table("bridge"), []
    summary = summarise(bridge)
    for name, outcome in update.steps.items():
        own = summary[summary.step == name]
        if outcome.status == "changed" and len(own):
            for row in own.itertuples():
                year = str(row.in_year) if abs(row.largest_change) >= 0.0005 else ""
                shape = signed_percent(1 + row.largest_change)
                rows.append(
                    (name, getattr(row, "group", ""), signed_percent(row.level_ratio), shape, year, "")
                )
        else:
            note = {
                "failed": "Could not be run, so its change is in the next",
                "unchanged": "Nothing changed",
            }
            unknown = "Withheld" if _is_withheld(run) else "No year in common"
            rows.append((name, "", "", "", "", note.get(outcome.status, unknown)))
    steps, groups, levels, shapes, years, notes = zip(*rows, strict=True)
    caption = (
        "Each step against the one before, over the years that both have. The level is the geometric mean of "
        "the yearly changes, and the shape is the largest change that is left in any one year."
    )
    if _is_withheld(run):
        caption += (
            " In some years a step could give away a withheld number. "
            "Those years are left out here and in the figure; private/bridge.csv has them all."
        )
    return Table(
        caption,
        [
            words("Step", map(str.capitalize, steps), "label"),
            words("What was fitted", [_STEPS[name][1] for name in steps]),
            words("Group", groups),
            Column("Level", _minus(levels)),
            Column("Shape", _minus(shapes)),
            words("In", years, "label"),
            words("Note", notes),
        ],
    )


def _is_withheld(run: Run) -> bool:
    """Whether a step has an index in some years, but no normalised one."""
    bridge = run.table("bridge")
    return bool(run.policy.vessel) and bool(bridge.normalised.isna().groupby(bridge.step).all().any())


def _settings(run: Run, update: UpdateChoices) -> Iterator[str]:
    differences = run.table("differences")
    if update.steps[SETTINGS].status == "changed" and update.steps[NEW_YEARS].status != "failed":
        said = f"The last step differs from the continuity run in {settings_in_words(update)}."
        if update.chosen_again:
            said += (
                " Such choices follow the records, so they can change though the keys do not, and the old "
                "years are then standardised in another way."
            )
        yield said
    if not differences.empty and (differences.what == "core vessels").any():
        yield (
            "The core fleet has changed. A vessel that joins it, or leaves it, does so with all its records, "
            "so the published years rest on other records too."
        )


def _causes(run: Run) -> Iterator[Block]:
    if (causes := run.table("bridge_causes")).empty:
        return
    yield Heading("Why the same settings give another level")
    yield (
        "The index is the catch rate that the model expects at one standard point, such as an average "
        "vessel in an average month. New records can move that point, and they change the estimates of "
        "every effect. Either moves the old years too, even if their own records are as they were."
    )
    reasons = [CAUSES[row.cause].format(variable=row.variable) for row in causes.itertuples()]
    sizes = ["" if np.isnan(ratio) else signed_percent(ratio) for ratio in causes.level_ratio]
    yield Table(
        "What revised records and new years did to the level, largest first. The changes multiply. Those "
        "from effects and from a random term are approximate, and the last row is what remains."
        + run.if_confidential(" The sizes are in private/bridge_causes.csv."),
        [
            words(
                "Cause",
                [reason[0].upper() + reason[1:] for reason in reasons],
            ),
            Column("Level", _minus(sizes)),
            words("Detail", causes.detail),
        ],
    )


def _revisions(run: Run, update: UpdateChoices) -> Iterator[Block]:
    yield Heading("Revised records")
    status, table = update.steps[REVISED].status, run.table("revisions")
    if table.empty:
        yield (
            "The analysed records of the published years are as they were."
            if status == "unchanged"
            else "Revised records are counted in private/revisions.csv, as they may be one vessel's."
        )
        return
    changed = table[table.drop(columns="year").fillna(0).ne(0).any(axis=1)]
    if status == "failed":
        yield (
            "The previous settings could not be used on today's files. So what follows compares the two "
            "analyses' records, and includes those that changed settings let in or leave out."
        )
    if changed.empty:
        is_same = status == "unchanged" or update.by_id
        yield (
            "The analysed records of the published years are as they were."
            if is_same
            else "Each published year has as many analysed records as it had, and as much catch. Other "
            "values may differ: give both analyses the key record_id to have the records compared one by one."
        )
        return
    how = (
        "Records are matched by id. A change is one of catch, of effort or of a variable of the model."
        if update.by_id
        else "The counts are net, as a run had no record_id: an added record hides a removed one."
    )
    more = f" These are the last {_MOST_ROWS}; revisions.csv has all." if len(changed) > _MOST_ROWS else ""
    changed = changed.tail(_MOST_ROWS)
    yield Table(
        f"The published years whose analysed records have changed. {how}{more}",
        [
            words(run.step.capitalize(), changed.year, "label"),
            *(counts(name.capitalize(), changed[name]) for name in ("added", "removed", "changed")),
            numbers("Change in catch", changed.catch_change, sign="+"),
        ],
    )


def _differences(run: Run) -> Iterator[Block]:
    yield Heading("Settings, levels and versions")
    if (table := run.table("differences")).empty:
        yield "The keys, the levels of the factors and the software's versions are all as they were."
        return

    def short(column: pd.Series) -> list[str]:
        is_list = table.what.str.startswith("levels of ") | (table.what == "core vessels")
        return [
            listing(text.split(", "), _MOST_LEVELS) if cut else text
            for text, cut in zip(column, is_list, strict=True)
        ]

    yield Table(
        "What differs between the two analyses. For levels and vessels, each column has those that only that "
        "analysis had. A blank is a key that was not set, or no level.",
        [
            words("What", table.what),
            words("Previous", short(table.previous), "code"),
            words("Now", short(table.now), "code"),
        ],
    )


def _chiefly(run: Run, bridge: pd.DataFrame, year: object = None) -> str:
    """The step that did most, unless some of the steps are withheld."""
    if _is_withheld(run) or (update := run.manifest.update) is None:
        return ""
    step = largest_step(bridge, year)
    return f", mostly through {settings_in_words(update) if step == SETTINGS else _STEPS[step][0]}"


def _kept(run: Run) -> str:
    return joined(_KEPT[each] for each in run.analysis.kept)


def _span(years: list[str]) -> str:
    return years[0] if len(years) == 1 else f"{years[0]} to {years[-1]}"


def _size(change: float) -> str:
    return f"{abs(change):,.0%}"


def _higher(ratio: float) -> str:
    if abs(ratio - 1) < _SLIGHT:
        return "at the same level"
    return f"{_size(ratio - 1)} {'higher' if ratio > 1 else 'lower'}"


def _minus(texts: tuple[str, ...] | list[str]) -> list[str]:
    return [text.replace("-", "\N{MINUS SIGN}") for text in texts]
