"""How grave each warning is, by its words: what may make the index wrong comes before what is only noted."""

import re
from collections.abc import Iterable

# Worst first: the words that mark a warning, and its gist, which may quote them.
_KINDS = (
    ("did not converge", "the model did not converge"),
    ("may be in other units", "some records may be in other units"),
    ("far from the other years", "some records seem to have the wrong year"),
    ("is wild", "a catch rate is wildly high"),
    (r"(index|value).* is negative", "the model gives negative values"),
    (
        r"^(?:The mix of )?(.+?) changes over the years.* drift may pass",
        r"a drift in \1 may pass for a change in the stock",
    ),
    (r"single record moves.*? the index.*? for (.+?) would be", r"a single record weighs heavily on \1"),
    ("far from its other values|stands for a missing value", "some values look like errors"),
    ("flattens the index", "a term is made from the target's own catch, which can flatten the trend"),
    ("The index ignores", "the index leaves out a random interaction with year"),
    ("read at one point", "the index is the trend at one point only"),
    ("are far from the rest in", "some positions look like errors"),
    ("has no knots", "a cycle's two ends are made equal"),
    ("There is no index", "part of the series has no index"),
    ("Empty cells", "empty cells were filled by a rule"),
    ("beyond the records|extrapolation", "the index rests in part on extrapolation"),
    (r"^(.+?) goes with the place", r"the grid lacks \1, which differs from place to place"),
    ("several rows for one position", "the grid has layers that may be years"),
    ("which are still in the index", "the index includes ground whose records were left out"),
    ("spacings of the mesh", "the mesh is coarse for the fields"),
    ("errors are too small|understates the error", "the limits are too narrow"),
    ("Levels with few records", "rare levels widen the limits"),
    ("errors are rough|replicates failed", "the limits are rough"),
    ("have no match in|belong to no set", "some rows of the tables found no match"),
    ("Check that those which remain", "over a fifth of the records were left out"),
    ("repeat an earlier one", "some records may have been entered twice"),
)
_HARMLESS = "variance .*is (at )?zero|does not affect|Every record is positive|no finite effect|^Left out"


def worst_first(warnings: Iterable[str]) -> list[str]:
    """A warning of no known kind comes after the grave ones, and before the harmless."""
    return sorted(warnings, key=_judged)


def gists(warnings: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(gist for _, gist in sorted(map(_judged, warnings)) if gist))


def _judged(text: str) -> tuple[int, str]:
    for rank, (words, gist) in enumerate(_KINDS):
        if found := re.search(words, text):
            return rank, found.expand(gist)
    return len(_KINDS) + bool(re.search(_HARMLESS, text)), ""
