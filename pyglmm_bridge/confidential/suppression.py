"""Which sums to withhold: those that the policy forbids, and then those that would give them away."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .audit import determined
from .equations import ALWAYS, COLUMNS, NOISE, Equations, Partition, Row, Span, WholeRun
from .policy import Policy

_AT_ONCE = 32


@dataclass(frozen=True)
class Withheld:
    """`catches` has all of `counts`. `forbidden` are the rows whose catch the policy itself refuses."""

    counts: set[Row]
    catches: set[Row]
    forbidden: set[Row]


def choose(runs: Sequence[WholeRun], found: Sequence[Partition], systems: dict[str, Equations]) -> Withheld:
    counts, forbidden, policy = set[Row](), set[Row](), runs[0].policy
    for each in (each for each in found if each.table != ALWAYS):
        run = runs[each.run]
        has_records = run.tables[each.table].n.reindex(each.labels).to_numpy() != 0
        for rows, of_catch in ((counts, False), (forbidden, True)):
            refused = has_records & ~run.allows((each.of_rows, each.of_records), of_catch)
            rows.update((each.run, each.table, label) for label in each.labels[refused])
        counts.update((each.run, each.table, label) for label in each.labels[each.labels < 0])
    if policy.shows_single_vessels:
        return Withheld(counts, counts | forbidden, forbidden)
    counts = _extended(systems["count"], counts, policy)
    catches, before = counts | forbidden, set[Row]()
    while catches != before:  # A cell's catch and its standardised value go together.
        before, catches = catches, _extended(systems["catch"], catches, policy)
        if "value" in systems:
            catches = _extended(systems["value"], catches | _filled_from(runs, catches), policy)
    return Withheld(counts, catches, forbidden)


def _filled_from(runs: Sequence[WholeRun], withheld: set[Row]) -> set[Row]:
    """A filled cell is made from the cells of another year."""
    found = set[Row]()
    for place, run in enumerate(runs):
        cells = run.tables["cells"]
        years = cells.year[[(place, "cells", label) in withheld for label in cells.index]].astype(str)
        found.update((place, "cells", label) for label in cells.index[cells.filled_from.isin(years)])
    return found


def _extended(equations: Equations, withheld: set[Row], policy: Policy) -> set[Row]:
    """These rows, and as few more as we can find that keep them all unknown."""
    rows = equations.rows
    is_given = [key in withheld for key in equations.keys]
    hidden = equations.sums_of(is_given) & ~equations.is_fixed
    # The base's sums are worth more than a variant's, and a larger sum more than a smaller.
    order = list(COLUMNS[equations.quantity])
    rank = (rows.run * len(order) + rows.table.map(order.index)).groupby(rows["sum"]).min().to_numpy()
    rank = np.where(equations.is_fixed, -1, rank)
    cheapness = np.lexsort((-equations.totals, equations.totals != 0, rank)).argsort()
    nesting = None if equations.shares is None else _nesting(equations)
    may_release = True
    while True:
        while nesting is not None and _cover_remainders(equations, nesting, hidden, rank, policy):
            pass
        needed = hidden.copy()
        while _break_combinations(equations, hidden, needed, cheapness):
            pass
        if not len(further := np.flatnonzero(hidden & ~needed)):
            break
        if may_release:  # Some may be known all the same. To show those is cheaper than to protect them.
            hidden[further[_Reader(equations, np.flatnonzero(~hidden)).knows(further)]] = False
            may_release = False
    return withheld | {key for key, own in zip(equations.keys, rows["sum"], strict=True) if hidden[own]}


def _nesting(equations: Equations) -> sparse.csr_matrix:
    """Wholes x parts: 1 where one sum has all the records of another, and more."""
    shared, sizes = (equations.matrix @ equations.matrix.T).tocoo(), equations.matrix.getnnz(axis=1)
    inside = (shared.data == sizes[shared.col]) & (shared.row != shared.col)
    return sparse.csr_matrix((np.ones(inside.sum()), (shared.row[inside], shared.col[inside])), shared.shape)


def _cover_remainders(
    equations: Equations, nesting: sparse.csr_matrix, hidden: np.ndarray, rank: np.ndarray, policy: Policy
) -> bool:
    """A whole less its published parts is as good as published, so the policy must allow that too.

    Two withheld cells may be one vessel's, and so may what a variant lacks. Returns whether more is hidden.
    """
    shares, before, is_catch = equations.shares, hidden.sum(), equations.quantity == "catch"
    assert shares is not None
    places = (np.ones(len(shares)), (shares.unknown, range(len(shares))))
    shares_of = sparse.csr_matrix(places, (len(equations.amounts), len(shares)))
    for each in dict.fromkeys(tuple(np.unique(own)) for _, own in equations.rows.groupby("partition")["sum"]):
        parts = np.array(each)
        shown = parts[~hidden[parts]]
        wholes = np.flatnonzero(~hidden & (nesting[:, parts].getnnz(axis=1) > 0))
        inside = nesting[wholes][:, shown]
        left = equations.matrix[wholes] - inside @ equations.matrix[shown]
        left.eliminate_zeros()
        own = (left @ shares_of).tocoo()
        catch = shares.catch.to_numpy()[own.col] if is_catch else None
        allowed = policy.allows(own.row, len(wholes), shares.vessel.to_numpy()[own.col], catch)
        # A withheld part has a record or more, and a catch of zero or more. The least remainder pins all.
        unseen = nesting[wholes] @ np.isin(
            range(len(hidden)), parts[hidden[parts] & equations.is_secret[parts]]
        )
        is_least = (unseen > 0) & (left @ equations.amounts <= (0 if is_catch else unseen))
        for at in np.flatnonzero((left.getnnz(axis=1) > 0) & (~allowed | is_least)):
            choices = shown[inside[at].indices]
            if hidden[choices].any():  # That has changed this remainder.
                continue
            choices = choices[(equations.totals[choices] != 0) & (rank[choices] >= max(rank[wholes[at]], 0))]
            if len(choices):
                hidden[choices[equations.totals[choices].argmin()]] = True
            elif rank[wholes[at]] >= 0:
                hidden[wholes[at]] = True
    return bool(hidden.sum() > before)


def _break_combinations(
    equations: Equations, hidden: np.ndarray, needed: np.ndarray, cheapness: np.ndarray
) -> bool:
    """Hide the cheapest sum of each combination that gives a needed one. Returns whether there was any."""
    matrix, is_fixed = equations.matrix, equations.is_fixed
    shown, secret = np.flatnonzero(~hidden), np.flatnonzero(needed & equations.is_secret)
    if not len(secret):
        return False
    reader = _Reader(equations, shown)
    if (exposed := reader.knows(secret)).any():
        # Nothing could hide what the index alone gives. A reader may overrate that, so it is settled exactly.
        doubtful = exposed & _Reader(equations, np.flatnonzero(is_fixed)).knows(secret)
        known = determined(equations, ~hidden, np.isin(range(len(hidden)), secret[doubtful]))
        exposed[doubtful] = (known & ~determined(equations, is_fixed, known))[secret[doubtful]]
    if not exposed.any():
        return False
    for multiples in np.abs(reader.how(secret[exposed][:_AT_ONCE])).T:
        # Where there are several such combinations, this is their blend. The large multiples are in most.
        used = shown[multiples > 0.5 * multiples.max()]
        if hidden[used].any():
            continue
        beside = shown[(matrix[shown] @ matrix[used].T).getnnz(axis=1) > 0]
        choices = next(own for each in (used, beside, shown) if len(own := each[~is_fixed[each]]))
        hidden[choices[cheapness[choices].argmax()]] = True
    return True


class _Reader:
    """What follows from some sums. It may overrate that, and never underrates it.

    An unknown that is zero can only rise. It is taken to be known, unless positive ones can make up for that.
    """

    def __init__(self, equations: Equations, shown: np.ndarray) -> None:
        self._matrix, self._sums, is_zero = equations.matrix, equations.matrix[shown], equations.amounts == 0
        self._positive = self._free = Span(self._sums[:, ~is_zero])
        probes = self._positive.cancelling(np.random.default_rng(1).standard_normal((len(shown), 3)))
        self._is_free = ~is_zero | (np.abs(self._sums.T @ probes).max(axis=1) < NOISE)
        if (self._is_free & is_zero).any():
            self._free = Span(self._sums[:, self._is_free])

    def knows(self, sums: np.ndarray) -> np.ndarray:
        return self._free.holds(self._matrix[sums][:, self._is_free])

    def how(self, sums: np.ndarray) -> np.ndarray:
        """For each sum that it knows, a column: the multiples of the shown sums that give it, or pin it."""
        wanted = self._matrix[sums]
        free = wanted[:, self._is_free]
        pinning = self._positive.cancelling((self._sums @ wanted.T).toarray())
        return np.where(free.getnnz(axis=1) > 0, self._free.fit(free.T.toarray())[0], pinning)
