"""From a source and its keys to the records that a model is fitted to."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ..errors import AnalysisError, DataError, listing
from .columns import Columns, Stack
from .derive.derived import split_anchor
from .derive.recipes import Bin, Split
from .kept import Records, count_reasons, kept_frame, with_timeline
from .keys import RecordKeys
from .matching import known_level
from .read.sources import open_source
from .screen.ledger import Ledger
from .screen.suspicions import duplicate_warning, missing_code_warnings
from .screen.total_rows import drop_sums, drop_total_levels
from .table import Table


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
    sources = [name for recipe in keys.columns.values() for name in recipe.sources()]
    wanted = {*_needed(keys, [*factors, *numbers, *identifiers]), *sources, *(carried or ())}
    tables, inputs = open_source(source, keys, wanted, base)
    records = prepare_tables(tables, inputs, keys, factors, numbers, identifiers, time, carried)
    del tables
    pa.default_memory_pool().release_unused()  # Arrow would otherwise hold the file's size through the fit
    return records


def _needed(keys: RecordKeys, asked: list[str]) -> list[str]:
    return [keys.response_column, *keys.effort_columns, *asked, *keys.exclude, *keys.ranges]


def prepare_tables(
    tables: list[Table],
    inputs: list[dict[str, str | None]],
    keys: RecordKeys,
    factors: Sequence[str],
    numbers: Sequence[str] = (),
    identifiers: Sequence[str] = (),
    time: str | None = None,
    carried: Mapping[str, bool] | None = None,
) -> Records:
    """`prepare`, for tables that are already open."""
    asked = list(dict.fromkeys([*factors, *numbers, *identifiers]))
    response, needed = keys.response_column, _needed(keys, asked)
    stack = Stack(tables, keys, time)
    columns, ledger = Columns(stack, keys.columns), Ledger(stack)
    for root in (root for name in needed for root in columns.roots(name)):
        list(stack.parts(root))  # an unknown name is reported before any fault in the cells
    if not stack.records.any():
        raise DataError(f"There are no records in {listing(table.source for table in tables)}.")

    def read(name: str) -> np.ndarray | pd.Categorical:
        return columns.number(name) if name in numbers else columns.factor(name)

    def drop_missing(name: str) -> None:
        ledger.drop(pd.isna(read(name)), _missing(name, columns))

    drop_total_levels([name for name in factors if columns.recipe(name) is None], columns, ledger)
    # Quantiles are those of the records that are kept, so whatever rests on them comes last.
    postponed: list[tuple[str, Callable[[], None]]] = []

    def now_or_last(name: str, rule: Callable[[], None]) -> None:
        if columns.uses_quantiles(name):
            postponed.append((name, rule))
        else:
            rule()

    for name, levels in keys.exclude.items():
        now_or_last(name, partial(_exclude, name, levels, columns, ledger))
    for name, ends in keys.ranges.items():
        now_or_last(name, partial(_keep_range, name, ends, columns, ledger))
    chosen = stack.live.copy()
    _refuse_merged([response, *keys.effort_columns], columns)
    effort = _effort(keys, columns, ledger)
    catch = _catch(response, keys, columns, ledger)
    drop_sums(catch, ledger)
    for name in asked:
        now_or_last(name, partial(drop_missing, name))
    for name, _ in postponed:
        if isinstance(recipe := columns.recipe(name), Bin) and name in asked:
            ledger.drop(np.isnan(columns.above(name).number(recipe.bin)), _missing(name, columns))
    for name, _ in postponed:
        columns.factor(name)
    for _, rule in postponed:
        rule()

    dropped, keep = ledger.dropped(), stack.live
    if not keep.any():
        raise DataError(
            f"No records are left: all {len(dropped):,} were left out, for {count_reasons(dropped)}. "
            "Check `exclude`, `ranges`, and the columns that the analysis names."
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
    if timeline and timeline.warning:
        stack.warnings.append(timeline.warning)
    clues = [
        *(column.values for column in stack.numbers.values()),
        *(factor.codes for factor in stack.factors.values()),
        *stack.dates.values(),
    ]
    warnings = [
        *(warning for table in tables for warning in table.warnings),
        *stack.warnings,
        *missing_code_warnings(stack, chosen, set(identifiers) - set(factors)),
        *duplicate_warning(stack, bool(identifiers), clues),
    ]
    del clues, finite  # with the caches, to make room for the copies below
    for cache in (stack.numbers, stack.dates, stack.derived):
        cache.clear()
    return Records(
        frame=with_timeline(kept_frame(made, keep), timeline),
        catch=catch[keep],
        effort=effort[keep],
        cpue=cpue[keep],
        origin=ledger.origin(keep),
        dropped=dropped,
        n_read=int(keep.sum()) + len(dropped),
        warnings=tuple(dict.fromkeys(warnings)),
        inputs=inputs,
        anchors={name: anchor for name, anchor in anchors.items() if anchor is not None},
        splits=tuple(splits),
        time=timeline,
        summaries=stack.summaries,
    )


def _missing(name: str, columns: Columns) -> str:
    roots = columns.roots(name)
    return f"missing {name}" if roots == [name] else f"missing {name} (from {', '.join(roots)})"


def _exclude(name: str, levels: list[str], columns: Columns, ledger: Ledger) -> None:
    factor = columns.factor(name)
    labels = [known_level(level, factor.categories, "exclude", name) for level in levels]
    ledger.drop(factor.isin(labels), f"excluded {name}")


def _keep_range(name: str, ends: tuple[float | None, float | None], columns: Columns, ledger: Ledger) -> None:
    recipe = columns.recipe(name)
    # Classes have no range, but the numbers that they are made from do.
    values = columns.above(name).number(recipe.bin) if isinstance(recipe, Bin) else columns.number(name)
    low, high = -np.inf if ends[0] is None else ends[0], np.inf if ends[1] is None else ends[1]
    ledger.drop((values < low) | (values > high), f"{name} is outside its range")
    ledger.drop(np.isnan(values), _missing(name, columns))


def _refuse_merged(names: list[str], columns: Columns) -> None:
    """A year merged over rows belongs to each of them, but a catch or an effort may be their sum."""
    for root in (root for name in names for root in columns.roots(name)):
        for table, column, live in columns.stack.parts(root):
            for at in table.merged.get(column, []):
                if at >= 0 and live[at] and table.cells(column).shown(at):
                    raise DataError(
                        f"{table.place(at, column)} is merged with the cell above, so its value may be "
                        "for each row or for all of them. Unmerge it, and give each row its own."
                    )


def _effort(keys: RecordKeys, columns: Columns, ledger: Ledger) -> np.ndarray:
    parts = [columns.number(name) for name in keys.effort_columns]
    if not parts:
        return np.ones(len(columns.stack.live))
    least = reduce(np.minimum, parts)
    ledger.drop(np.isnan(least), "missing effort")
    ledger.drop(least <= 0, "effort is zero or negative")
    with np.errstate(over="ignore", invalid="ignore"):
        return reduce(np.multiply, parts)


def _catch(name: str, keys: RecordKeys, columns: Columns, ledger: Ledger) -> np.ndarray:
    catch, blank = columns.blank_as_zero(name)
    what = "catch" if keys.cpue is None else "CPUE"
    if keys.blank_catch == "drop":
        if count := int((blank & columns.stack.live).sum()):
            columns.stack.warnings.append(
                f"{name} is blank in {count:,} of the records, which were left out. "
                'If a blank means that nothing was caught, set blank_catch = "zero".'
            )
        ledger.drop(blank, f"missing {what}")
    elif blank.any():
        columns.stack.warnings += [
            f"In the format of {table.source}, an error value such as #DIV/0! cannot be told from a blank, "
            "so `blank_catch` makes it zero too. Save the file as xlsx if it has any."
            for table in columns.stack.tables
            if table.errors_are_blank
        ]
    if keys.blank_catch == "zero" and (count := int((np.isnan(catch) & columns.stack.live).sum())):
        columns.stack.warnings.append(
            f"{name} is still missing in {count:,} of the records, which were left out. `blank_catch` fills "
            "empty cells, in a `sum` or `recode` too, but not NA, an error value or another derived column."
        )
    ledger.drop(np.isnan(catch), f"missing {what}")
    ledger.drop(catch < 0, f"negative {what}")
    return catch
