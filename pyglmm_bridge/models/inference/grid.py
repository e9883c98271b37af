"""The reference grid of least-squares means. Everything in it is stated, and nothing is guessed."""

import math
import numbers
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...arguments import as_list, choose
from ...errors import AnalysisError, suggest
from ...formula.kinds import RELABELLING, is_call, is_discrete
from ...formula.sides import PART_KEYS, Side, one_sided
from ...formula.syntax import Node, parse
from ...levels import find_level, level_text
from ...notices import Notice, warn
from ..inputs.column_types import as_dates, to_days
from ..inputs.expressions import check_finite
from ..model import Model
from .components import Component, components
from .made_factors import MadeFactors, made_factors

MAX_CELLS = 100_000
MAX_DESIGN_CELLS = 100_000_000
_WEIGHTS = ("equal", "proportional", "outer", "cells", "flat")


@dataclass(frozen=True)
class ReferenceGrid:
    """`values` has each variable's labels or numbers, and `cells` each mean's positions in them.

    With a covariate in `var`, the grid is one of slopes on it.
    """

    specs: list[str]
    by: list[str]
    values: dict[str, list[Any]]
    discrete: list[str]
    cells: pd.DataFrame
    weights: str
    nesting: dict[str, list[str]]
    offsets: dict[str, float]
    component: Component
    component_name: str
    factors: MadeFactors
    var: str | None

    def for_r(self, model: Model) -> dict[str, Any]:
        """See r_scripts/models/averages.R."""
        data, made = model.data, {name: f".made{i}" for i, name in enumerate(self.factors.made)}

        def column(name: str) -> str:
            return made.get(name) or model.names.column(name)

        numbers: dict[str, Any] = self.values | {
            name: [self.factors.labels[name].index(label) + 1 for label in self.values[name]] for name in made
        }
        values = {
            column(name): pd.Categorical(
                [model.names.label(label) for label in found],
                [model.names.label(c) for c in data.labels(name)],
            )
            if name in data.levels
            else np.array(found, dtype=float)
            for name, found in numbers.items()
        }
        parts = self.component.parts
        return {
            "values": values,
            "made": {made[name]: model.names.code(node) for name, node in self.factors.made.items()},
            "discrete": [column(name) for name in self.discrete],
            "cells": (self.cells + 1).rename(columns=column),
            "weights": self.weights,
            "nesting": {
                column(inner): [column(name) for name in outer] for inner, outer in self.nesting.items()
            },
            # emmeans' own step.
            "trend": self.var
            and {"var": column(self.var), "step": float(np.ptp(data.frame[self.var])) / 1000},
            "component": self.component.name,
            "parts": parts,
            "offsets": {part: self.offsets.get(part, 0.0) for part in parts},
        }

    def shown(self, name: str, model: Model) -> pd.Index:
        """A variable's values as the user has them."""
        if name in model.data.dates:
            return as_dates(self.values[name])
        if name not in model.data.levels:
            return pd.Index(self.values[name])
        return model.data.levels[name][pd.Index(model.data.labels(name)).get_indexer(self.values[name])]


def reference_grid(
    model: Model,
    specs: Any,
    by: Any,
    at: Any,
    weights: str,
    nesting: Any,
    offset: Any,
    component: str | None,
    var: str | None = None,
) -> ReferenceGrid:
    """The grid for the arguments of Fit.emmeans."""
    sides = model.specification.formula.sides
    name, chosen = _component(model, component)
    used = [sides[part] for part in chosen.parts if part in sides]
    if at is not None and not isinstance(at, Mapping):
        raise AnalysisError(f'at must be a dict, such as {{"depth": [100, 200]}}, not {at!r}.')
    terms = [term for side in sides.values() for term in side.terms.fixed]
    pieces = [piece for term in terms for piece in term.pieces if not is_call(piece, "offset")]
    factors = made_factors(model, pieces, at or {})
    values, discrete = _values(model, pieces, factors, at or {})
    if var is not None:
        slopes = [name for name in values if name not in discrete and any(name in s.columns for s in used)]
        if var not in slopes:
            raise AnalysisError(f"var: {var!r} is not a covariate of the fixed terms. {suggest(var, slopes)}")
        if chosen.link is None:
            raise AnalysisError(
                f"The component '{name}' has no link scale to take a slope on. Choose another."
            )
    for side in used:
        side.check_holds_for_new_data()
    specs, by = _variables(model, specs, by, values, factors)
    weights = choose("weights", weights, _WEIGHTS)
    nests = _nesting(nesting, [name for name in discrete if name not in factors.made], weights)
    outer = (outer for inner in (*specs, *by) for outer in nests.get(inner, []))
    specs = [name for name in dict.fromkeys([*specs, *outer]) if name not in by]
    cells = _cells(model, [*specs, *by], values, nests)
    offsets = {} if var else _offsets(offset, {part: sides[part] for part in chosen.parts if part in sides})
    return ReferenceGrid(
        specs, by, values, discrete, cells, weights, nests, offsets, chosen, name, factors, var
    )


def with_range(model: Model, specs: Any, at: Any) -> Any:
    """`at`, with a run of values for the first of `specs` if that is a covariate which it does not hold."""
    data, names = model.data, as_list(specs)
    if isinstance(specs, str) and specs not in data.frame:
        names = list(one_sided(specs, "specs").columns)
    if not names or not isinstance(at or {}, Mapping) or names[0] in (*(at or ()), *data.levels):
        return at
    sides = model.specification.formula.sides.values()
    uses = [piece for side in sides for piece in side.pieces if names[0] in piece.columns]
    if (
        not uses
        or any(is_call(n, *RELABELLING) for p in uses for n in p.walk())
        or all(map(is_discrete, uses))
    ):
        return at
    run = np.linspace(data.frame[names[0]].min(), data.frame[names[0]].max(), 101)
    return {**(at or {}), names[0]: as_dates(run) if names[0] in data.dates else run}


def _component(model: Model, component: str | None) -> tuple[str, Component]:
    known = components(model.specification)
    if component is None and known["response"] != known["cond"]:
        raise AnalysisError(
            f"This model's formula describes only part of its mean. Give component=, one of: "
            f"{', '.join(known)}. 'response' is the mean of the response itself."
        )
    name = "cond" if component is None else choose("component", component, known)
    return name, known[name]


def _values(
    model: Model, pieces: list[Node], factors: MadeFactors, at: Mapping[str, Any]
) -> tuple[dict[str, list[Any]], list[str]]:
    """A factor takes all its levels, and a covariate its mean, even if it has only two values."""
    data, frame = model.data, model.data.frame
    values: dict[str, list[Any]] = {}
    for name in dict.fromkeys(name for piece in pieces for name in factors.columns_of(piece)):
        if name in factors.made or name in data.levels:
            values[name] = factors.labels.get(name) or data.labels(name)
        elif name in factors.coerced:
            values[name] = np.unique(frame[name]).tolist()
        else:
            values[name] = [float(frame[name].mean())]
    discrete = [name for name in values if name in (*data.levels, *factors.coerced, *factors.made)]
    for given, wanted in at.items():
        name = _variable("at", given, values, factors)
        levels = {level_text(value): value for value in values[name]} if name in discrete else None
        wanted = _days(name, wanted) if name in data.dates else as_list(wanted)
        values[name] = list(dict.fromkeys(_held_at(name, value, levels) for value in wanted))
        if not values[name]:
            raise AnalysisError(f"at gives no value for '{name}'.")
    for piece in pieces:
        if len(piece.columns) == 1 and (name := piece.columns[0]) in values and name not in data.levels:
            check_finite(piece, pd.DataFrame({name: values[name]}), pd.Index(["at"] * len(values[name])))
    return values, discrete


def _days(name: str, wanted: Any) -> list[float]:
    dates = as_list(wanted)
    if not any(isinstance(date, numbers.Real) for date in dates):
        with suppress(ValueError, TypeError):
            return to_days(pd.Series(dates, dtype=object)).tolist()
    raise AnalysisError(f"at: '{name}' needs dates, such as '2020-06-30', not {wanted!r}.")


def _held_at(name: str, value: Any, levels: dict[str, Any] | None) -> Any:
    if levels is None:
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise AnalysisError(f"at: '{name}' is a covariate, and needs finite numbers, not {value!r}.")
        return float(value)
    label = find_level(value, levels)
    if label is None:
        raise AnalysisError(f"at: '{name}' has no level {value!r}. {suggest(value, levels)}")
    return levels[label]


def _variable(key: str, name: Any, values: Mapping[str, Any], factors: MadeFactors) -> str:
    """A factor made in the formula goes by its expression, or by its column if that has no other use."""
    if isinstance(name, str) and name not in values:
        with suppress(AnalysisError):
            spelt = name if name in factors.aliases else str(parse(name))
            name = spelt if spelt in values else factors.aliases.get(spelt, name)
    if not isinstance(name, str) or name not in values:
        raise AnalysisError(f"{key}: {name!r} is not a variable of the fixed terms. {suggest(name, values)}")
    return name


def _variables(
    model: Model, specs: Any, by: Any, values: dict[str, Any], factors: MadeFactors
) -> tuple[list[str], list[str]]:
    """`specs` lists names, or is a formula such as "~ a * b | c"; "~ 1" gives the overall mean."""

    def named(node: Node) -> list[str]:
        if node.kind in ("column", "literal"):
            return list(node.columns)
        if str(node) in (*values, *factors.aliases):
            return [str(node)]
        if node.kind not in ("group", "operator") or node.value not in ("", "+", "*", ":"):
            raise AnalysisError(f'specs "{specs}" may only join names with +, * or :, as in "~ a * b | c".')
        return [name for child in node.children for name in named(child)]

    names, groups = as_list(specs), as_list(by)
    if isinstance(specs, str) and specs not in values and specs not in model.data.frame:
        tree = one_sided(specs, "specs")
        if tree.kind == "operator" and tree.value == "|":
            tree, groups = tree.children[0], [*named(tree.children[1]), *groups]
        names = named(tree)
    names, groups = (
        list(dict.fromkeys(_variable(key, name, values, factors) for name in given))
        for key, given in (("specs", names), ("by", groups))
    )
    return names, groups


def _nesting(nesting: Any, discrete: list[str], weights: str) -> dict[str, list[str]]:
    """For each nested factor, outermost first, all the factors that it lies within."""
    if not nesting:
        return {}
    if not isinstance(nesting, Mapping) or weights != "equal":
        raise AnalysisError('nesting is a dict such as {"cask": "batch"}, and needs weights="equal".')
    found = {}
    for inner in nesting:
        chain = [inner]
        while chain[-1] in discrete and chain[-1] in nesting and len(chain) <= len(nesting):
            chain.append(nesting[chain[-1]])
        if chain[-1] not in discrete:
            raise AnalysisError(
                f"nesting: {chain[-1]!r} is not a fixed factor. {suggest(chain[-1], discrete)}"
            )
        if len(set(chain)) < len(chain):
            raise AnalysisError(f"nesting puts '{inner}' inside itself.")
        found[inner] = chain[1:]
    return dict(sorted(found.items(), key=lambda item: len(item[1])))


def _cells(
    model: Model, names: list[str], values: dict[str, list[Any]], nests: dict[str, list[str]]
) -> pd.DataFrame:
    """Every combination, the first variable changing fastest; of nested factors, those that exist."""
    sizes = [len(values[name]) for name in names]
    most = min(MAX_CELLS, MAX_DESIGN_CELLS // max(len(model.estimates.beta), 1))
    if math.prod(sizes) > most:
        raise AnalysisError(
            f"That is {math.prod(sizes):,} means; the limit is {most:,}. Choose fewer with at."
        )
    if not names:
        return pd.DataFrame(index=range(1))
    cells = pd.DataFrame(dict(zip(names, np.unravel_index(range(math.prod(sizes)), sizes, "F"), strict=True)))
    for inner in set(nests) & set(names):
        chain = [inner, *nests[inner]]
        seen = [pd.Index(values[name]).get_indexer(model.data.frame[name]) for name in chain]
        cells = cells[pd.MultiIndex.from_frame(cells[chain]).isin(pd.MultiIndex.from_arrays(seen))]
    if cells.empty:
        raise AnalysisError("No combination of the levels in at exists under this nesting.")
    return cells.reset_index(drop=True)


def _offsets(offset: Any, sides: dict[str, Side]) -> dict[str, float]:
    """Each part's. `offset` is the first's, and settles another's only if that is of the same exposure."""
    written = {
        part: [piece.children[0] for piece in side.pieces if is_call(piece, "offset")]
        for part, side in sides.items()
    }
    if offset is None:
        if any(written.values()):
            warn(
                Notice.of(
                    "offset-at-zero",
                    "The offset is set to 0, which for log(effort) is one unit. Pass offset= to choose it.",
                )
            )
        return {}
    if not isinstance(offset, numbers.Real) or not math.isfinite(offset):
        raise AnalysisError(f"offset must be a number on the link scale, such as log(100), not {offset!r}.")
    first, *others = written or {"cond": []}
    found = {first: float(offset)}
    for part in (part for part in others if written[part]):
        if written[part] == written[first]:
            found[part] = found[first]
        elif written[part] == [Node("operator", "-", (each,)) for each in written[first]]:
            found[part] = -found[first]
        else:
            raise AnalysisError(
                f"offset cannot set both the formula's offset and that of {PART_KEYS[part]}, "
                f"{written[part][0]}, which is another. Use predict() on rows with the values that you want."
            )
    return found
