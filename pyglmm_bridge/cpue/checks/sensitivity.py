"""For each year, the one record whose removal moves its index most."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import PyglmmError, listing
from ...notices import Notice, Phrase, public
from ...records import Records
from ...records.kept import name_rows
from ..analysis.labels import by_group_and_year
from ..analysis.study import Study
from ..index.summing import Index, refit_index
from .case_deletion import strongest_records
from .strata import strongest_in_strata

_LARGEST_CHANGE = 0.25
# A one-step estimate can fall short, so a real refit is made from well below the limit.
_REFIT_FROM, _MOST_REFITS = 0.18, 12
_IN_SPACE = 0.2, 3  # where a refit takes far longer
_MOST_NAMED = 5


@dataclass(frozen=True)
class Sensitivity:
    """`named` are the places of the records that the warnings name."""

    table: pd.DataFrame
    notices: list[Notice]
    named: set[int]


def find_sensitivity(study: Study, records: Records, index: Index) -> Sensitivity:
    strongest = strongest_in_strata if study.analysis.is_stratified else strongest_records
    value, (record, change) = index.value, strongest(study, index)
    is_refitted, warnings = np.zeros(value.shape, dtype=bool), []
    size = np.nan_to_num(np.abs(change)).ravel()
    least, most = (_REFIT_FROM, _MOST_REFITS) if study.region is None else _IN_SPACE
    ranked = record.ravel()[np.argsort(-size, kind="stable")][: (size > least).sum()]
    for place in pd.unique(ranked)[:most]:
        try:
            refitted, _ = refit_index(_without(study, place))
        except PyglmmError as error:
            warnings.append(
                Notice.of(
                    "sensitivity-refit",
                    "The refit without {row} failed, so its effect on the index is known only roughly. "
                    "{error}",
                    row=name_rows(records, np.array([place])),
                    error=error,
                )
            )
            continue
        moved = refitted / np.where(value > 0, value, np.nan) - 1
        better = ~np.isnan(moved) & ((record == place) | (np.abs(moved) > np.abs(change)))
        record[better], change[better], is_refitted[better] = place, moved[better], True

    known = ~np.isnan(change)
    table = by_group_and_year(
        study, {"index": value, "index_without": value * (1 + change), "change": change}
    )
    for name, column in records.origin.items():
        origin = pd.Series(column.to_numpy()[record.ravel()])
        table.insert(
            len(table.columns) - 3, name, origin.where(known.ravel(), np.nan if name == "row" else "")
        )
    large = np.abs(change) > _LARGEST_CHANGE
    if large.any():
        warnings.append(_warning(study, records, value, record, np.where(large, change, 0), is_refitted))
    return Sensitivity(table, warnings, set(record[large].tolist()))


def _without(study: Study, place: int) -> Study:
    """The study as it would have been without a record, though with the same levels and terms."""
    rest = study.take(np.delete(np.arange(len(study.frame)), place))
    means = {name: float(rest.frame[name].mean()) for name in study.at if name not in study.held}
    return replace(rest, at=study.at | means, constant=study.analysis.constant_for(float(rest.cpue.mean())))


def _warning(
    study: Study,
    records: Records,
    index: np.ndarray,
    record: np.ndarray,
    change: np.ndarray,
    is_refitted: np.ndarray,
) -> Notice:
    """Of the years whose `change` is not zero, the refitted first and the largest first."""
    order = np.lexsort((-np.abs(change).ravel(), ~is_refitted.ravel()))
    order = order[change.ravel()[order] != 0]
    places, sentences = pd.unique(record.ravel()[order]), []
    for place in places[:_MOST_NAMED]:
        first, *others = order[record.ravel()[order] == place]
        group, year = divmod(int(first), study.shape[0])
        name, value, moved = study.areas.groups[group].name, index[group, year], change[group, year]
        of = "" if name is None else f" of {name}"
        about = "" if is_refitted[group, year] else "about "
        too = f", and {len(others)} more would move too" if others else ""
        sentences.append(
            Phrase.of(
                "Without {row} ({values}), the index{of} for {year} would be {about}{without:.3g} and not "
                "{value:.3g} ({moved:+.0%}){too}.",
                row=name_rows(records, np.array([place])),
                values=_values(study, place),
                without=value * (1 + moved),
                moved=moved,
                **public(of=of, year=study.years[year], about=about, value=value, too=too),
            )
        )
    years = listing(dict.fromkeys(study.years[place % study.shape[0]] for place in order))
    more = (
        f" The sensitivity table has {len(places) - _MOST_NAMED} more." if len(places) > _MOST_NAMED else ""
    )
    return Notice.of(
        "one-record",
        "A single record moves its year by over {most:.0%}. {records}{more} Check each against its "
        "source. If it is wrong, correct it or leave it out with ranges; if it is right, say that the "
        "year rests on it.",
        records=Phrase.joined(" ", sentences),
        **public(years=years, most=_LARGEST_CHANGE, more=more),
    )


def _values(study: Study, place: int) -> str:
    catch = f"{study.analysis.catch or study.analysis.cpue} {study.catch[place]:,.6g}"
    return (
        catch if study.analysis.cpue else f"{catch}, effort {study.effort[place] * study.analysis.per:,.6g}"
    )
