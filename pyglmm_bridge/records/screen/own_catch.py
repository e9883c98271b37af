"""Terms and rules that rest on the target's own catch, and so take some of the stock's changes with them."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import listing
from ...notices import Notice, public
from ..columns import Columns
from ..matching import fold
from ..recipes import Cluster, Component, Sum
from ..vocabulary import CATCH, OTHER_MEASURE, has_word
from .ledger import Ledger

_FEWEST_TO_TELL = 20
# A rule is a matter for the index once it takes this share of the positive records, and so many; fewer are
# outliers. What it does to the mean catch must then differ between years by this ratio.
_LEAST_SHARE, _FEWEST_TAKEN, _UNEVEN = 0.01, 10, 1.1


def own_catch_warnings(
    ledger: Ledger, variables: Sequence[str], catch: np.ndarray, time: str | None
) -> Iterator[Notice]:
    """`variables` are the columns that the model uses."""
    columns = ledger.columns
    target = _target_roots(columns)
    mixes = [name for name in columns.stack.derived if isinstance(columns.recipe(name), Cluster | Component)]
    # What is made from a composition is judged by that composition.
    for name in [*mixes, *(name for name in variables if not columns.amounts([name]))]:
        if own := _own_sources(name, columns, target, catch):
            yield Notice.of(
                "target-in-term",
                "{name} is made partly from the target's own catch ({own}). So it falls with the stock, and "
                "its term can take that fall for a change in the fishing, which flattens the index. "
                "Compare with an index whose {name} leaves the target out.",
                **public(name=name, own=listing(own)),
            )
    taken = [mask for names, mask in ledger.taken_by_rules if target & columns.folded_roots(*names)]
    if taken:
        yield from _chosen_by_catch(columns, np.any(taken, axis=0), catch, time)


def _target_roots(columns: Columns) -> set[str]:
    """The data's columns that hold the target's catch. A rate or a conversion has other sources too."""
    keys = columns.stack.keys
    roots = columns.roots(keys.response_column)
    if len(roots) > 1 and not isinstance(columns.recipe(keys.response_column), Sum):
        roots = [name for name in roots if not has_word(name, OTHER_MEASURE)]
    return set(map(fold, roots)) - columns.folded_roots(*keys.effort_columns)


def _own_sources(name: str, columns: Columns, target: set[str], catch: np.ndarray) -> list[str]:
    recipe, stack = columns.recipe(name), columns.stack
    if isinstance(recipe, Cluster | Component):
        above = columns.above(name)
        return [
            species
            for species in recipe.amounts()
            if target & above.folded_roots(species) or _is_caught_with(above, species, catch)
        ]
    return [
        root
        for root in columns.roots(name)
        if fold(root) in target or (root in stack.numbers and _is_total(columns, root, catch))
    ]


def _is_caught_with(columns: Columns, species: str, catch: np.ndarray) -> bool:
    """Whether it is present in just the same records, as the target's count is beside its weight."""
    live = columns.stack.live
    present = catch[live] > 0
    told = min(present.sum(), (~present).sum()) >= _FEWEST_TO_TELL
    return bool(told and (present == (columns.blank_as_zero(species)[0][live] > 0)).all())


def _is_total(columns: Columns, name: str, catch: np.ndarray) -> bool:
    """Whether a column of the data is named as a total catch, and is never less than the target's."""
    stack = columns.stack
    if not has_word(name, f"total|{CATCH}") or has_word(name, OTHER_MEASURE):
        return False
    return not (stack.numbers[name].values < catch)[stack.live].any()


def _chosen_by_catch(
    columns: Columns, taken: np.ndarray, catch: np.ndarray, time: str | None
) -> Iterator[Notice]:
    """`taken` are the records that rules on the catch left out."""
    stack, name = columns.stack, columns.stack.keys.response_column
    zero = (catch == 0) & stack.records
    if (zero & taken).any() and not zero[stack.live].any():
        yield Notice.of(
            "zeros-filtered-out",
            "Records were chosen by {name} itself, and none of the {count:,} with a zero is left. So "
            "the index is one of positive catches alone, and misses any change in how often there is "
            "one.",
            **public(name=name, count=zero.sum()),
        )
        return
    taken = taken & (catch >= 0) & np.isfinite(catch)
    if time is None or taken.sum() < max(_FEWEST_TAKEN, _LEAST_SHARE * (catch[stack.live] > 0).sum()):
        return
    years = columns.factor(time)
    dated = years.codes >= 0
    kept, whole = (
        np.bincount(years.codes[rows], catch[rows], len(years.categories))
        / np.bincount(years.codes[rows], minlength=len(years.categories)).clip(min=1)
        for rows in (stack.live, (stack.live | taken) & dated)
    )
    fished = np.flatnonzero(kept > 0)
    ratio = kept[fished] / whole[fished]
    if len(fished) and ratio.max() > _UNEVEN * ratio.min():
        yield Notice.of(
            "chosen-by-catch",
            "A rule on {name} itself left out {count:,} records, and changes the mean catch unevenly: by "
            "{low:+z.0%} in {low_year} and by {high:+z.0%} in {high_year}. A limit on the catch cuts most "
            "from the best or the worst years, which flattens the index. Unless those records are errors, "
            "remove the rule, and choose records by their place, gear or other species.",
            low=ratio.min() - 1,
            high=ratio.max() - 1,
            **public(
                name=name,
                count=taken.sum(),
                low_year=years.categories[fished[ratio.argmin()]],
                high_year=years.categories[fished[ratio.argmax()]],
            ),
        )
