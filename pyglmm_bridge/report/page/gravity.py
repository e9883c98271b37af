"""How grave each warning is, by its words: what may make the index wrong comes before what is only noted."""

import re
from collections.abc import Iterable

# Worst first: the words that mark a warning, and its gist.
_KINDS = (
    ("did not converge", "the model did not converge"),
    ("may be in other units", "some records may be in other units"),
    ("far from the other years", "some records seem to have the wrong year"),
    ("is wild", "a catch rate is wildly high"),
    (r"(index|value).* is negative", "the model gives negative values"),
    ("its drift may pass", "a drift that the model lacks may pass for a change in the stock"),
    ("single record moves", "a single record decides its year"),
    ("far from its other values|stands for a missing value", "some values look like errors"),
    ("flatten", "a term is made from the target's own catch, which can flatten the trend"),
    ("The index ignores", "the index leaves out a random interaction with year"),
    ("There is no index", "part of the series has no index"),
    ("Empty cells", "empty cells were filled by a rule"),
    ("beyond the records|extrapolation", "the index rests in part on extrapolation"),
    ("spacings", "the mesh is coarse for the fields"),
    ("errors are too small|understates the error", "the limits are too narrow"),
    ("Levels with few records", "rare levels widen the limits"),
    ("errors are rough|replicates failed", "the limits are rough"),
    ("no match|belong to no", "some rows of the tables found no match"),
    ("Check that those which remain", "over a fifth of the records were left out"),
    ("repeat an earlier one", "some records may have been entered twice"),
)
_HARMLESS = "is at zero|variance is zero|does not affect|Every record is positive|no finite effect|^Left out"


def worst_first(warnings: Iterable[str]) -> list[str]:
    """A warning of no known kind comes after the grave ones, and before the harmless."""
    return sorted(warnings, key=_rank)


def gists(warnings: Iterable[str]) -> list[str]:
    return [_KINDS[rank][1] for rank in sorted(set(map(_rank, warnings))) if rank < len(_KINDS)]


def _rank(text: str) -> int:
    ranks = (rank for rank, (words, _) in enumerate(_KINDS) if re.search(words, text))
    return next(ranks, len(_KINDS) + bool(re.search(_HARMLESS, text)))
