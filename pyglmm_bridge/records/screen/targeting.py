"""Stephens and MacCall (2004): keep the records whose other species show that the target was within reach."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...errors import AnalysisError, DataError, listing
from ...notices import Notice, public
from ..columns import Columns
from ..derive.inputs import folded_roots
from ..step_keys import StephensMacCall
from .filters import drop_missing
from .ledger import Ledger
from .logistic import fit_logistic, independent_columns, probability

_KEY = "stephens_maccall"
# With one record on each side, a log odds ratio's error is about 2.
_VAST_ERROR = 10


def keep_targeted(rule: StephensMacCall, catch: np.ndarray, columns: Columns, ledger: Ledger) -> None:
    stack, names = columns.stack, rule.names
    present = [_presence(name, columns, ledger) for name in names]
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
    used = independent_columns(design)
    estimate, se = np.full((2, len(used)), np.nan)
    estimate[used], se[used] = fit_logistic(design[:, used], np.bincount(mix, positive), trials)
    stack.notices += _warnings(np.array(names), used[1:], se[1:])
    chance = probability(design[:, used] @ estimate[used]).round(12)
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
    ledger.drop_by_rule(below, "below Stephens and MacCall's threshold", _KEY, columns)


def _presence(name: str, columns: Columns, ledger: Ledger) -> np.ndarray:
    keys = columns.stack.keys
    target = folded_roots([keys.response_column], columns)
    if target & folded_roots([name], columns):
        raise AnalysisError(
            f"{_KEY}: '{name}' is the target's own catch, or shares a column with it, so the filter would "
            "keep only the records that caught the target. Take it out of `species`."
        )
    amount, blank = columns.blank_as_zero(name)
    if keys.blank_catch == "drop":
        if count := int((blank & columns.stack.live).sum()):
            columns.stack.note(
                "blank-catch",
                "{name} is blank in {count:,} of the records, which stephens_maccall left out. If a "
                'blank means that nothing was caught, set blank_catch = "zero".',
                **public(name=name, count=count),
            )
        drop_missing(blank, name, columns, ledger)
    drop_missing(np.isnan(amount), name, columns, ledger)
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
