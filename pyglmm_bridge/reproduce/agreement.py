"""Compare index.csv with the index from plain R, and with itself."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from ..errors import listing
from .r_source import as_read
from .run import Run


@dataclass(frozen=True)
class Tolerance:
    """The largest relative differences that pass. docs/guides/verify.md gives the reasons for them."""

    index: float
    se: float
    reason: str


DIRECT = Tolerance(1e-5, 1e-5, "lm is exact, and glm iterates until about the seventh digit is settled")
EXACT = Tolerance(1e-8, 1e-8, "no model is fitted, so only rounding differs")
OPTIMISED = Tolerance(
    1e-3,
    1e-2,
    "lme4 and glmmTMB stop near the optimum, at a point that moves with the order of the arithmetic",
)
PENALISED = Tolerance(1e-3, 3e-2, "mgcv makes a search of its own for the smoothness")
AT_ESTIMATES = Tolerance(1e-3, 1e-2, "R works at the saved estimates, and takes derivatives by differences")
# The most log likelihood that nearby parameters may gain, and what that is in standard errors.
_MOST_GAIN, _WIDEST_GAP = 1e-3, 0.045
# Enough for a table that was saved again with ten digits.
ROUNDING = 1e-8


@dataclass(frozen=True)
class Largest:
    """The largest relative difference in one column, and the row that has it."""

    column: str
    difference: float
    row: str
    saved: float
    in_r: float
    tolerance: float


def tolerance_for(run: Run) -> Tolerance:
    """The widest that any part needs."""
    by_fitter = {
        "lm": DIRECT,
        "glm": DIRECT,
        "gam": PENALISED,
        "laplace": AT_ESTIMATES,
        "space": AT_ESTIMATES,
        "joint": AT_ESTIMATES,
    }
    each = (by_fitter.get(part.fitter, OPTIMISED) for part in run.parts.values())
    return max(each, key=lambda tolerance: (tolerance.index, tolerance.se), default=EXACT)


def against_r(saved: pd.DataFrame, in_r: pd.DataFrame, run: Run) -> tuple[list[Largest], list[str]]:
    """The largest differences, and a sentence for each kind of disagreement."""
    ours, theirs = by_row(saved, run), by_row(in_r, run)
    wrong_rows = {
        "index.csv has no row for": theirs.index.difference(ours.index, sort=False),
        "index.csv has a row that R does not:": ours.index.difference(theirs.index, sort=False),
        "index.csv has more than one row for": ours.index[ours.index.duplicated()],
    }
    faults = [f"{what} {listing(rows)}." for what, rows in wrong_rows.items() if len(rows)]
    ours = ours[ours.index.isin(theirs.index)]
    theirs, tolerance, largest = theirs.loc[ours.index], tolerance_for(run), []
    for column, allowed in {"index": tolerance.index, "se": tolerance.se}.items():
        if column == "se" and not run.is_analytic:
            continue
        a, b = ours[column].to_numpy(), theirs[column].to_numpy()
        for blank, where in ((np.isnan(a) & ~np.isnan(b), "index.csv"), (np.isnan(b) & ~np.isnan(a), "R")):
            if blank.any():
                faults.append(f"{column} is blank in {where} only, for {listing(ours.index[blank])}.")
        # The model's precision is that of index + constant, and the index itself may be near zero.
        difference = _relative_difference(a, b, run.index.constant if column == "index" else 0)
        if not np.isnan(difference).all():
            at = np.nanargmax(difference)
            largest.append(Largest(column, difference[at], ours.index[at], a[at], b[at], allowed))
        if (difference > allowed).any():
            faults.append(f"{column} differs from R's for {listing(ours.index[difference > allowed])}.")
    return largest, faults + (_short_of_maximum(in_r) if run.has_laplace else [])


def _short_of_maximum(in_r: pd.DataFrame) -> list[str]:
    gain, gap = in_r["gain"].iloc[0], in_r["gap"].iloc[0]
    faults = []
    if not gain <= _MOST_GAIN:
        faults.append(
            f"The saved estimates are not at the likelihood's maximum: nearby parameters gain {gain:.2g} in "
            f"log likelihood (tolerance {_MOST_GAIN:.0e})."
        )
    if not gap <= _WIDEST_GAP:
        faults.append(f"A coefficient in coefficients.csv lies {gap:.2g} standard errors from R's.")
    return faults


def change_between(before: pd.DataFrame, after: pd.DataFrame, run: Run) -> str:
    """How one index from R differs from another, in words. Empty if they agree."""
    old = by_row(before, run)["index"]
    new = by_row(after, run)["index"].reindex(old.index)
    moved = ~np.isclose(old, new, rtol=tolerance_for(run).index, atol=0) & old.notna() & new.notna()
    changes = {"loses": old.notna() & new.isna(), "gains": old.isna() & new.notna()}
    effects = [f"{listing(old.index[rows])} {verb} its index" for verb, rows in changes.items() if rows.any()]
    if moved.any():
        row = ((new - old).abs() / (new.abs() + old.abs()))[moved].idxmax()
        effects.append(f"the index moves most for {row}, from {old[row]:.4g} to {new[row]:.4g}")
    return "; ".join(effects)


def against_itself(saved: pd.DataFrame, replicates: pd.DataFrame | None, run: Run) -> list[str]:
    """A sentence for each column that does not follow from index and se, or from the replicates."""
    table, faults = by_row(saved, run), []
    for column, expected in _derived(table, replicates, run).items():
        found, wanted = table[column].to_numpy(), np.asarray(expected, dtype=float)
        scale = np.abs(table["relative" if column.startswith("relative") else "index"].to_numpy())
        floor = np.nan_to_num(scale) if column.endswith(("lower", "upper")) else 0
        wrong = (_relative_difference(found, wanted, floor) > ROUNDING) | (
            np.isnan(found) != np.isnan(wanted)
        )
        if wrong.any():
            faults.append(
                f"{column} does not follow from the other results for {listing(table.index[wrong])}."
            )
    return faults


def _derived(table: pd.DataFrame, replicates: pd.DataFrame | None, run: Run) -> dict[str, pd.Series]:
    analysis, index, se = run.analysis, table["index"], table["se"]
    tails = [(1 - analysis.level) / 2, (1 + analysis.level) / 2]
    z = NormalDist().inv_cdf(tails[1])
    cv = se / index.where(index > 0)
    log_se = cv if run.is_analytic else np.sqrt(np.log1p(cv**2))
    in_reference = index.where(table["year"].astype(str).isin(run.index.reference_years))
    groups = table["group"].to_numpy() if "group" in table else np.zeros(len(table))
    reference = in_reference.groupby(groups).transform("mean")
    relative = index / reference.where(reference > 0)
    expected = {"cv": cv, "log_se": log_se, "relative": relative}

    # The relative limits need the covariance between years, which is not saved; but they are symmetric.
    lower, upper = table["relative_lower"], table["relative_upper"]
    with np.errstate(all="ignore"):
        if analysis.interval == "lognormal":
            expected |= {"lower": index / np.exp(z * log_se), "upper": index * np.exp(z * log_se)}
            expected["relative_lower"] = relative**2 / upper
        else:
            expected |= {"lower": index - z * se, "upper": index + z * se}
            expected["relative_upper"] = 2 * relative - lower
    if replicates is not None:
        has_error = index.notna() & (index != 0)
        for name, values in _from_replicates(replicates, tails, run).items():
            expected[name] = values.reindex(table.index).where(has_error)
    return expected


def _from_replicates(replicates: pd.DataFrame, tails: list[float], run: Run) -> dict[str, pd.Series]:
    draws = by_row(replicates, run).groupby(level=0)
    if run.analysis.uncertainty == "jackknife":
        return {"se": np.sqrt((draws.size() - 1) * draws["index"].var(ddof=0))}
    found = {"se": draws["index"].std()}
    # A replicate whose reference is not positive has no relative values, and then no percentile holds.
    is_complete = draws["relative"].count() == draws.size()
    for end, tail in zip(("lower", "upper"), tails, strict=True):
        found[end] = draws["index"].quantile(tail)
        found[f"relative_{end}"] = draws["relative"].quantile(tail).where(is_complete)
    return found


def by_row(table: pd.DataFrame, run: Run) -> pd.DataFrame:
    """Indexed by each row's name in messages, such as "north, 2004"."""
    rows = zip(*(table[key].astype(str) for key in run.key_columns), strict=True)
    return table.set_axis([", ".join(map(as_read, row)).replace("\n", "\\n") for row in rows])


def _relative_difference(a: np.ndarray, b: np.ndarray, floor: np.ndarray | float) -> np.ndarray:
    """Zero where the two are equal, infinite where only one is finite, and NaN where either is blank."""
    with np.errstate(all="ignore"):
        difference = np.abs(a - b) / (np.maximum(np.abs(a), np.abs(b)) + floor)
    return np.where(a == b, 0, np.where(np.isinf(a) | np.isinf(b), np.inf, difference))
