"""Stephens and MacCall (2004): keep the records whose other species show that the target was within reach."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...errors import AnalysisError, DataError, listing
from ...notices import Notice, public
from ..keys import StephensMacCall
from .ledger import Ledger

_KEY = "stephens_maccall"
# A standard error above this means separation: even one record on each side would give only about 2.
_VAST_ERROR = 10
_ITERATIONS, _TOLERANCE = 50, 1e-10
_LARGEST_LOGIT = 30.0


def keep_targeted(rule: StephensMacCall, catch: np.ndarray, ledger: Ledger) -> None:
    stack, names = ledger.stack, rule.names
    present = [_presence(name, ledger) for name in names]
    rows = np.flatnonzero(stack.live)
    if not rows.size:
        return
    positive = catch[rows] > 0
    if positive.all() or not positive.any():
        raise DataError(
            f"{_KEY} needs records with and without the target, but {'all' if positive.any() else 'none'} of "
            f"the {rows.size:,} have it. Give every trip, whatever it caught, or remove the key."
        )
    # Records with the same species have the same probability, so each mix is fitted once.
    mix = np.zeros(rows.size, dtype=np.int64)
    for has in present:
        mix = pd.factorize(2 * mix + has[rows])[0]
    trials, example = np.bincount(mix), rows[np.unique(mix, return_index=True)[1]]
    design = np.column_stack([np.ones(len(trials)), *(has[example] for has in present)])
    used = _independent_columns(design)
    estimate, se = np.full((2, len(used)), np.nan)
    estimate[used], se[used] = _fit_logistic(design[:, used], np.bincount(mix, positive), trials)
    stack.notices += _warnings(np.array(names), used[1:], se[1:])
    chance = _probability(design[:, used] @ estimate[used]).round(12)
    threshold = (
        _matching_threshold(chance, trials, positive.sum()) if rule.threshold is None else rule.threshold
    )
    if threshold > chance.max():
        raise DataError(
            f"{_KEY}: no record reaches the threshold of {threshold:g}; the highest probability is "
            f"{chance.max():.3g}. Lower `threshold`, or leave it out."
        )
    stack.summaries["targeting"] = pd.DataFrame(
        {
            "term": ["(Intercept)", *names, "threshold"],
            "estimate": [*estimate, threshold],
            "se": [*se, np.nan],
        }
    )
    below = np.zeros(len(catch), dtype=bool)
    below[rows] = chance[mix] < threshold
    ledger.drop_by_rule(below, "below Stephens and MacCall's threshold", _KEY)


def _presence(name: str, ledger: Ledger) -> np.ndarray:
    columns, keys = ledger.columns, ledger.stack.keys
    if columns.folded_roots(keys.response_column) & columns.folded_roots(name):
        raise AnalysisError(
            f"{_KEY}: '{name}' is the target's own catch, or shares a column with it, so the filter would "
            "keep only the records that caught the target. Take it out of `species`."
        )
    amount, blank = columns.blank_as_zero(name)
    if keys.blank_catch == "drop":
        ledger.stack.note_blank_catch(name, blank, f"{_KEY} left out")
        ledger.drop_missing(blank, name)
    ledger.drop_missing(np.isnan(amount), name)
    ledger.drop(amount < 0, f"negative {name}")
    return amount > 0


def _matching_threshold(chance: np.ndarray, trials: np.ndarray, positives: int) -> float:
    """The probability that keeps a number of records nearest to `positives`; in a tie, the lower."""
    values, which = np.unique(chance, return_inverse=True)
    kept = np.cumsum(np.bincount(which, trials)[::-1])[::-1]
    return float(values[np.argmin(np.abs(kept - positives))])


def _warnings(names: np.ndarray, used: np.ndarray, se: np.ndarray) -> Iterator[Notice]:
    if not used.all():
        yield Notice.of(
            "targeting-aliased",
            "stephens_maccall has no coefficient for {species}: each is in all records or in none, or "
            "its presence follows from the others'. Take them out of `species`.",
            **public(species=listing(names[~used])),
        )
    if (vast := se > _VAST_ERROR).any():
        yield Notice.of(
            "targeting-separated",
            "In stephens_maccall, the target is always or never caught with {species}, so that alone "
            "decides whether those records are kept. Take rare species out of `species`.",
            **public(species=listing(names[vast])),
        )


def _independent_columns(design: np.ndarray) -> np.ndarray:
    """Which columns are not a combination of those before them."""
    cross = design.T @ design
    kept: list[int] = []
    for column in range(len(cross)):
        tried = [*kept, column]
        if np.linalg.matrix_rank(cross[np.ix_(tried, tried)], hermitian=True) == len(tried):
            kept = tried
    return np.isin(np.arange(len(cross)), kept)


def _probability(logit: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-np.clip(logit, -_LARGEST_LOGIT, _LARGEST_LOGIT)))


def _fit_logistic(design: np.ndarray, hits: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients and standard errors, by Newton's method with step halving. Separation makes both large."""

    def deviance(coefficients: np.ndarray) -> float:
        logit = design @ coefficients
        return float(2 * (trials @ np.logaddexp(0, logit) - hits @ logit))

    estimate = np.zeros(design.shape[1])
    current = deviance(estimate)
    for _ in range(_ITERATIONS):
        p = _probability(design @ estimate)
        information = design.T @ (design * (trials * p * (1 - p))[:, None])
        step = np.linalg.lstsq(information, design.T @ (hits - trials * p), rcond=None)[0]
        while (new := deviance(estimate + step)) > current and np.abs(step).max() > _TOLERANCE:
            step /= 2
        estimate, gain, current = estimate + step, current - new, new
        if gain < _TOLERANCE * (current + 0.1):
            break
    sizes, directions = np.linalg.eigh(information)
    return estimate, np.sqrt(directions**2 @ (1 / np.maximum(sizes, sizes.max() * 1e-15)))
