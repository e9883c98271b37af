"""A folder's numbers as linear equations: which records, or which cells, each row of each table adds up.

Records that are in just the same sums make one unknown. That grants a reader more than they know, namely
which sums overlap, and so errs on the safe side.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from ..formula.syntax import parse
from ..formula.terms import Term, expand
from ..manifest import Manifest
from ..space.squares import mappable, middles_of
from .policy import Policy

# A run's place in the folder, a table, and the label of a row there. A negative label is a sum with no row.
Row = tuple[int, str, int]

# In place of a table's name: the index itself, and the numbers of records in run.json.
ALWAYS = "always published"
# For each quantity, the tables that add it up, in the order in which they are worth keeping, and the
# columns that give it.
COLUMNS: dict[str, dict[str, list[str]]] = {
    "count": {
        ALWAYS: [],
        "index": ["n"],
        "fishery": ["n", "effort", "vessels"],
        "cells": ["n"],
        "effects": ["n"],
        "squares": ["n", "effort"],
    },
    "catch": {
        ALWAYS: [],
        "index": ["n_positive", "nominal", "relative_nominal"],
        "fishery": ["catch"],
        "cells": ["n_positive", "nominal"],
        "squares": ["catch", "nominal"],
    },
    "value": {ALWAYS: [], "index": ["nominal"], "cells": ["value"], "retrospective": ["index", "relative"]},
}
NOISE = 1e-6


@dataclass(frozen=True)
class WholeRun:
    """The base or a variant, with nothing withheld."""

    tables: dict[str, pd.DataFrame]
    manifest: Manifest

    @property
    def records(self) -> pd.DataFrame:
        return self.tables["records"]

    @cached_property
    def policy(self) -> Policy:
        return Policy.of(self.manifest.analysis)

    @cached_property
    def vessels(self) -> np.ndarray:
        return self.policy.vessels(self.records)

    @cached_property
    def catch(self) -> np.ndarray:
        """The catch rate, where the records give no catch."""
        name = "cpue" if self.manifest.analysis.cpue else "catch"
        return self.records[self.manifest.records.columns[name]].to_numpy(dtype=float)

    @cached_property
    def fixed_terms(self) -> dict[str, list[Term]]:
        """Those of each part."""
        formulas = {
            name: (own.fitted_formula, own.zeros_formula) for name, own in self.manifest.parts.items()
        }
        return {
            name: [term for each in own if each for term in expand(parse(each)).fixed]
            for name, own in formulas.items()
        }

    def is_of_cells(self, columns: Iterable[str]) -> bool:
        """Whether a term of these columns gives each cell a value of its own."""
        return {self.manifest.analysis.year, self.manifest.analysis.area} <= set(columns)

    def classes(self, rows: pd.DataFrame, by: dict[str, str]) -> tuple[np.ndarray, np.ndarray]:
        """The class of each row and of each record. `by` pairs the rows' columns with factors."""
        pairs = []
        for ours, theirs in by.items():
            factor = self.records[theirs].array
            pairs.append((factor.categories.get_indexer(rows[ours].astype(str)), factor.codes))
        of_rows, of_records = _classes(pairs)
        if "group" in rows and self.manifest.analysis.groups:
            areas = next(each.areas for each in self.manifest.index.groups if each.name == rows.group.iloc[0])
            of_records[~self.records[self.manifest.analysis.area].isin(areas)] = -1
        return of_rows, of_records

    def squares(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """As `classes`, for a table of map squares."""
        analysis, years = self.manifest.analysis, self.manifest.index.years
        names = self.manifest.space.position if self.manifest.space else analysis.map or ()
        east, north = (self.records[name].to_numpy(dtype=float) for name in names)
        east, north = (
            middles_of(each, rows.side.iloc[0]) for each in mappable(east, north, rows.units.iloc[0])
        )
        pairs = [(rows.east.to_numpy(), east), (rows.north.to_numpy(), north)]
        if "period" in rows and self.manifest.index.ordered:
            period = np.full(len(years), "", dtype=object)
            for name in rows.period.unique():
                first = max((at for at, year in enumerate(years) if f"{name} to ".startswith(f"{year} to ")))
                last = max(at for at, year in enumerate(years) if f" to {name}".endswith(f" to {year}"))
                period[first : last + 1] = name
            factor = self.records[analysis.year].array
            places = pd.Index(years).get_indexer(factor.categories)[factor.codes]
            pairs.append((rows.period.to_numpy(dtype=object), period[places]))
        of_rows, of_records = _classes(pairs)
        return of_rows, np.where(np.isnan(east), -1, of_records)

    def allows(self, classes: tuple[np.ndarray, np.ndarray], of_catch: bool) -> np.ndarray:
        """The policy's word on each row."""
        of_rows, of_records = classes
        size = max(of_rows.max(initial=0), of_records.max()) + 1
        return self.policy.allows(of_records, size, self.vessels, self.catch if of_catch else None)[of_rows]


def by_group(table: pd.DataFrame) -> list[pd.DataFrame]:
    return [rows for _, rows in table.groupby("group", sort=False)] if "group" in table else [table]


def combined(columns: Sequence[np.ndarray]) -> np.ndarray:
    """A number for each combination of these columns' values."""
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        own, labels = pd.factorize(column, use_na_sentinel=False)
        codes = pd.factorize(codes * len(labels) + own)[0]
    return codes


def _classes(pairs: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    codes, count = combined([np.concatenate(pair) for pair in pairs]), len(pairs[0][0])
    return codes[:count], codes[count:]


class Partition(NamedTuple):
    """Rows of one table that share no record, unless they repeat each other."""

    run: int
    table: str
    labels: np.ndarray
    of_rows: np.ndarray
    of_records: np.ndarray


def partitions(runs: Sequence[WholeRun]) -> Iterator[Partition]:
    for place, run in enumerate(runs):
        tables, analysis = run.tables, run.manifest.analysis
        yield Partition(place, ALWAYS, np.array([-1]), np.zeros(1, int), np.zeros(len(run.records), int))
        for name in (name for name in ("index", "fishery", "cells") if name in tables):
            by = {"year": analysis.year} | ({"area": analysis.area or ""} if "area" in tables[name] else {})
            for rows in by_group(tables[name]):
                yield Partition(place, name, rows.index.to_numpy(), *run.classes(rows, by))
        for factor, rows in tables["effects"].groupby("factor"):
            yield Partition(place, "effects", rows.index.to_numpy(), *run.classes(rows, {"level": factor}))
        if len(rows := tables.get("squares", pd.DataFrame())):
            of_rows, of_records = run.squares(rows)
            rest = np.setdiff1d(of_records[of_records >= 0], of_rows)
            labels = np.append(rows.index, -1 - rest)
            yield Partition(place, "squares", labels, np.append(of_rows, rest), of_records)


@dataclass(frozen=True)
class Equations:
    """Those of one quantity. Rows that add up the same things are one sum, and so share their fate.

    `rows` has `run, table, label, partition` and `sum`, which is a row of `matrix` (sums x unknowns).
    `amounts` are the unknowns' true values. `shares` has `unknown, vessel, catch`, for sums of records.
    """

    quantity: str
    rows: pd.DataFrame
    matrix: sparse.csr_matrix
    amounts: np.ndarray
    shares: pd.DataFrame | None = None

    @classmethod
    def of(
        cls,
        quantity: str,
        blocks: list[tuple[int, str, np.ndarray, sparse.csr_matrix]],
        amounts: np.ndarray,
        shares: pd.DataFrame | None = None,
    ) -> "Equations":
        """Each block has a run, a table, the labels of some rows, and their coefficients."""
        rows = pd.concat(
            pd.DataFrame({"run": run, "table": table, "label": labels, "partition": place})
            for place, (run, table, labels, _) in enumerate(blocks)
        )
        matrix = sparse.vstack([block[3] for block in blocks], format="csr").sorted_indices()
        matrix.eliminate_zeros()
        filled = np.flatnonzero(matrix.getnnz(axis=1))
        fingerprints = (matrix @ np.random.default_rng(0).random(len(amounts)))[filled]
        _, first, sums = np.unique(fingerprints, return_index=True, return_inverse=True)
        rows = rows.iloc[filled].assign(sum=sums).reset_index(drop=True)
        return cls(quantity, rows, matrix[filled[first]], amounts, shares)

    @cached_property
    def keys(self) -> list[Row]:
        return list(zip(self.rows.run, self.rows.table, self.rows.label, strict=True))

    @cached_property
    def totals(self) -> np.ndarray:
        return self.matrix @ self.amounts

    @cached_property
    def is_fixed(self) -> np.ndarray:
        """For each sum, whether it is published whatever it tells."""
        return self.sums_of(self.rows.table == ALWAYS)

    @cached_property
    def is_secret(self) -> np.ndarray:
        """For each sum, whether it must stay unknown if it is withheld.

        A map shows no sign of a square that it lacks, so that such a square caught nothing is no news.
        """
        return self.sums_of(self.rows.table != "squares") | (self.totals != 0)

    def sums_of(self, chosen: "pd.Series | Sequence[bool] | np.ndarray") -> np.ndarray:
        """From a mask of rows to a mask of sums."""
        return np.bincount(self.rows["sum"], chosen, self.matrix.shape[0]) > 0


def of_records(quantity: str, runs: Sequence[WholeRun], found: Sequence[Partition]) -> Equations:
    found = [
        each
        for each in found
        if each.table == ALWAYS
        or runs[each.run].tables[each.table].columns.isin(COLUMNS[quantity].get(each.table, ())).any()
    ]
    numbers = _record_numbers(runs, quantity == "catch")
    vessel, catch = np.full(max(map(np.max, numbers)) + 1, None), np.zeros(max(map(np.max, numbers)) + 1)
    for run, own in zip(runs[::-1], numbers[::-1], strict=True):
        vessel[own], catch[own] = run.records[run.policy.vessel].to_numpy(dtype=object), run.catch

    def classes(each: Partition) -> np.ndarray:
        codes = np.full(len(catch), -1)
        codes[numbers[each.run]] = each.of_records
        return codes

    unknown = np.zeros(len(catch), dtype=np.int64)
    for each in found:
        unknown = combined([unknown, classes(each)])
    first, blocks = np.unique(unknown, return_index=True)[1], []
    for each in found:
        size = max(each.of_rows.max(), each.of_records.max()) + 1
        matrix = _indicators(each.of_rows, size) @ _indicators(classes(each)[first], size).T
        blocks.append((each.run, each.table, each.labels, matrix))
    shares = pd.DataFrame({"unknown": unknown, "vessel": pd.factorize(vessel)[0], "catch": catch})
    amounts = np.bincount(unknown, catch if quantity == "catch" else None).astype(float)
    return Equations.of(
        quantity, blocks, amounts, shares.groupby(["unknown", "vessel"], as_index=False).sum()
    )


def _indicators(codes: np.ndarray, size: int) -> sparse.csr_matrix:
    rows = np.flatnonzero(codes >= 0)
    return sparse.csr_matrix((np.ones(len(rows)), (rows, codes[rows])), shape=(len(codes), size))


def _record_numbers(runs: Sequence[WholeRun], by_response: bool) -> list[np.ndarray]:
    """A record has one number in all runs: by its row where they read the same files, or else its values.

    Catches of another species cannot be subtracted, so `by_response` numbers those records apart.
    """
    by_row = len({run.manifest.inputs[0].sha256 for run in runs}) == 1
    frames = []
    for run in runs:
        analysis, ours = run.manifest.analysis, run.manifest.records.columns
        own: dict[str, object]
        if by_row:
            own = {name: run.records[ours[name]] for name in ("file", "row") if name in ours}
        else:
            shared = (name for name in run.records if all(name in each.records for each in runs))
            own = {f"_{name}": run.records[name] for name in shared if name not in ours.values()}
            own["catch"] = run.catch
        frame = pd.DataFrame(own)
        frame["repeat"] = frame.groupby(combined([column for _, column in frame.items()])).cumcount()
        frames.append(frame.assign(response=(analysis.cpue or analysis.catch) if by_response else ""))
    codes = combined([column for _, column in pd.concat(frames).items()])
    return np.split(codes, np.cumsum([len(frame) for frame in frames])[:-1])


def of_values(runs: Sequence[WholeRun], catches: Equations) -> Equations | None:
    """The index, and each retrospective peel of it, is a weighted sum of cells' standardised values.

    Cells with the same records count as one unknown in all runs, as they are where each has its own term.
    A cell's value may then be its nominal CPUE too, which makes the year's nominal CPUE a further such sum.
    """
    same_records = dict(zip(catches.keys, catches.rows["sum"], strict=True))
    unknowns: dict[object, int] = {}
    cells = {}
    for place, run in enumerate(runs):
        if "area" in (table := run.tables["cells"]) and len(table := table[table.value.notna()]):
            names = (
                same_records.get((place, "cells", label), (place, year, area))
                for label, year, area in zip(table.index, table.year, table.area, strict=True)
            )
            cells[place] = table.assign(unknown=[unknowns.setdefault(name, len(unknowns)) for name in names])
    amounts, blocks = np.zeros(len(unknowns)), []
    for place, table in cells.items():
        amounts[table.unknown] += table.value.abs()
        blocks.append((place, "cells", table.index, _indicators(table.unknown.to_numpy(), len(amounts))))
        years = pd.Index(runs[place].manifest.index.years)
        fished = table[table.n > 0]
        since = pd.Series(years.get_indexer(fished.year.astype(str))).groupby(fished.area.to_numpy()).min()
        run, keys = runs[place], [key for key in ("group", "year") if key in table]
        terms = [
            *run.manifest.index.kept,
            *(each.columns for own in run.fixed_terms.values() for each in own),
        ]
        sums = {ALWAYS: ("index", "weight"), "retrospective": ("retrospective", "weight")}
        if any(map(run.is_of_cells, terms)) or run.manifest.analysis.is_stratified:
            sums["index"] = "index", "n"
        for name, (source, weight) in sums.items():
            if (rows := run.tables.get(source)) is None:
                continue
            own = rows.assign(at=range(len(rows)))[rows["index"].notna()].filter([*keys, "at", "peel"])
            own = own.merge(table, on=keys)
            if name == "retrospective" and not run.manifest.space:  # It has the areas fished by then.
                own = own[(own.peel == 0) | (own.area.map(since) < len(years) - own.peel)]
            entries = own[weight].fillna(0).astype(float), (own["at"], own.unknown)
            blocks.append((place, name, rows.index, sparse.csr_matrix(entries, (len(rows), len(amounts)))))
    return Equations.of("value", blocks, amounts) if blocks else None


class Span:
    """The linear combinations of some sums, by least squares.

    Sums may repeat each other, so the normal equations get a tiny ridge, whose effect iteration removes.
    """

    _RIDGE, _ROUNDS = 1e-10, 4

    def __init__(self, sums: sparse.csr_matrix) -> None:
        lengths = np.sqrt(np.asarray(sums.multiply(sums).sum(axis=1)))
        self._lengths = np.where(lengths > 0, lengths, 1)
        self._sums = sparse.csr_matrix(sums.multiply(1 / self._lengths))
        normal = sparse.csc_matrix(self._sums @ self._sums.T + self._RIDGE * sparse.identity(len(lengths)))
        self._solve = splu(normal, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve

    def fit(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each column: the multiple of each sum that comes nearest to it, and what is left over."""
        multiples, left = np.zeros((len(self._lengths), targets.shape[1])), targets
        for _ in range(self._ROUNDS):
            multiples += self._solve(self._sums @ left)
            left = targets - self._sums.T @ multiples
        return multiples / self._lengths, left

    def holds(self, targets: sparse.csr_matrix) -> np.ndarray:
        """Whether each row is such a combination: then no change that the sums allow can move it."""
        changes = self.fit(np.random.default_rng(0).standard_normal((targets.shape[1], 3)))[1]
        return np.abs(targets @ changes).max(axis=1) < NOISE

    def cancelling(self, multiples: np.ndarray) -> np.ndarray:
        """For each column of multiples of the sums, the nearest that add up to nothing."""
        multiples = multiples * self._lengths
        for _ in range(self._ROUNDS):
            multiples = self._RIDGE * self._solve(multiples)
        return multiples / self._lengths
