"""The table `differences`: the keys, versions, levels, breaks, core vessels and model that have changed."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import pandas as pd

from ..confidential.keys import PublicKeys
from ..confidential.names import Secrets
from ..cpue.analysis.codes import names_of
from ..cpue.analysis.definition import make_analysis
from ..errors import AnalysisError
from ..manifest import Manifest
from ..output.as_run import key_text
from .fingerprint import WITHOUT_EFFECT
from .previous import Previous
from .steps import OF_THE_FILES


class Difference(NamedTuple):
    """`is_public` says whether a confidential folder may show the two values.

    The step `settings` is made of each "key" that bears on the index, and each "choice" from the records.
    """

    what: str
    previous: str
    now: str
    is_public: bool = True
    kind: Literal["key", "choice", "other"] = "other"


def find_differences(previous: Previous, now: Previous) -> list[Difference]:
    """`now` is this year's run, seen as next year's will see it."""
    secrets = Secrets(now.manifest.private) if now.manifest.private else None
    found = [
        *_keys(previous, now, secrets),
        *_model(previous.manifest, now.manifest),
        *_classes_and_fleet(previous, now),
        *_levels(previous, now, secrets),
        *other_versions(previous.manifest, now.manifest),
    ]
    return [each for each in found if each.previous != each.now]


def differences_table(found: Iterable[Difference]) -> pd.DataFrame:
    return pd.DataFrame([each[:3] for each in found], columns=["what", "previous", "now"], dtype=str)


def other_versions(before: Manifest, now: Manifest) -> list[Difference]:
    """A run lists the R packages that happened to be loaded, so one that either lacks says nothing."""
    return [
        Difference(f"version of {name}", before.versions[name], version)
        for name, version in now.versions.items()
        if before.versions.get(name, version) != version
    ]


def _keys(previous: Previous, now: Previous, secrets: Secrets | None) -> Iterator[Difference]:
    old, new = _with_todays_defaults(previous), _with_todays_defaults(now)
    for key in dict.fromkeys([*new, *old]):
        pair = [old.get(key), new.get(key)]
        is_public = not secrets or all(_is_public({key: value}, secrets) for value in pair)
        if all(isinstance(each, Mapping) for each in pair):  # only the entries that differ
            pair = [_lacking_in(pair[1], pair[0]), _lacking_in(pair[0], pair[1])]
        kind: Literal["key", "other"] = "other" if key in {*WITHOUT_EFFECT, *OF_THE_FILES} else "key"
        yield Difference(key, _text(key, pair[0]), _text(key, pair[1]), is_public, kind)
    yield Difference("previous.keep", ", ".join(previous.kept), ", ".join(now.kept), kind="key")


def _with_todays_defaults(run: Previous) -> dict[str, Any]:
    """A key that an earlier release lacked is not a change, while it stands at its default."""
    with suppress(AnalysisError):
        keys = {key: _given(value) for key, value in run.keys.items() if key != "accept"}
        return make_analysis(keys).model_dump(mode="json") | {"accept": run.keys["accept"]}
    return run.keys


def _given(value: Any) -> Any:
    return (
        {key: each for key, each in value.items() if each is not None} if isinstance(value, dict) else value
    )


def _lacking_in(other: Any, table: Any) -> dict[str, Any]:
    return {name: value for name, value in table.items() if other.get(name) != value}


def _text(key: str, value: object) -> str:
    if isinstance(value, str):
        return value
    return "" if value is None or value == {} else key_text(key, value)


def _is_public(keys: dict[str, Any], secrets: Secrets) -> bool:
    return PublicKeys(secrets).of(keys, {}) == keys


def _model(before: Manifest, now: Manifest) -> Iterator[Difference]:
    """What either run chose for itself. The rest is in the keys."""
    is_chosen = any(each.analysis.select or "model" in each.analysis.kept for each in (before, now))
    for name in (name for name in now.parts if name in before.parts):
        old, new, part = before.parts[name], now.parts[name], "" if name == "main" else f" of the {name} part"
        if is_chosen:
            yield Difference(f"chosen formula{part}", old.formula, new.formula, kind="choice")
        if before.analysis.model == now.analysis.model:
            yield Difference(
                f"chosen distribution{part}",
                _distribution(old.family),
                _distribution(new.family),
                kind="choice",
            )


def _distribution(family: str) -> str:
    return {"gaussian": "lognormal"}.get(family, family.lower())


def _classes_and_fleet(previous: Previous, now: Previous) -> Iterator[Difference]:
    """A break may be one record's value, so it is private, like a vessel's name."""
    for name in (name for name in now.breaks if name in previous.breaks):
        old, new = (", ".join(f"{each:.6g}" for each in run.breaks[name]) for run in (previous, now))
        is_choice = "quantiles" in now.manifest.analysis.columns[name]
        yield Difference(
            f"breaks of {name}", old, new, is_public=False, kind="choice" if is_choice else "other"
        )
    if previous.fleet and now.fleet:
        yield Difference("core vessels", *_gone_and_new(previous.fleet[1], now.fleet[1]), is_public=False)
    grids = [run.manifest.space or run.manifest.grid for run in (previous, now)]
    if grids[0] and grids[1]:
        yield Difference("cells of the grid", str(grids[0].cells), str(grids[1].cells))


def _levels(previous: Previous, now: Previous, secrets: Secrets | None) -> Iterator[Difference]:
    def labels(run: Previous, name: str) -> list[str]:
        names = names_of(name, run.codes)
        return [names.get(label, label) for label in run.manifest.records.levels[name]]

    shared = [name for name in now.manifest.records.levels if name in previous.manifest.records.levels]
    for name in (name for name in shared if name not in (now.manifest.analysis.resample_by or ())):
        is_public = not secrets or name not in secrets.columns
        yield Difference(
            f"levels of {name}", *_gone_and_new(labels(previous, name), labels(now, name)), is_public
        )


def _gone_and_new(old: list[str], new: list[str]) -> tuple[str, str]:
    before, now = set(old), set(new)
    return ", ".join(each for each in old if each not in now), ", ".join(
        each for each in new if each not in before
    )
