"""What the fishery did: catch, effort and vessels by year, and where each covariate's records lie."""

import numpy as np
import pandas as pd

from ...confidential.policy import Policy
from ...engine.grouping import is_factor
from ...records.vocabulary import ROLES, has_word
from ..analysis.labels import typed
from ..pipeline import Standardised

_RUG_CLASSES = 80


def factor_for(done: Standardised, role: str, *more_marks: str) -> str | None:
    """The factor, other than the year, whose name says that it has this role."""
    frame, year = done.study.frame, done.study.analysis.year
    names = [str(name) for name, column in frame.items() if is_factor(column) and name != year]
    marked = (name for mark in (*ROLES[role].marks, *more_marks) for name in names if has_word(name, mark))
    return next((name for name in marked if not has_word(name, ROLES[role].bars)), None)


def vessel_column(done: Standardised) -> str | None:
    analysis = done.study.analysis
    named = (analysis.confidential, analysis.core_vessels)
    return next((each.vessel for each in named if each), None) or factor_for(done, "vessel")


def drawn_range(done: Standardised, name: str, rows: np.ndarray | slice = slice(None)) -> tuple[float, float]:
    """The ends of a covariate's axis. Its true ends are single records', which a confidential run hides."""
    return Policy.of(done.study.analysis).span(done.study.frame.iloc[rows], name)


def year_places(done: Standardised) -> np.ndarray:
    """Each record's place among the years."""
    return done.study.cell // done.study.shape[1]


def totals(
    done: Standardised,
    by: dict[str, np.ndarray],
    rows: np.ndarray | slice = slice(None),
    **amounts: np.ndarray,
) -> pd.DataFrame:
    """For each class of records: `n`, the sum of each amount, and `vessels` if they are known.

    The arrays are of `rows`. A record that is NaN in `by` is in no class, and one without a vessel adds none.
    """
    columns, sums = {**by, "n": 1, **amounts}, dict.fromkeys(["n", *amounts], "sum")
    if name := vessel_column(done):
        codes = pd.factorize(done.study.frame[name])[0][rows]
        columns["vessels"], sums["vessels"] = np.where(codes < 0, np.nan, codes), "nunique"
    return pd.DataFrame(columns).groupby(list(by), as_index=False).agg(sums)


def catch_and_effort(done: Standardised) -> dict[str, np.ndarray]:
    """Neither is known if the records give only a rate. Effort is in the user's units, whatever `per` is."""
    records, analysis = done.records, done.study.analysis
    return {} if analysis.cpue else {"catch": records.catch, "effort": records.effort * analysis.per}


def fishery_table(done: Standardised) -> pd.DataFrame:
    table = totals(done, {"year": year_places(done)}, slice(None), **catch_and_effort(done))
    return table.assign(year=typed(done.study.years)[table.year])


def fleet_table(done: Standardised) -> pd.DataFrame:
    """Each vessel's records in each year that it fished."""
    name = vessel_column(done)
    if name is None:
        return pd.DataFrame(columns=["vessel", "year", "n", "vessels"])
    codes, labels = pd.factorize(done.study.frame[name], sort=True)
    table = totals(done, {"vessel": codes, "year": year_places(done)})
    table = table[table.vessel >= 0].reset_index(drop=True)
    vessels = np.array([str(label) for label in labels], dtype=object)
    return table.assign(vessel=vessels[table.vessel], year=typed(done.study.years)[table.year])


def rugs_table(done: Standardised) -> pd.DataFrame:
    """The records in narrow classes of each covariate, by the middle of the class."""
    tables = []
    for name in done.roles.covariates:
        values = done.study.frame[name].to_numpy()
        edges = np.histogram_bin_edges(values, _RUG_CLASSES, drawn_range(done, name))
        middles = ((edges[1:] + edges[:-1]) / 2)[np.digitize(values, edges[1:-1])]
        tables.append(
            totals(done, {"value": np.where(values == values.clip(*edges[[0, -1]]), middles, np.nan)})
        )
        tables[-1].insert(0, "covariate", name)
    if not tables:
        return pd.DataFrame(columns=["covariate", "value", "n"])
    return pd.concat(tables, ignore_index=True)
