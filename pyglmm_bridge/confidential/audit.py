"""Show that no withheld number follows from the published ones.

It is told nothing of what the suppression chose. It reads which numbers are blank in the tables that are
about to be written, and settles what non-negativity implies by a linear programme of its own.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import OutputError, listing
from .equations import ALWAYS, COLUMNS, Equations, Row, Span, WholeRun


def audit(
    runs: Sequence[WholeRun], public: Sequence[dict[str, pd.DataFrame]], systems: Iterable[Equations]
) -> list[Row]:
    """Returns the withheld cells that the index alone gives, which nothing could hide."""
    beyond_help: list[Row] = []
    for equations in systems:
        is_shown = _is_shown(equations, runs, public)
        shown = equations.sums_of(is_shown) | equations.is_fixed
        secret = equations.sums_of(~is_shown) & equations.is_secret
        known = determined(equations, shown, secret)
        anyway = determined(equations, equations.is_fixed, known)
        for key, own, visible in zip(equations.keys, equations.rows["sum"], is_shown, strict=True):
            if known[own] and not visible and not anyway[own]:
                raise _failure(runs, key, f"the withheld {equations.quantity} follows from published numbers")
            if anyway[own] and not visible and equations.quantity == "value":
                beyond_help.append(key)
    return beyond_help


def _is_shown(
    equations: Equations, runs: Sequence[WholeRun], public: Sequence[dict[str, pd.DataFrame]]
) -> np.ndarray:
    """For each row. A published count must be its equation's, or the equations are not this folder's."""
    found = (equations.rows.table == ALWAYS).to_numpy(copy=True)
    for (run, name), rows in equations.rows.groupby(["run", "table"]):
        if name in public[run]:
            numbers = public[run][name].reindex(rows.label, columns=COLUMNS[equations.quantity][name])
            found[rows.index] = numbers.notna().any(axis=1)
            if equations.quantity == "count":
                wrong = numbers.n.notna() & (numbers.n != equations.totals[rows["sum"]])
                if wrong.any():
                    raise _failure(runs, (run, name, wrong.idxmax()), "the count is not that of the records")
    return found


def determined(equations: Equations, shown: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """Of the sums that are asked about, those with one value in all non-negative solutions."""
    found = np.zeros(len(asked), dtype=bool)
    if asked.any():
        sums = equations.matrix[shown]
        free = ~_pinned(sums, equations.amounts == 0)
        found[asked] = Span(sums[:, free]).holds(equations.matrix[asked][:, free])
    return found


def _pinned(sums: sparse.csr_matrix, is_zero: np.ndarray) -> np.ndarray:
    """The unknowns that are zero in every solution.

    By Farkas's lemma, they are those that stand in a combination of sums that comes to zero, and that has
    no negative coefficient. With multiples y, this maximises the sum of s, where s <= y'A and 0 <= s <= 1.
    """
    pinned, count, zeros = np.zeros(len(is_zero), dtype=bool), sums.shape[0], int(is_zero.sum())
    if zeros:
        from scipy.optimize import linprog

        solved = linprog(
            np.append(np.zeros(count), -np.ones(zeros)),
            A_ub=sparse.hstack([-sums[:, is_zero].T, sparse.identity(zeros)]),
            b_ub=np.zeros(zeros),
            A_eq=sparse.hstack([sums[:, ~is_zero].T, sparse.csr_matrix((len(is_zero) - zeros, zeros))]),
            b_eq=np.zeros(len(is_zero) - zeros),
            bounds=[(None, None)] * count + [(0, 1)] * zeros,
        )
        if not solved.success:
            raise OutputError(f"Nothing was written: the disclosure audit could not finish. {solved.message}")
        pinned[is_zero] = solved.x[count:] > 0.5
    return pinned


def _failure(runs: Sequence[WholeRun], row: Row, fault: str) -> OutputError:
    run, name, label = row
    labels = runs[run].tables[name].filter(["group", "year", "area", "level", "period", "east", "north"])
    place = listing(labels.loc[label]) if label >= 0 else "a square that is left out"
    return OutputError(
        f"Nothing was written, because the disclosure audit failed: in {name}.csv"
        f"{' of a variant' if run else ''}, at {place}, {fault}. That is a fault in pyglmm, so please report "
        "it. Merging thin areas or years, or leaving out a variant or the map, may get round it."
    )
