"""Check that the analysis which run.json states is the one that R refits.

The script is written from what the run made of its keys: `parts`, `index` and `space` in run.json. Here each
is worked out again from the keys. The script takes other keys, such as `average`, as they stand.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import isclose
from typing import Any

import numpy as np
import pandas as pd

from ..formula.editing import rewrite
from ..formula.kinds import RELABELLING, argument, is_call
from ..formula.syntax import ABBREVIATIONS, COMPARISONS, Node, parse
from ..formula.terms import Terms, expand
from ..formula.time_terms import is_random_time, time_copies, with_time_as_number
from ..levels import as_number, find_level, level_text
from ..options import of_part
from ..space.squares import are_mostly_degrees, mappable, middles_of
from .agreement import ROUNDING
from .run import Part, Run

Tables = dict[str, pd.DataFrame]
Verdicts = Iterator[tuple[str, bool]]

# Each model's families of catch rates, by R's names, and its second formula's part.
_MODELS = {
    "lognormal": (["gaussian"], None),
    "delta-lognormal": (["gaussian"], "presence"),
    "delta-gamma": (["Gamma"], "presence"),
    "delta-gengamma": (["gengamma"], "presence"),
    "delta-auto": (["gaussian", "Gamma"], "presence"),
    "tweedie": (["tweedie"], None),
    "poisson": (["poisson"], None),
    "negbin": (["nbinom2"], None),
    "negbin1": (["nbinom1"], None),
    "zip": (["poisson"], "zeros"),
    "zinb": (["nbinom2"], "zeros"),
    "zinb1": (["nbinom1"], "zeros"),
}


def compare_keys(run: Run, tables: Tables) -> dict[str, bool]:
    """Each key that can be compared with what was fitted, and whether it agrees."""
    verdicts: dict[str, bool] = {}
    for check in (_model, _formulas, _variables, _areas, _reading, _refits, _grid, _space):
        for key, agrees in check(run, tables):
            verdicts[key] = bool(agrees) and verdicts.get(key, True)
    return verdicts


def _model(run: Run, tables: Tables) -> Verdicts:
    yield "model", run.analysis.is_stratified != bool(run.parts)
    if not run.parts:
        return
    analysis, part = run.analysis, run.parts.get("positive") or run.parts["model"]
    if analysis.model in _MODELS:
        families, second = _MODELS[analysis.model]
        if run.has_poisson_link:
            families = [each.replace("gaussian", "lognormal_mean") for each in families]
        fitted = "presence" if part.name == "positive" else "zeros" if part.zeros else None
        yield "model", part.saved.family in families and second == fitted
    if presence := run.parts.get("presence"):
        link = {"log1p": "identity", "poisson": "cloglog"}.get(analysis.presence_link, analysis.presence_link)
        yield "presence_link", presence.link == link
        is_joint = run.has_poisson_link or bool(analysis.space and analysis.space.anisotropy)
        yield "space" if analysis.space else "presence_link", run.is_joint == is_joint
    for each in run.parts.values():
        if any(side.random for side in each.sides.values()) or each.fitter == "gam":
            yield "reml", each.saved.reml == analysis.reml
    constant = analysis.constant
    if isinstance(constant, str):
        constant = float(constant.strip().removesuffix("%")) / 100 * tables["records"][run.own("cpue")].mean()
    yield "constant", isclose(constant, run.index.constant, rel_tol=ROUNDING)
    if part.name == "positive":
        records = tables["records"]
        is_positive = records[run.own("cpue")] > 0
        for name in run.factors(part.asked):
            fewest = is_positive.groupby(records[name], observed=True).sum().min()
            yield "min_positives", fewest >= analysis.min_positives


def _formulas(run: Run, tables: Tables) -> Verdicts:
    for part in run.parts.values():
        key = "presence_formula" if part.name == "presence" else "formula"
        stated, chosen = _stated(getattr(run.analysis, key), run), part.asked
        if "model" in run.analysis.kept and run.manifest.update:
            before = run.manifest.update.formulas.get(part.saved_name)
            yield key, _labels(chosen) - {True, False} <= _labels(stated)
            yield "previous", _labels(chosen) == _labels(_stated(before, run) if before else stated)
        elif run.analysis.select is None:
            yield key, _labels(stated) == _labels(chosen)
        else:
            yield key, _labels(_selected(stated, part, run, tables)) == _labels(chosen)
        yield key, _fitted_as_chosen(part, run, tables)
        if part.zeros:
            yield (
                "presence_formula",
                _labels(_stated(run.analysis.presence_formula, run)) == _labels(part.zeros),
            )


def _stated(formula: str | None, run: Run) -> Terms:
    """The terms of a formula as the user wrote it."""

    def spelt_out(node: Node) -> Node:
        value = ABBREVIATIONS.get(node.value, node.value) if node.kind == "literal" else node.value
        return replace(node, value=value, package="")

    def plain(node: Node) -> Node:
        if node.kind == "group" and node.children[0].value in COMPARISONS:
            return Node("call", "I", node.children)
        if node.kind != "call":
            return replace(node, children=tuple(map(plain, node.children)))
        inner = node
        while is_call(inner, *RELABELLING):
            inner = argument(inner, "x") or inner.children[0]
        return inner if inner.kind == "column" else node

    side = parse(formula or "1")
    side = plain(rewrite(side.children[-1] if side.value == "~" else side, spelt_out))
    if run.yearly.keys() & set(time_copies(run.analysis.year)):
        side = with_time_as_number(side, run.analysis.year, on_grid=run.space is not None)
    return expand(side)


def _label(pieces: Iterable[Node]) -> frozenset[str]:
    """A factor that a formula makes, such as cut(x, ...), is fitted as a column of that name."""
    return frozenset(str(piece).replace("`", "") for piece in pieces)


def _labels(terms: Terms) -> set[object]:
    random = {(_label([term.effects]), term.bar, _label(term.group.pieces)) for term in terms.random}
    return {terms.intercept, *(_label(term.pieces) for term in terms.fixed), *random}


def _selected(stated: Terms, part: Part, run: Run, tables: Tables) -> Terms:
    """The stated terms, less those that selection.csv shows were dropped, or were never added."""
    steps = tables["selection"]
    distribution = tables["parts"].set_index("part")["distribution"][part.saved_name]
    steps = steps[(steps["part"] == part.saved_name) & (steps["distribution"] == distribution)]
    is_forward = run.analysis.select == "deviance"
    named = steps.loc[steps["added" if is_forward else "dropped"], "term"]
    moved = {_label(expand(parse(name)).fixed[0].pieces) for name in named}
    if not is_forward:
        return replace(stated, fixed=tuple(term for term in stated.fixed if _label(term.pieces) not in moved))
    with_year = (term for term in stated.fixed if {run.analysis.year, *run.yearly} & set(term.columns))
    start = sorted(with_year, key=lambda term: len(term.columns))[:1]
    fixed = (term for term in stated.fixed if term in start or _label(term.pieces) in moved)
    return Terms(tuple(fixed), stated.random)


def _fitted_as_chosen(part: Part, run: Run, tables: Tables) -> bool:
    """A fit may do without a factor that has one level among its records, or a variance that is zero."""
    records, variances = tables["records"], tables["variances"]
    if part.name == "positive":
        records = records[records[run.own("cpue")] > 0]
    lost = set(part.asked.columns) - set(part.terms.columns)
    factors = (name for name in part.asked.columns if name in run.levels)
    # Which records a separated level takes with it is left to the script.
    single = {
        name for name in factors if records[name].nunique() < 2 or (part.saved.separated and name in lost)
    }
    if single:
        return _labels(_apart_from(single, part.asked)) - {True, False} <= _labels(part.terms)
    at_zero = set(
        variances.loc[(variances["part"] == part.saved_name) & (variances["variance"] == 0), "group"]
    )
    random = (
        term for term in part.asked.random if term in part.terms.random or term.group.label not in at_zero
    )
    return _labels(replace(part.asked, random=tuple(random))) == _labels(part.terms)


def _apart_from(columns: set[str], terms: Terms) -> Terms:
    return Terms(tuple(term for term in terms.fixed if columns.isdisjoint(term.columns)))


def _variables(run: Run, tables: Tables) -> Verdicts:
    """A variable is continuous if it is in `covariates` or in a function, and otherwise a factor."""
    analysis = run.analysis
    sides = [_stated(analysis.formula, run), _stated(analysis.presence_formula, run)]
    calls = (node for side in sides for node in side.node.walk() if node.kind == "call")
    continuous = {*analysis.covariates, *(name for call in calls for name in call.columns)}
    numbers = {name for side in run.sides for name in side.columns} - set(run.levels)
    yield "covariates", numbers <= continuous and set(run.levels).isdisjoint(analysis.covariates)
    fixed = {name for part in run.parts.values() for name in part.asked.fixed_part.columns}
    fixed |= {name for side in [*run.sides, *run.marked.values()] for name in side.fixed_part.columns}
    wanted = set(analysis.habitat) - set(run.yearly)
    yield "habitat", wanted & fixed <= set(run.index.habitat) <= wanted
    groupings = (expand(parse(f"({text})")) for text in analysis.keep_random or ())
    kept = {
        frozenset(name.casefold() for name in term.columns)
        for side in groupings
        for term in [*side.fixed, *(each.group for each in side.random)]
    }
    used = {frozenset(map(str.casefold, columns)) for columns in run.index.kept}
    if any(is_random_time(term, analysis.year) for side in sides for term in side.random):
        used, kept = (each - {frozenset([analysis.year.casefold()])} for each in (used, kept))  # needs no key
    yield "keep_random", kept == used
    unsampled = set(run.index.years) - set(run.levels[analysis.year]) - set(run.index.years_left_out)
    if unsampled:
        yield "extra_years", analysis.extra_years


def _areas(run: Run, tables: Tables) -> Verdicts:
    analysis, weights = run.analysis, run.index.area_weights

    def among_areas(given: Any) -> list[str]:
        """A key may name an area that a filter has left out."""
        found = (find_level(each, weights) for each in (given if isinstance(given, list) else [given]))
        return [area for area in found if area is not None]

    yield "area", (analysis.area is None) == (list(weights) == [""])
    if isinstance(analysis.area_weights, dict):
        sizes = {area: size for name, size in analysis.area_weights.items() for area in among_areas(name)}
        yield "area_weights", dict.fromkeys(weights) | sizes == weights
    elif analysis.area_weights is None and not run.grid:
        yield "area_weights", set(weights.values()) == {1}
    groups: dict[str | None, list[str]]
    groups = {name: among_areas(areas) for name, areas in (analysis.groups or {}).items()}
    yield (
        "groups",
        (groups or {None: list(weights)}) == {group.name: group.areas for group in run.index.groups},
    )
    donors = {name: among_areas(areas) for name, areas in (analysis.donors or {}).items()}
    by_area = {
        area: areas for name, areas in donors.items() if name not in groups for area in among_areas(name)
    }
    for group in run.index.groups:
        shared = dict.fromkeys(group.areas, donors[group.name]) if group.name in donors else {}
        yield "donors", shared | by_area == group.donors


def _reading(run: Run, tables: Tables) -> Verdicts:
    """Where the index is read, and what it is relative to."""
    analysis, at, years = run.analysis, run.index.at, run.index.years
    yield "previous", ("reference" in analysis.kept) == bool(run.index.reference_columns)
    yield "previous", (analysis.previous is None) == (run.manifest.update is None)
    for name, value in analysis.at.items():
        if name in run.levels:
            yield "at", find_level(value, run.levels[name]) == at.get(name, False)
        else:
            yield "at", as_number(level_text(value)) == at.get(name, False)
    for name in at.keys() - analysis.at.keys():
        if name in run.levels:  # A recipe, such as `split`, may hold its own column at one level.
            yield "at", name.casefold() in map(str.casefold, analysis.columns)
        else:
            values = tables["records"][name]
            yield "at", abs(float(at[name]) - values.mean()) <= ROUNDING * values.abs().max()
    for name, by_year in run.yearly.items():
        records = tables["records"]
        stated = records[analysis.year].astype(str).map(by_year)
        yield "columns", ((stated - records[name]).abs() <= ROUNDING * records[name].abs().max()).all()
    span = analysis.relative_to if isinstance(analysis.relative_to, list) else [analysis.relative_to]
    ends = [years[0], years[-1]] if span == ["mean"] else [find_level(each, years) for each in span]
    places = [years.index(each) for each in ends if each is not None]
    yield (
        "relative_to",
        len(places) == len(ends) and years[places[0] : places[-1] + 1] == run.index.reference_years,
    )


def _refits(run: Run, tables: Tables) -> Verdicts:
    analysis, counts = run.analysis, run.manifest.replicates
    yield "uncertainty", run.is_analytic == (counts is None)
    if counts:
        yield "replicates", counts.used == tables["replicates"]["replicate"].nunique()
    if counts and analysis.uncertainty == "bootstrap":
        yield "replicates", counts.attempted == analysis.replicates
    if analysis.retrospective or "retrospective" in tables:
        peels = tables["retrospective"]["peel"].max() if "retrospective" in tables else 0
        yield "retrospective", analysis.retrospective == peels
    yield "select", (analysis.select is not None) == ("selection" in tables)


def _grid(run: Run, tables: Tables) -> Verdicts:
    """A table's cells are taken as given, as the records are. Their sizes must be the areas' weights."""
    analysis, grid = run.analysis, run.grid
    yield "grid", (grid is not None) == bool(analysis.space or analysis.grid)
    if grid is None:
        return
    cells = tables["space_grid"]
    if grid.grid_by_year:
        cells = cells[cells[analysis.year].astype(str) == run.index.years[0]]
    sizes, given = cells[grid.grid_columns["size"]], analysis.grid_cell_size
    yield "grid", len(cells) == grid.cells
    if "square" in analysis.grid_keys and not run.index.set_aside:  # Those records helped to make them.
        yield "grid", _are_the_squares(cells, run, tables["records"])
    if "data" in analysis.grid_keys and not isinstance(given, str):
        yield "cell_size", (sizes == (given or 1)).all()
    if analysis.area or analysis.total:
        sums = sizes.groupby(cells[analysis.area].astype(str)).sum() if analysis.area else {"": sizes.sum()}
        for area, weight in run.index.area_weights.items():
            yield "grid", isclose(sums.get(area, 0), weight or 0, rel_tol=ROUNDING)


def _are_the_squares(cells: pd.DataFrame, run: Run, records: pd.DataFrame) -> bool:
    """Whether there is a cell for each square that holds enough records, with their mean covariates."""
    assert run.grid is not None
    keys, names = run.analysis.grid_keys, run.space.position if run.space else run.analysis.map or ()
    east, north = (records[name].to_numpy(dtype=float) for name in names)
    in_degrees = run.space.units == "degrees" if run.space else are_mostly_degrees(east, north)
    middles = [
        middles_of(x, keys["square"]) for x in mappable(east, north, "degrees" if in_degrees else "other")
    ]
    covariates = [name for name in run.grid.grid_variables if name not in run.levels]
    squares = records.groupby(middles)
    means = squares[covariates].mean()[squares.size() >= keys["records"]]
    return len(means) == len(cells) and np.allclose(means, cells[covariates], rtol=ROUNDING, atol=0)


def _space(run: Run, tables: Tables) -> Verdicts:
    keys, space = run.analysis.space, run.space
    if keys is None or space is None:
        yield "space", keys is None and space is None
        return
    stated, used = keys.model_dump(), space.model_dump()
    yield "space", all(stated[key] == used[key] for key in ("position", "units", "bias_correct"))
    variances = tables["variances"]
    for name, fields in space.parts.items():  # A field whose variance is zero is left out.
        asked = set(variances.loc[variances["part"] == name, "group"])
        field, by_year = of_part(keys.field, name), of_part(keys.by_year, name)
        counts = run.manifest.records
        has_few = name == "presence" and min(counts.positive, counts.used - counts.positive) < 30
        if has_few and not asked & {"spatial field", "fields by year"}:  # It could not be fitted with them.
            field, by_year = False, "off"
        yield "space", field == ("spatial field" in asked) and fields.field <= field
        yield (
            "space",
            (by_year != "off") == ("fields by year" in asked) and fields.by_year in (by_year, "off"),
        )
        yield "space", all(f"varying {each}" in asked for each in keys.varying)
        yield "space", set(fields.varying) <= set(keys.varying)
        has_own_range = not keys.share_range and bool(field or keys.varying) and fields.by_year != "off"
        yield "space", has_own_range == ("range by year" in asked)
        has_any = fields.field or bool(fields.varying) or fields.by_year != "off"
        yield "space", (keys.anisotropy and has_any) == ("anisotropy ratio" in asked)
