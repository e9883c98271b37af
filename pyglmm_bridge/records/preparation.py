"""From a source and its keys to the records that a model is fitted to."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ..errors import AnalysisError, DataError, listing
from ..formula.expressions import parse_expression
from ..notices import public
from .columns import Columns
from .derive.composition import add_cluster_years
from .derive.derived import derive, split_anchor, unused_recipe_warnings
from .kept import Records, count_reasons, kept_frame, with_timeline
from .keys import RecordKeys
from .link.catch_table import catch_table_warnings
from .link.catches import uncovered_warning
from .link.linking import link_tables
from .link.repeats import record_ids, repeat_warning
from .read.sources import open_source
from .recipes import Bin, Split
from .screen.filters import filters, keep_core_vessels
from .screen.ledger import Ledger
from .screen.own_catch import own_catch_warnings
from .screen.seasons import known_months
from .screen.suspicions import duplicate_warning, hidden_error_warnings, missing_code_warnings, refuse_merged
from .screen.targeting import keep_targeted
from .screen.total_rows import drop_sums, drop_total_levels
from .table import RawTable
from .trips import find_trips


def prepare(
    source: object,
    keys: RecordKeys,
    *,
    factors: Sequence[str],
    numbers: Sequence[str],
    identifiers: Sequence[str] = (),
    time: str | None = None,
    carried: Mapping[str, bool] | None = None,
    base: Path = Path(),
) -> Records:
    """Read the records, make the columns asked for, and leave out what cannot or should not be used.

    `source` is a pandas or polars DataFrame, a path or a list of paths, relative to `base`.
    `time` names the one of `factors` whose levels are to be put in time order.
    `carried` names further columns, each with whether it is a number. A record may lack their values.
    """
    if both := [name for name in factors if name in numbers]:
        raise AnalysisError(
            f"'{both[0]}' is used both as a factor and as a number. Make a copy under `columns`, such as "
            f'{{ sum = ["{both[0]}"] }}, and use that for one of the two.'
        )
    wanted = _wanted(keys, [*factors, *numbers, *identifiers, *(carried or ())])
    tables, inputs = open_source(source, keys, wanted, base)
    records = prepare_tables(tables, inputs, keys, factors, numbers, identifiers, time, carried, base)
    del tables
    pa.default_memory_pool().release_unused()  # Arrow would otherwise hold the file's size through the fit
    return records


def _needed(keys: RecordKeys, asked: list[str]) -> list[str]:
    filtered = [name for rule in filters(keys) for name in rule.names]
    chosen = [name for step in (keys.core_vessels, keys.stephens_maccall) if step for name in step.names]
    return [keys.response_column, *keys.effort_columns, *asked, *filtered, *chosen]


def _wanted(keys: RecordKeys, asked: list[str]) -> set[str]:
    """The names by which a header is found."""
    sources = [name for recipe in keys.columns.values() for name in recipe.sources()]
    long = keys.catches.names if keys.catches and keys.catches.data is None else []
    return {*_needed(keys, asked), *sources, *keys.key_columns, *long}


def prepare_tables(
    tables: list[RawTable],
    inputs: list[dict[str, str | None]],
    keys: RecordKeys,
    factors: Sequence[str],
    numbers: Sequence[str] = (),
    identifiers: Sequence[str] = (),
    time: str | None = None,
    carried: Mapping[str, bool] | None = None,
    base: Path = Path(),
) -> Records:
    """`prepare`, for tables that are already open."""
    asked = list(dict.fromkeys([*factors, *numbers, *identifiers]))
    response, needed = keys.response_column, _needed(keys, asked)
    stack = link_tables(tables, keys, time, _wanted(keys, [*asked, *(carried or ())]), base)
    columns = Columns(stack, keys.columns, derive)
    ledger = Ledger(columns, record_ids(stack) if keys.record_id else None)
    for text in keys.where:
        columns.require_all(parse_expression(text, "where"), "where")
    for name in needed:
        columns.require(name)  # an unknown name is reported before any fault in the cells
    if not stack.records.any():
        raise DataError(f"There are no records in {listing(table.source for table in tables)}.")
    amounts = [response, *(keys.stephens_maccall.names if keys.stephens_maccall else ())]
    stack.note_amounts(
        [*(root for name in amounts for root in columns.roots(name)), *columns.amounts(needed)]
    )

    def read(name: str) -> np.ndarray | pd.Categorical:
        return columns.number(name) if name in numbers else columns.factor(name)

    drop_total_levels([name for name in factors if columns.recipe(name) is None], ledger)
    catch, effort, filtered = _screen(keys, asked, read, ledger)
    dropped, keep = ledger.dropped(), stack.live
    if not keep.any():
        raise DataError(
            f"No records are left: all {len(dropped):,} were left out, for {count_reasons(dropped)}. "
            "Check the keys that choose records, and the columns that the analysis names."
        )
    with np.errstate(all="ignore"):
        cpue = catch / effort
    finite = {response: catch, " x ".join(keys.effort_columns): effort, "catch / effort": cpue}
    for name, values in ({name: columns.number(name) for name in numbers} | finite).items():
        columns.refuse(np.isinf(values), name, values, "is infinite")

    made = {name: read(name) for name in asked}
    for name, is_number in (carried or {}).items():
        if name not in made:
            made[name] = columns.number(name) if is_number else columns.factor(name)
    splits = {name: recipe for name in asked if isinstance(recipe := columns.recipe(name), Split)}
    anchors = {name: split_anchor(recipe, name, columns.above(name)) for name, recipe in splits.items()}
    timeline = None if time is None else columns.timeline(time, keep)
    if timeline and timeline.notice:
        stack.notices.append(timeline.notice)
    if timeline:
        add_cluster_years(columns, timeline)
    if time is not None and stack.has_catch_rows is not None:
        stack.notices += uncovered_warning(time, columns.factor(time)[keep], stack.has_catch_rows[keep])
    already_read = [
        *(column.values for column in stack.numbers.values()),
        *(factor.codes for factor in stack.factors.values()),
        *stack.dates.values(),
    ]
    measured = columns.folded_roots(response, *keys.effort_columns, *numbers)
    warnings = [
        *(warning for table in tables for warning in table.notices),
        *(warning for table in stack.added for warning in table.notices),
        *stack.notices,
        *own_catch_warnings(ledger, [*factors, *numbers], catch, time),
        *missing_code_warnings(stack, filtered, set(identifiers) - set(factors)),
        *duplicate_warning(stack, bool(identifiers), already_read),
        *repeat_warning(stack, [effort, *(made[name] for name in [*factors, *numbers])], measured),
    ]
    # Only now, since a column that the analysis does not use must add no warning.
    months, month_source = (None, None) if time is None else known_months(columns, time)
    used = [*needed, *(carried or ()), *keys.key_columns, *keys.grid_columns]
    warnings += unused_recipe_warnings(columns, used)
    trips = {} if time is None else find_trips(columns, time, keep)
    del already_read, finite  # with the caches, to make room for the copies below
    for cache in (stack.numbers, stack.dates, stack.derived):
        cache.clear()
    records = Records(
        frame=with_timeline(kept_frame(made, keep), timeline),
        catch=catch[keep],
        effort=effort[keep],
        cpue=cpue[keep],
        origin=ledger.origin(keep),
        dropped=dropped,
        n_read=int(keep.sum()) + len(dropped),
        notices=tuple(dict.fromkeys(warnings)),
        inputs=[*inputs, *(each for each in stack.inputs if each not in inputs)],
        anchors={name: anchor for name, anchor in anchors.items() if anchor is not None},
        splits=tuple(splits),
        time=timeline,
        trips=trips,
        summaries={"preparation": ledger.steps(catch if keys.cpue is None else None), **stack.summaries},
        months=months,
        month_source=month_source,
    )
    if time is None:
        return records
    return replace(records, notices=(*records.notices, *catch_table_warnings(stack, records)))


def _screen(
    keys: RecordKeys, asked: list[str], read: Callable[[str], np.ndarray | pd.Categorical], ledger: Ledger
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Leave records out, step by step. Gives the catch, the effort, and which passed the first filters."""
    columns, stack, response = ledger.columns, ledger.stack, keys.response_column
    # Quantiles are those of the records that are kept, so whatever rests on them comes last.
    rules = filters(keys)
    late = [rule for rule in rules if any(map(columns.uses_quantiles, rule.names))]
    postponed = [name for name in asked if columns.uses_quantiles(name)]
    for rule in rules:
        if rule not in late:
            rule.apply(ledger)
    filtered = stack.live.copy()
    for root in (root for name in (response, *keys.effort_columns) for root in columns.roots(name)):
        refuse_merged(stack, root)
    effort = _effort(keys, ledger)
    catch = _catch(response, keys, ledger)
    drop_sums(catch, ledger)
    for name in asked:
        if name not in postponed:
            ledger.drop_missing(pd.isna(read(name)), name)
    for name in postponed:
        if isinstance(recipe := columns.recipe(name), Bin):
            above = columns.above(name)
            ledger.drop_missing(np.isnan(above.number(recipe.bin)), name, faults=above.faults(recipe.bin))
    for name in (name for rule in late for name in (*rule.names, *postponed) if columns.uses_quantiles(name)):
        columns.factor(name)  # fixes the quantiles before a rule that reads them leaves records out
    for rule in late:
        rule.apply(ledger)
    if keys.core_vessels and stack.live.any():
        keep_core_vessels(keys.core_vessels, ledger)
    if keys.stephens_maccall and stack.live.any():
        keep_targeted(keys.stephens_maccall, catch, ledger)
    for name in postponed:  # all from the same records, before any of them leaves one out
        read(name)
    for name in postponed:
        ledger.drop_missing(pd.isna(read(name)), name)
    return catch, effort, filtered


def _effort(keys: RecordKeys, ledger: Ledger) -> np.ndarray:
    parts = [ledger.columns.number(name) for name in keys.effort_columns]
    if not parts:
        return np.ones(len(ledger.stack.live))
    least = reduce(np.minimum, parts)
    for name, part in zip(keys.effort_columns, parts, strict=True):
        ledger.drop_missing(np.isnan(part), name, "effort")
    ledger.drop(least <= 0, "effort is zero or negative")
    with np.errstate(over="ignore", invalid="ignore"):
        return reduce(np.multiply, parts)


def _catch(name: str, keys: RecordKeys, ledger: Ledger) -> np.ndarray:
    columns, stack = ledger.columns, ledger.stack
    catch, blank = columns.blank_as_zero(name)
    what = "catch" if keys.cpue is None else "CPUE"
    if keys.blank_catch == "drop":
        stack.note_blank_catch(name, blank, "were left out")
        ledger.drop(blank, f"missing {what}")
    elif blank.any():
        for root in columns.roots(name):
            stack.notices += hidden_error_warnings(table for table, _, _ in stack.locate(root))
    if keys.blank_catch != "drop" and (count := int((np.isnan(catch) & stack.live).sum())):
        spared = 'NA (for that, write "zero-and-na"), ' if keys.blank_catch == "zero" else ""
        stack.note(
            "missing-catch",
            "{name} is still missing in {count:,} of the records, which were left out. `blank_catch` "
            "fills empty cells, in a `sum` or `recode` too, but not {spared}an error value or another "
            "derived column.",
            **public(name=name, count=count, spared=spared),
        )
    ledger.drop_missing(np.isnan(catch), name, what)
    ledger.drop(catch < 0, f"negative {what}")
    return catch
