"""The table `revisions`: what became of the records of the published years."""

import numpy as np
import pandas as pd

from ..cpue.analysis.labels import typed
from ..engine.grouping import is_factor
from ..records import Records

# Numbers that agree this closely differ only by the format that they were saved in.
_ROUNDING = 1e-9


def revisions_table(
    before: Records, now: Records, years: list[str], by_id: bool, has_catch: bool
) -> pd.DataFrame:
    """A row for each of the `years`. A record that moved to another year is removed from one and added to it.

    Records without an id are only counted, so an addition hides a removal, and a change goes unseen.
    """
    old, new = (_keyed(each, by_id) for each in (before, now))
    pairs = old[old.id != ""].reset_index().merge(new[new.id != ""].reset_index(), on=["year", "id"])
    first, second = pairs["index_x"].to_numpy(), pairs["index_y"].to_numpy()

    def by_year(rows: pd.DataFrame, amounts: object = 1) -> pd.Series:
        return rows.assign(amount=amounts).groupby("year").amount.sum().reindex(years, fill_value=0)

    matched, net = by_year(pairs), by_year(new[new.id == ""]) - by_year(old[old.id == ""])
    columns = {
        "added": by_year(new[new.id != ""]) - matched + net.clip(lower=0),
        "removed": by_year(old[old.id != ""]) - matched - net.clip(upper=0),
        "changed": by_year(pairs, _differ(before, now, first, second, has_catch)) if by_id else np.nan,
        "catch_change": _difference(by_year(new, now.catch), by_year(old, before.catch))
        if has_catch
        else np.nan,
    }
    table = pd.DataFrame(columns, index=years).reset_index(drop=True)
    table.insert(0, "year", typed(years))
    return table


def _keyed(records: Records, by_id: bool) -> pd.DataFrame:
    year = records.frame[records.timeline.name].astype(str)
    return pd.DataFrame({"year": year, "id": records.origin["record_id"].fillna("") if by_id else ""})


def _difference(now: pd.Series, before: pd.Series) -> pd.Series:
    return (now - before).mask(np.isclose(now, before, rtol=_ROUNDING, atol=0), 0.0)


def _differ(
    before: Records, now: Records, first: np.ndarray, second: np.ndarray, has_catch: bool
) -> np.ndarray:
    """For each pair of records, whether the catch, the effort or a variable that both runs have differs."""
    shared = [name for name in before.frame if name in now.frame]
    columns = [(before.cpue, now.cpue)]
    columns += [(before.catch, now.catch), (before.effort, now.effort)] if has_catch else []
    differs = np.zeros(len(first), dtype=int)
    for name in shared:
        old, new = before.frame[name], now.frame[name]
        if is_factor(old) and is_factor(new):
            labels = old.cat.categories.union(new.cat.categories)
            old, new = (each.cat.set_categories(labels).cat.codes for each in (old, new))
        if not is_factor(old) and not is_factor(new):
            columns.append((old.to_numpy(float), new.to_numpy(float)))
    for old, new in columns:
        differs |= ~np.isclose(old[first], new[second], rtol=_ROUNDING, atol=0, equal_nan=True)
    return differs
