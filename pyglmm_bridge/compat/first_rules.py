"""The rules by which release 0.1 made an index: its script, and which of today's rules would change it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ..errors import FitError, listing
from ..formula.syntax import Node, parse
from ..formula.terms import expand
from ..levels import as_number, find_level
from ..levels.times import categorical_timeline, read_timeline
from ..manifest import IndexChoices, Manifest

# Snippets of reproduce.R, in place of those in reproduce/templates/.
_SNIPPETS = {
    "lme4_control": "",
    "restart_until": "isTRUE(all.equal(fitted({{part}}_fit), fitted(last_fit)))",
}
_GAMMA_FROM_ITS_MEAN = {
    "Gamma.glm_start": (
        "# From its usual start, the records themselves, a gamma glm can diverge: start from their mean."
    ),
    "Gamma.glm_start_argument": "mustart = ave({{y}})",
    "Gamma.glm_restart": "{{restart}}",
}


@dataclass(frozen=True)
class _Rule:
    """What a rule says, and the entries of run.json's index that put it into the script."""

    text: str
    entries: dict[str, Any]


def applies(index: IndexChoices) -> bool:
    if index.rules not in (1, 2):
        raise ValueError(f"index.rules is {index.rules}, and neither 1 nor 2")
    return index.rules == 1


def snippets(index: IndexChoices) -> dict[str, str]:
    """None for a later release's folder."""
    if not applies(index):
        return {}
    return _SNIPPETS if getattr(index, "gamma_optimum", False) else _SNIPPETS | _GAMMA_FROM_ITS_MEAN


def corrections(manifest: Manifest, has_zero_index: bool, effect_of: Callable[[Manifest], str]) -> list[str]:
    """A sentence for each rule that changes the results. `effect_of` says how another manifest's differ."""
    found = []
    for rule in _suspects(manifest, has_zero_index):
        try:
            effect = effect_of(
                manifest.model_copy(update={"index": manifest.index.model_copy(update=rule.entries)})
            )
        except FitError:
            found.append(f"{rule.text} R could not work out how far that moves the index.")
            continue
        if effect:
            found.append(f"{rule.text} By that rule alone, {effect}.")
    return [*found, *_misread_times(manifest)]


def cautions(manifest: Manifest) -> list[str]:
    """What the index does not suffer from by any rule, but that its reader should know."""
    year, area = manifest.analysis.year, manifest.analysis.area
    fitted = (expand(parse(part.fitted_formula)) for part in manifest.parts.values())
    terms = {term.label for side in fitted for term in side.random if set(term.group.columns) == {year, area}}
    notes = [
        f"The random term {term} was set to zero in every cell, so the index does not follow each area's own "
        f'trend, whatever its weight. To keep it, run again with keep_random = ["{year}:{area}"].'
        for term in sorted(terms)
    ]
    if _in_time_order(manifest) != manifest.index.years:
        notes.append(
            f"The rows of {year} are not in time order, which is {listing(_in_time_order(manifest), 6)}. "
            "The folder's figures and trends follow its rows."
        )
    return notes


def _suspects(manifest: Manifest, has_zero_index: bool) -> Iterator[_Rule]:
    if _has_certain_levels(manifest):
        yield _Rule(
            "Levels with no zeros were left out of the average of presence. They now keep their weight, at a "
            "presence of 1.",
            {"certain_levels": True},
        )
    if has_zero_index:
        yield _Rule(
            "A year that caught nothing on too few records was given an index of 0. It now has no index, and "
            "is in no mean, unless 3 or more positive records were to be expected.",
            {"years_unproven": True},
        )
    if any(
        (part.fitter, part.family) == ("glm", "Gamma") and not part.diagnostics.converged
        for part in manifest.parts.values()
    ):
        yield _Rule(
            "A gamma glm had not converged. It is now started at its optimum.", {"gamma_optimum": True}
        )
    if cyclic := _cyclic(manifest):
        yield _Rule(
            f"A cyclic covariate ({listing(cyclic)}) was held at its mean. Its terms are now averaged over "
            "the records.",
            {
                "cyclic": cyclic,
                "at": {name: at for name, at in manifest.index.at.items() if name not in cyclic},
            },
        )
    if _fills_by_order(manifest) and _in_time_order(manifest) != manifest.index.years:
        yield _Rule(
            "Time labels were sorted as text, and empty cells were filled in that order. They are now read "
            "as times.",
            {"years": _in_time_order(manifest)},
        )


def _has_certain_levels(manifest: Manifest) -> bool:
    """One term in the year and the area alone marks whole cells, which have always had a presence of 1."""
    if "positive" not in manifest.parts or manifest.records.positive == manifest.records.used:
        return False
    if "presence" not in manifest.parts:
        return True
    terms = [set(found.columns) for found in manifest.parts["presence"].separated]
    return len(terms) > 1 or any(
        not term <= {manifest.analysis.year, manifest.analysis.area} for term in terms
    )


def _cyclic(manifest: Manifest) -> list[str]:
    def outside_waves(node: Node) -> set[str]:
        if node.kind == "call" and node.value in ("sin", "cos"):
            return set()
        return {node.value} if node.kind == "column" else set().union(*map(outside_waves, node.children))

    sides = [expand(parse(part.formula)).fixed_part.node for part in manifest.parts.values()]
    plain = set(manifest.analysis.at).union(*map(outside_waves, sides))
    return list(dict.fromkeys(name for side in sides for name in side.columns if name not in plain))


def _in_time_order(manifest: Manifest) -> list[str]:
    return list(categorical_timeline(manifest.index.years, manifest.analysis.year).labels)


def _fills_by_order(manifest: Manifest) -> bool:
    fills = manifest.analysis.empty_cells in ("same", "proportional")
    return fills and manifest.analysis.area is not None and manifest.index.special_cells["empty"] > 0


def _misread_times(manifest: Manifest) -> Iterator[str]:
    """What the script cannot measure, since it takes these as given."""
    years, ordered, analysis = manifest.index.years, _in_time_order(manifest), manifest.analysis
    spellings: dict[float, list[str]] = {}
    for year in years:
        if (number := as_number(year)) is not None and number.is_integer():
            spellings.setdefault(number, []).append(year)
    for twins in (found for found in spellings.values() if len(found) > 1):
        yield f"One year was spelt in several ways ({listing(twins)}), each with an index. They are now one."
    peels = analysis.retrospective
    if years == sorted(years) and not read_timeline(years).ordered and (peels or _fills_by_order(manifest)):
        yield (
            f"The labels of {analysis.year} cannot be read as times, and were taken in the order of their "
            f"text ({listing(years, 6)}) for filling cells or for the retrospective. That order must now be "
            "given."
        )
    if years == ordered:
        return
    touched = [
        f"the column {name}"
        for name, recipe in analysis.columns.items()
        if recipe.keys() & {"learning", "split"} and recipe["by"] == manifest.analysis.year
    ]
    if peels and years[-peels:] != ordered[-peels:]:
        touched.append("the years that the retrospective peels")
    if isinstance(analysis.relative_to, list):
        first, last = (ordered.index(find_level(end, years) or "") for end in analysis.relative_to)
        if set(ordered[first : last + 1]) != set(manifest.index.reference_years):
            touched.append("the span of years in relative_to")
    if touched:
        yield f"Time labels were sorted as text, not read as times, and that decided {listing(touched)}."
