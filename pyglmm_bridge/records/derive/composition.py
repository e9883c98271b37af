"""Clusters and principal components of the catch's composition, which stand in for what was targeted.

They rest on all the records that were read, whichever are left out later, so that a rule can choose by them.
Equal compositions are pooled and sorted, so the order of the rows has no part in the result.
"""

from bisect import bisect_left

import numpy as np
import pandas as pd

from ...errors import DataError, listing
from ...levels.times import Timeline
from ...notices import public
from .. import recipes
from ..columns import Columns
from ..values.factors import from_codes, in_time_order
from .ward import ward

NO_CATCH = "none"
# Up to so many species, how many different compositions are clustered exactly. Both slow the search.
_MOST_EXACT = {6: 250_000, 12: 50_000, np.inf: 20_000}
# Past that, shares are rounded to the finest of these fractions (1/1000, 1/500 ...) that leaves few enough.
_PARTS = (1000, 500, 300, 200, 150, 100, 70, 50, 40, 30, 25, 20, 15, 12, 10, 8, 6, 5, 4, 3, 2, 1)
# With fewer records than this, with or without the target, two species may coincide by chance.


def cluster(recipe: recipes.Cluster, name: str, columns: Columns) -> pd.Categorical:
    """Ward's clusters, from 1 for that with most records. Those that caught none of the species are apart."""
    amounts = _amounts(recipe.cluster, name, columns)
    rows = np.flatnonzero(~np.isnan(amounts[:, 0]))
    units = np.arange(len(rows))
    if recipe.by:
        trips = columns.groups(recipe.by)
        rows = rows[trips[rows] >= 0]
        units = pd.factorize(trips[rows])[0]
    totals = np.column_stack([np.bincount(units, each[rows]) for each in amounts.T])
    caught = totals.any(axis=1)
    shares = _shares(totals[caught])
    which, points, weights = _pooled(shares)
    if len(points) < recipe.k:
        raise DataError(
            f"columns.{name}: the catches of {listing(recipe.cluster)} have {len(points)} different "
            f"compositions, too few for k = {recipe.k} clusters. Lower `k`, or add species."
        )
    found = np.full(len(totals), recipe.k)
    found[caught] = _clusters(points, weights, recipe.k, name, columns)[which]
    sizes = np.bincount(found[units], minlength=recipe.k + 1)
    found = np.append(np.argsort(np.argsort(-sizes[:-1], kind="stable")), recipe.k)[found]
    labels = [*map(str, range(1, recipe.k + 1)), *([NO_CATCH] if sizes[-1] else [])]
    if sizes[-1]:
        within = f" in their {' and '.join(recipe.by)}" if recipe.by else ""
        columns.stack.note(
            "no-composition",
            "{count:,} of the records caught none of {species}{within}, so they have no composition. "
            "They are the level '{level}' of {name}.",
            **public(
                count=sizes[-1], species=listing(recipe.cluster), within=within, level=NO_CATCH, name=name
            ),
        )
    means = pd.DataFrame(shares).groupby(found[caught]).mean().reindex(range(len(labels)), fill_value=0.0)
    width = len(recipe.cluster)
    _add_summary(
        columns,
        "clusters",
        column=name,
        cluster=np.repeat(labels, width),
        n=np.repeat(np.bincount(found[units]), width),
        species=recipe.cluster * len(labels),
        share=means.to_numpy().ravel(),
    )
    codes = np.full(len(amounts), -1)
    codes[rows] = found[units]
    return from_codes(codes, labels)


def _clusters(points: np.ndarray, weights: np.ndarray, k: int, name: str, columns: Columns) -> np.ndarray:
    """Where there are too many points, those that round to the same start as one cluster, at their mean."""
    most = next(most for species, most in _MOST_EXACT.items() if points.shape[1] <= species)
    if len(points) <= most:
        return ward(points, weights, k)
    fits = bisect_left(_PARTS, True, key=lambda parts: _row_codes(np.rint(points * parts)).max() < most)
    parts = _PARTS[min(fits, len(_PARTS) - 1)]
    cells = _row_codes(np.rint(points * parts))
    sizes = np.bincount(cells, weights)
    centres = np.column_stack([np.bincount(cells, weights * each) / sizes for each in points.T])
    columns.stack.note(
        "compositions-pooled",
        "columns.{name} has {count:,} different compositions, and Ward's tree of {species} species is "
        "exact up to {most:,}. Those with the same shares to the nearest 1/{parts} were pooled first. "
        "For an exact tree, cluster trips with `by`, or list fewer species.",
        **public(name=name, count=len(points), species=points.shape[1], most=most, parts=parts),
    )
    return ward(centres, sizes, k)[cells]


def component(recipe: recipes.Component, name: str, columns: Columns) -> np.ndarray:
    """Scores as R's prcomp gives them, with the sign that makes the largest loading positive."""
    amounts = _amounts(recipe.component, name, columns)
    caught = amounts.sum(axis=1) > 0
    which, points, weights = _pooled(_shares(amounts[caught]))
    roots, variances = points**0.25, np.zeros(0)
    if len(points) > 1:
        centre = np.average(roots, axis=0, weights=weights)
        variances, vectors = np.linalg.eigh(np.cov(roots, rowvar=False, fweights=weights))
    if (found := int((variances > 1e-12).sum())) < recipe.number:
        raise DataError(
            f"columns.{name}: the compositions of {listing(recipe.component)} have {found} principal "
            f"components, so none has number = {recipe.number}. Lower it, or add species."
        )
    loadings = vectors[:, -recipe.number]
    loadings = loadings * np.sign(loadings[np.argmax(np.abs(loadings).round(9))])
    scores = np.where(np.isnan(amounts[:, 0]), np.nan, -centre @ loadings)
    if empty := int((~np.isnan(scores) & ~caught).sum()):
        columns.stack.note(
            "no-composition",
            "{count:,} of the records caught none of {species}. They have no part in the principal "
            "components, and their {name} is that of a share of 0 for each.",
            **public(count=empty, species=listing(recipe.component), name=name),
        )
    scores[caught] = ((roots - centre) @ loadings)[which]
    explained = variances[-recipe.number] / variances.sum()
    _add_summary(
        columns, "components", column=name, species=recipe.component, loading=loadings, explained=explained
    )
    return scores


def _amounts(species: list[str], name: str, columns: Columns) -> np.ndarray:
    """A column for each species. A row is all NaN if it lacks any, or is no record."""
    stack, found = columns.stack, []
    for each in species:
        values, blank = columns.blank_as_zero(each)
        if stack.keys.blank_catch == "drop":
            values = np.where(blank, np.nan, values)
            stack.note_blank_catch(each, blank, f"so have no {name}")
        wrong = (values < 0) | np.isinf(values)
        columns.refuse(wrong, each, values, "is not an amount caught")
        found.append(np.where(wrong, np.nan, values))
    amounts = np.column_stack(found)
    amounts[np.isnan(amounts).any(axis=1) | ~stack.records] = np.nan
    return amounts


def _shares(amounts: np.ndarray) -> np.ndarray:
    return np.asarray(amounts / amounts.sum(axis=1, keepdims=True))


def _row_codes(table: np.ndarray) -> np.ndarray:
    """Each row's place among the different rows, in sorted order."""
    codes = np.zeros(len(table), dtype=np.int64)
    for column in table.T:
        own, values = pd.factorize(column, sort=True)
        codes = pd.factorize(codes * len(values) + own, sort=True)[0]
    return codes


def _pooled(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's place among the different compositions, those compositions, and how often each occurs."""
    mantissas, exponents = np.frexp(shares)  # the last digits of a trip's sum depend on the order of its rows
    rounded = np.ldexp(np.rint(mantissas * 2**40) / 2**40, exponents)
    which = _row_codes(rounded)
    weights = np.bincount(which)
    points = np.empty((len(weights), shares.shape[1]))
    points[which] = rounded
    return which, points, weights


def _add_summary(columns: Columns, table: str, **values: object) -> None:
    summaries, rows = columns.stack.summaries, pd.DataFrame(values)
    summaries[table] = pd.concat([summaries[table], rows], ignore_index=True) if table in summaries else rows


def add_cluster_years(columns: Columns, timeline: Timeline) -> None:
    """Once the records are chosen: add the clusters' shares by year."""
    for name in list(columns.stack.derived):
        if isinstance(columns.recipe(name), recipes.Cluster):
            _add_years(name, columns, timeline)


def _add_years(name: str, columns: Columns, timeline: Timeline) -> None:
    clusters, years = columns.factor(name), in_time_order(columns.factor(timeline.name), timeline)
    known = (clusters.codes >= 0) & (years.codes >= 0)
    counts = np.zeros((len(clusters.categories), len(years.categories)))
    np.add.at(counts, (clusters.codes[known], years.codes[known]), 1)
    with np.errstate(invalid="ignore"):
        shares = counts / counts.sum(axis=0)
    _add_summary(
        columns,
        "cluster_years",
        column=name,
        cluster=np.repeat(clusters.categories.tolist(), len(timeline.labels)),
        year=timeline.labels * len(counts),
        share=shares.ravel(),
    )
