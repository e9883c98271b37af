"""Read an analysis's formulas, and settle which variables are factors and which are continuous."""

import json
from collections.abc import Iterable
from dataclasses import dataclass

from ...errors import AnalysisError, listing, suggest
from ...formula.smooths import is_smooth, read_smooth, smooths_of
from ...formula.syntax import Node, parse, r_name
from ...formula.terms import RandomTerm, Term, Terms, expand
from ...formula.time_terms import is_random_time, time_copies, with_time_as_number
from .definition import Analysis
from .smooth_checks import check_smooth_keys
from .spellings import Spelling, read_side

_ONE_SURVEY = (
    " A single survey needs the term too. If its records have no such column, make one under [columns]: "
    '{year} = {{ expression = "2021" }}.'
)


@dataclass(frozen=True)
class Roles:
    """`terms` holds the right-hand side of each part: "presence" and "positive", or "main".
    A zero-inflated model has "zeros" too, which is fitted within its main part.

    `order` has every term of both, in the order in which it was written. `kept` are the groupings of the
    random terms whose modes enter the index: those in `keep_random`, and (1 | year).
    """

    terms: dict[str, Terms]
    factors: tuple[str, ...]
    covariates: tuple[str, ...]
    order: tuple[Term | RandomTerm, ...]
    kept: tuple[tuple[str, ...], ...]

    @property
    def of_rate(self) -> Terms:
        """The terms of the key formula."""
        return self.terms.get("positive") or self.terms["main"]


def settle_roles(analysis: Analysis) -> tuple[Analysis, Roles]:
    """The roles, and the analysis with each variable spelt one way in all its keys."""
    spelling = Spelling()
    # An error names the key that the user wrote, and presence_formula is by default a copy of formula.
    second = "formula" if analysis.presence_formula == analysis.formula else "presence_formula"
    keys = {"presence": second, "positive": "formula"} if analysis.is_delta else {"main": "formula"}
    keys |= {"zeros": second} if analysis.is_inflated else {}
    in_turn = sorted(keys.items(), key=lambda item: item[1] != "formula")
    if analysis.is_stratified:  # Nothing is fitted, but these terms say what it is: a mean for each cell.
        sides = {"main": read_side(" * ".join(map(r_name, analysis.index_factors)), "area", spelling)}
    else:
        sides = {part: read_side(getattr(analysis, key), key, spelling) for part, key in in_turn}
    year, on_grid = spelling(analysis.year), analysis.space is not None
    sides = {part: with_time_as_number(side, year, on_grid, keys[part]) for part, side in sides.items()}
    terms = {part: expand(sides[part], key) for part, key in keys.items()}
    for name in analysis.varying:
        spelling.note(spelling(name))
    analysis = analysis.model_copy(
        update={
            "year": year,
            "columns": analysis.columns | spelling.recipes,
            "area": analysis.area and spelling(analysis.area),
            "covariates": [spelling(name) for name in analysis.covariates],
            "habitat": [spelling(name) for name in dict.fromkeys(analysis.habitat)],
            "at": {spelling(name): value for name, value in analysis.at.items()},
            "resample_by": analysis.resample_by and [spelling(name) for name in analysis.resample_by],
            "weights": analysis.weights and spelling(analysis.weights),
            "knots": {spelling(name): knots for name, knots in analysis.knots.items()},
            "space": analysis.space
            and analysis.space.model_copy(
                update={
                    "position": tuple(map(spelling, analysis.space.position)),
                    "varying": list(map(spelling, analysis.space.varying)),
                }
            ),
            "map": analysis.map and tuple(map(spelling, analysis.map)),
            "confidential": analysis.confidential
            and analysis.confidential.model_copy(update={"vessel": spelling(analysis.confidential.vessel)}),
        }
    )
    used = tuple(dict.fromkeys(name for side in terms.values() for name in side.columns))
    calls = [node for side in terms.values() for node in side.node.walk() if node.kind == "call"]
    smooths = {each.node: each for part, key in keys.items() for each in smooths_of(terms[part], key)}
    continuous = {*analysis.covariates, *(name for call in calls for name in smooths.get(call, call).columns)}
    _check_varying(analysis, set(used) - continuous)
    used, continuous = tuple(dict.fromkeys([*used, *analysis.varying])), continuous | set(analysis.varying)
    roles = Roles(
        terms,
        factors=tuple(name for name in dict.fromkeys([*used, year]) if name not in continuous),
        covariates=tuple(name for name in used if name in continuous),
        order=tuple(term for side in sides.values() for term in _written_order(side)),
        kept=_kept_groupings(analysis, terms, spelling),
    )
    _check_index_factors(analysis, roles)
    _check_time(analysis, roles)
    _check_names(analysis, roles, spelling.declared_factors)
    _check_habitat(analysis, roles)
    check_smooth_keys(analysis, terms)
    return analysis, roles


def fixed_columns(terms: dict[str, Terms]) -> tuple[str, ...]:
    """The variables in any part's fixed terms."""
    return tuple(dict.fromkeys(name for side in terms.values() for name in side.fixed_part.columns))


def cyclic_columns(terms: dict[str, Terms]) -> tuple[str, ...]:
    """The variables that enter the fixed terms only through sin and cos, or a cyclic smooth."""

    def outside(node: Node) -> set[str]:
        if node.kind == "call" and node.value in ("sin", "cos"):
            return set()
        if is_smooth(node):
            return set(node.columns) - set(read_smooth(node).cyclic)
        return {node.value} if node.kind == "column" else set().union(*map(outside, node.children))

    plain = {name for side in terms.values() for name in outside(side.fixed_part.node)}
    return tuple(name for name in fixed_columns(terms) if name not in plain)


def can_be_kept(columns: Iterable[str], analysis: Analysis) -> bool:
    """Whether a random term of these variables has one value in each cell."""
    return set(columns) <= {*analysis.index_factors, *analysis.at}


def is_records_own(columns: Iterable[str], analysis: Analysis) -> bool:
    """Whether each record can take its own mode of such a term into every cell."""
    return analysis.average == "records" and set(columns).isdisjoint(
        [*analysis.index_factors, *analysis.habitat]
    )


def keep_random_key(groupings: Iterable[Iterable[str]]) -> str:
    """The key that keeps the terms of these groupings, as it is written in an analysis file."""
    names = dict.fromkeys(":".join(map(r_name, columns)) for columns in groupings)
    return f"keep_random = {json.dumps(list(names), ensure_ascii=False)}"


def all_terms(side: Terms) -> list[Term | RandomTerm]:
    return [*side.fixed, *side.random]


def main_effect(name: str) -> Term:
    return Term((Node("column", name),))


def _written_order(side: Node) -> list[Term | RandomTerm]:
    """R sorts terms by their degree; this keeps them as written, from one + to the next."""
    sums = [side]
    while sums[0].kind == "operator" and sums[0].value in ("+", "-") and len(sums[0].children) == 2:
        sums.insert(0, sums[0].children[0])
    return list(dict.fromkeys(term for terms in map(expand, sums) for term in all_terms(terms)))


def _kept_groupings(
    analysis: Analysis, terms: dict[str, Terms], spelling: Spelling
) -> tuple[tuple[str, ...], ...]:
    """A term is named by its grouping, in any order of its factors, or is written out as in the formula."""
    random, kept = [term for side in terms.values() for term in side.random], []
    for text in analysis.keep_random or ():
        side = expand(parse(f"({text})", "keep_random"), "keep_random")
        for grouping in [*side.fixed, *(term.group for term in side.random)] or [Term((Node("text", text),))]:
            wanted = set(map(spelling, grouping.columns))
            found = [term for term in random if set(term.group.columns) == wanted]
            if not found:
                raise AnalysisError(
                    f"keep_random names '{text}', but no random term has that grouping. Add (1 | {text}) to "
                    f"the formula, or correct the key. {suggest(text, {t.group.label: 0 for t in random})}"
                )
            for term in found:
                loose = [name for name in term.columns if not can_be_kept([name], analysis)]
                if loose and not is_records_own(term.columns, analysis):
                    raise AnalysisError(
                        f"keep_random cannot keep {term.label}, since a cell has no one value of "
                        f"{listing(loose)}. A kept term may hold only the year, the area and variables in "
                        f"at: name {loose[0]} in the key area or hold it with at, or do not keep the term. "
                        'With average = "records", each record can keep its own mode of a term that has '
                        "neither the year, the area nor the habitat."
                    )
            kept.append(found[0].group.columns)
    kept += [term.group.columns for term in random if is_random_time(term, analysis.year)]
    return tuple(dict.fromkeys(kept))


def _check_varying(analysis: Analysis, factors: set[str]) -> None:
    for name in analysis.varying:
        if name in analysis.index_factors or name in factors:
            remedy = "If it is one, name it in covariates. For a level, make a column of 0 and 1"
            if name == analysis.year:
                recipe = f'trend = {{ expression = "({r_name(name)} - 2010) / 5" }}'
                remedy = f"Make one under [columns], such as {recipe}, and name that"
            raise AnalysisError(
                f"space.varying names '{name}', a factor, but a slope needs a number. {remedy}."
            )


def _in_cells(roles: Roles) -> tuple[str, ...]:
    """The variables that bear on a cell: those of the fixed terms and of the kept random ones."""
    kept = list(map(set, roles.kept))
    random = [t for side in roles.terms.values() for t in side.random if set(t.group.columns) in kept]
    return tuple(dict.fromkeys([*fixed_columns(roles.terms), *(name for t in random for name in t.columns)]))


def _how_to_keep(name: str, analysis: Analysis, roles: Roles) -> str:
    """Advice for a variable that only random terms have, if they can be kept."""
    groupings = [
        term.group.columns
        for side in roles.terms.values()
        for term in side.random
        if name in term.columns and can_be_kept(term.columns, analysis)
    ]
    return (
        f"To use its random effects, set {keep_random_key([*roles.kept, *groupings])}." if groupings else ""
    )


def _check_index_factors(analysis: Analysis, roles: Roles) -> None:
    fixed = _in_cells(roles)
    for key, name in zip(("year", "area"), analysis.index_factors, strict=False):
        if name in roles.covariates:
            raise AnalysisError(
                f"'{name}' is the {key} factor, so it cannot be continuous. "
                "Take it out of covariates, and out of any function in the formula."
            )
        if name in analysis.at:
            raise AnalysisError(
                f"at cannot hold '{name}': the index runs over all its levels. "
                + (
                    "For a reference year, use relative_to."
                    if key == "year"
                    else "Remove it from at, or remove area."
                )
            )
    if (
        analysis.area is not None
        and analysis.area not in fixed
        and not (analysis.has_grid or analysis.habitat)
    ):
        raise AnalysisError(
            f"area is '{analysis.area}', which is in no fixed term, so all areas would have one value. "
            "Add it to the formula, or remove the key area. "
            + (_how_to_keep(analysis.area, analysis, roles) or suggest(analysis.area, fixed))
        )


def _check_time(analysis: Analysis, roles: Roles) -> None:
    year, side = analysis.year, roles.of_rate
    fields_carry_time = analysis.space is not None and analysis.space.fullest_by_year in ("ar1", "rw")
    has_term = {year, *time_copies(year)} & set(side.fixed_part.columns)
    if not (has_term or any(is_random_time(term, year) for term in side.random) or fields_carry_time):
        raise AnalysisError(
            f"formula has no fixed term in '{year}', so it gives no yearly index. Add one, or name "
            f"the time factor with the key year. {suggest(year, side.fixed_part.columns)}"
            + (_ONE_SURVEY.format(year=year) if analysis.allows_one_year else "")
        )
    for each in roles.terms.values():
        has_level = each.intercept or any(set(term.columns) <= set(roles.factors) for term in each.fixed)
        if not has_level and set(time_copies(year)) & set(each.columns):
            raise AnalysisError(
                f"A smooth or a random walk in {year} is centred on zero, so its formula needs an intercept. "
                "Remove the 0 or the - 1."
            )
    if analysis.extra_years and year in fixed_columns(roles.terms):
        raise AnalysisError(
            f"extra_years cannot go with a fixed term in {year}, which has no coefficient for a step without "
            f"records. Write rw({year}), s({year}) or (1 | {year}) in its place.",
            key="extra_years",
        )


def _check_habitat(analysis: Analysis, roles: Roles) -> None:
    fixed = fixed_columns(roles.terms)
    for name in analysis.habitat:
        faults = {
            "which the index already runs over. Remove it from habitat.": name in analysis.index_factors,
            "which at holds at one value. Remove it from one of the two.": name in analysis.at,
            f"which is in no fixed term. {suggest(name, fixed)}": name not in fixed,
        }
        if fault := next((text for text, applies in faults.items() if applies), None):
            raise AnalysisError(f"habitat names '{name}', {fault}", key="habitat")


def _check_names(analysis: Analysis, roles: Roles, declared_factors: set[str]) -> None:
    used, fixed = roles.factors + roles.covariates, _in_cells(roles)
    for name in analysis.covariates:
        if name not in used:
            raise AnalysisError(f"covariates names '{name}', which is in no formula. {suggest(name, used)}")
    for name in analysis.at:
        if name not in (*fixed, *analysis.varying):
            why = "only in random terms, which are set to zero" if name in used else "in no formula"
            advice = _how_to_keep(name, analysis, roles) or suggest(name, fixed)
            raise AnalysisError(f"at names '{name}', which is {why}. {advice}")
    groups = {name for side in roles.terms.values() for term in side.random for name in term.group.columns}
    for name in roles.covariates:
        if name in groups | declared_factors | set(analysis.resample_by or ()):
            raise AnalysisError(
                f"'{name}' is used both as a factor and as a continuous variable. "
                "Derive a second column under [columns] for one of the two."
            )
