"""An analysis with its variants, each of which replaces some of its keys."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from ...errors import AnalysisError
from ...output.variants import check_names
from .definition import Analysis, make_analysis
from .space_keys import SpaceKeys

# Each is kept in memory until the folder is written, and each pair of them is compared.
MAX_VARIANTS = 200
# The key `variants` is no field of an analysis, so it is described here.
DESCRIPTION = (
    "Further runs that are compared with this one, by name, such as `[variants.gamma]` with "
    "`model = \"delta-gamma\"` below it. A variant's key replaces the analysis's own, but `columns` and "
    "`space` are merged entry by entry. `false` drops a key, so that its default holds. A variant cannot "
    f"have `confidential`, `previous` or `variants`. There may be up to {MAX_VARIANTS}."
)
OF_THE_WHOLE = ("variants", "confidential", "previous")
_EXAMPLE = 'such as [variants.no_depth] with formula = "year + area" below it'


@dataclass(frozen=True)
class Variant:
    """`given` are the keys that it sets, and `removed` those of the base that it takes back.

    `columns` are the recipes among them, which join the base's.
    """

    analysis: Analysis
    given: tuple[str, ...]
    removed: tuple[str, ...]
    columns: tuple[str, ...]

    @property
    def changes(self) -> dict[str, Any]:
        """Its own keys, as run.json has them."""
        whole = self.analysis.model_dump(mode="json")
        whole["columns"] = {name: whole["columns"].get(name) for name in self.columns}
        return {key: whole[key] for key in self.given} | dict.fromkeys(self.removed)


@dataclass(frozen=True)
class Plan:
    """`keys` are the base's as they were given, before any default was filled in."""

    base: Analysis
    variants: dict[str, Variant]
    keys: dict[str, Any]

    @property
    def files(self) -> list[str]:
        """Every file that is read."""
        every = [self.base, *(variant.analysis for variant in self.variants.values())]
        return [name for analysis in every for name in analysis.files]


def make_plan(keys: Mapping[str, Any]) -> Plan:
    """Check the keys of the analysis and of every variant, before anything is fitted."""
    own = dict(keys)
    variants = own.pop("variants", None)
    for key in own:
        if str(key).casefold() in ("variant", "variants"):
            raise AnalysisError(f"'{key}' is not a key of an analysis. Did you mean 'variants'?")
    base = make_analysis(own)
    if variants is None:
        return Plan(base, {}, own)
    if not isinstance(variants, Mapping):
        raise AnalysisError(f"variants must give each variant's name and its keys, {_EXAMPLE}.")
    if len(variants) > MAX_VARIANTS:
        raise AnalysisError(
            f"variants has {len(variants):,} entries, and the limit is {MAX_VARIANTS}. Divide them among "
            "several analyses, and overlay those that matter with: pyglmm compare"
        )
    check_names(variants)
    return Plan(base, {name: _variant(name, changes, own) for name, changes in variants.items()}, own)


def _variant(name: str, changes: object, base: dict[str, Any]) -> Variant:
    if not isinstance(changes, Mapping) or not changes:
        raise AnalysisError(f"The variant {name} must have one or more keys, {_EXAMPLE}.")
    for key in (key for key in OF_THE_WHOLE if key in changes):
        raise AnalysisError(
            f"The variant {name} has the key {key}, which belongs to the whole analysis. Move it there."
        )
    if "data" in base and _takes_back("data", changes.get("data", "")):
        raise AnalysisError(f"The variant {name} takes back the key data, so it has no records. Name a file.")
    # Without a title of its own, its report could pass for the base's.
    title = f"{base['title']} (variant {name})" if base.get("title") else f"Variant {name}"
    keys = {key: value for key, value in base.items() if key != "previous"} | {"title": title}
    try:
        return vary(keys, changes)
    except AnalysisError as error:
        key = error.key or ""
        inherited = key in base and key not in changes
        hint = f" To drop the base's {key}, write {key} = false in the variant." if inherited else ""
        raise AnalysisError(f"In the variant {name}: {error}{hint}") from None


def vary(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Variant:
    """These keys with these changes. What it inherits may name levels that its own records lack."""
    removed = tuple(key for key, value in changes.items() if _takes_back(key, value))
    keys = {key: value for key, value in {**base, **changes}.items() if key not in removed}
    if all(isinstance(each.get("columns"), Mapping) for each in (base, changes)):
        recipes = {**base["columns"], **changes["columns"]}
        keys["columns"] = {key: each for key, each in recipes.items() if each not in (None, False)}
    if all(isinstance(each.get("space"), Mapping) for each in (base, changes)):
        keys["space"] = _space(base["space"], changes["space"])
    analysis, recipes = make_analysis(keys), changes.get("columns") or {}
    inherited = [key for key in base if key not in changes]
    inherited += [f"columns.{name}" for name in analysis.columns if name not in recipes]
    given = tuple(key for key in changes if key not in removed)
    return Variant(analysis.inheriting(inherited), given, removed, tuple(recipes))


def _space(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Keys under [space] are replaced one by one. A spacing and a mesh each take the other's place."""
    gone = {key for key, value in changes.items() if _takes_back(key, value, SpaceKeys)}
    if {"spacing", "mesh"} & set(changes) - gone:
        gone |= {"spacing", "mesh"} - set(changes)
    return {key: value for key, value in {**base, **changes}.items() if key not in gone}


def _takes_back(key: str, value: object, keys: type[BaseModel] = Analysis) -> bool:
    """TOML has no None, so false stands for it wherever false is not a value."""
    field = keys.model_fields.get(key)
    return field is not None and (value is None or (value is False and not isinstance(field.default, bool)))
