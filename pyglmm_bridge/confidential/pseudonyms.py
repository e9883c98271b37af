"""Give pseudonyms to the levels that would name a vessel, before the fit, so that no later stage knows one.

The docs and the table `codes` call a pseudonym a code.
"""

import hashlib
import hmac
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from ..cpue.analysis.definition import Analysis
from ..cpue.analysis.variants import Plan
from ..engine.grouping import is_factor
from ..errors import AnalysisError, PyglmmError, listing
from ..levels import find_level
from ..manifest import Manifest, PrivateNames
from ..records import Records
from ..records.matching import fold
from ..records.recipes import Learning, Split
from ..records.table import RawTable
from ..records.values.factors import relabel
from .columns import made_from, spellings, vessel_columns
from .keys import PublicKeys, texts_in
from .names import Names, Secrets, is_distinctive, names_in, words_of
from .policy import RULES

# Without vowels and digits, a pseudonym is never a word, a number or R's NA.
_LETTERS = "BCDFGHJKLMNPQRSTVWXZ"


class Pseudonyms:
    """Pseudonyms that say nothing of the names, or of their order.

    They are keyed by a hash of the single records, which only those who may know the names have. So the
    same records give the same pseudonyms, and a seeded bootstrap the same limits. A vessel that had
    a pseudonym in an `earlier` run keeps it.
    """

    def __init__(
        self, vessels: pd.Categorical, catch: np.ndarray, effort: np.ndarray, earlier: dict[str, str]
    ) -> None:
        order = np.lexsort((effort, catch, vessels.codes))
        digest = hashlib.sha256("\0".join(["vessel codes", *vessels.categories]).encode(errors="replace"))
        for values in (vessels.codes.astype(np.int64), catch, effort):
            digest.update(values[order].tobytes())
        self._key = digest.digest()
        self._width = next(
            width for width in count(3) if len(_LETTERS) ** width > 40 * len(vessels.categories)
        )
        self.names = {code: label for label, code in earlier.items()}
        """What each pseudonym stands for."""
        self._codes = dict(earlier)

    def of(self, labels: Iterable[str], names: Iterable[str]) -> dict[str, str]:
        """A label keeps its pseudonym from call to call. No pseudonym is one of the `names`."""
        labels, spelt = list(labels), {"".join(words_of(name)).upper() for name in names}
        for label in self.shuffled(set(labels) - set(self._codes)):
            tries = (self._candidate(label, attempt) for attempt in count())
            code = next(
                code for code in tries if code not in self.names and spelt.isdisjoint({code, code[1:]})
            )
            self._codes[label], self.names[code] = code, label
        return {label: self._codes[label] for label in labels}

    def shuffled(self, labels: Iterable[str]) -> list[str]:
        return sorted(labels, key=lambda label: self._hash(f"order {label}"))

    def _candidate(self, label: str, attempt: int) -> str:
        digest = self._hash(f"{attempt} {label}")
        return "V" + "".join(_LETTERS[byte % len(_LETTERS)] for byte in digest[: self._width + attempt // 8])

    def _hash(self, text: str) -> bytes:
        return hmac.digest(self._key, text.encode(errors="replace"), "sha256")


@dataclass
class Pseudonymiser:
    """It serves an analysis and then its variants, so that a vessel has one pseudonym in all of them."""

    plan: Plan
    pseudonyms: Pseudonyms | None = None
    columns: set[str] = field(default_factory=set)
    names: set[str] = field(default_factory=set)
    private: PrivateNames | None = None
    """Those of the latest analysis."""
    earlier: dict[str, str] = field(default_factory=dict)
    """The pseudonym of each vessel of the previous run."""

    def follow(self, previous: Manifest, codes: pd.DataFrame | None, records: pd.DataFrame) -> None:
        """An update keeps the previous run's pseudonyms, and its secrets too. Its `records` have names."""
        assert self.plan.base.confidential
        if (vessel := self.plan.base.confidential.vessel) in records:
            self.names |= set(records[vessel].dropna().astype(str))
        if previous.private and previous.analysis.confidential and codes is not None:
            own = codes[codes.column == previous.analysis.confidential.vessel]
            self.earlier = dict(zip(own.name, own.code, strict=True))
            self.names |= set(previous.private.names)
            self.columns |= set(previous.private.columns)

    def apply(self, records: Records, analysis: Analysis, tables: list[RawTable]) -> tuple[Records, Analysis]:
        """`tables` are the data as they were opened."""
        assert analysis.confidential
        vessel, is_base = analysis.confidential.vessel, self.pseudonyms is None
        if vessel in analysis.index_factors or not is_factor(records.frame[vessel]):
            raise AnalysisError(
                f"confidential: {vessel} is to name the vessels, so it cannot also be the year, the area "
                "or a covariate. Name the column that tells vessels apart."
            )
        vessels = records.frame[vessel].array
        self.pseudonyms = self.pseudonyms or Pseudonyms(vessels, records.catch, records.effort, self.earlier)
        self.names |= set(vessels.categories)
        for each in [analysis, *(variant.analysis for variant in self.plan.variants.values() if is_base)]:
            own = vessel_columns(each, tables)
            self.names |= spellings(own, each, tables)
            self.columns |= made_from(own, each)
        factors = {str(name): column.array for name, column in records.frame.items() if is_factor(column)}
        keys = {name: key for name in factors if (key := self._key(name, factors, analysis))}
        self.columns |= set(keys)
        left = (
            label
            for name, each in factors.items()
            for label in set(each.categories) - set(keys.get(name, ()))
        )
        every = Names(self.names)
        ordinary = {name for text in {*left, *_other_words(records, tables)} for name in every.within(text)}
        self.private = PrivateNames(
            columns=sorted(self.columns), names=sorted(self.names), ordinary=sorted(ordinary)
        )
        if is_base:
            self._refuse_names_in_keys(analysis, Secrets(self.private))
        return _renamed(records, keys), analysis.model_copy(update={"at": _held(analysis, factors, keys)})

    def note(self, manifest: Manifest, analysis: Analysis) -> None:
        """Add to a finished run's manifest what is needed to keep its secrets."""
        manifest.private, manifest.disclosure_rules = self.private, RULES
        manifest.analysis.at = analysis.model_dump(mode="json")["at"]

    def give_names(self, error: PyglmmError) -> None:
        """A run that fails leaves no key to its pseudonyms, so its error gives the names."""
        names = self.pseudonyms.names if self.pseudonyms else {}
        error.args = (re.sub(r"V[B-Z]{3,}", lambda code: names.get(code[0], code[0]), str(error)),)

    def _key(self, name: str, factors: dict[str, pd.Categorical], analysis: Analysis) -> dict[str, str]:
        """The pseudonym of each level of a factor that needs one."""
        assert analysis.confidential and self.pseudonyms
        vessel, labels = analysis.confidential.vessel, list(factors[name].categories)
        codes = self.pseudonyms.of(factors[vessel].categories, self.names)
        if name == vessel:  # One that has no record this year may be back in the next.
            return self.earlier | codes
        pairs = pd.DataFrame({"level": factors[name], "vessel": factors[vessel]}).drop_duplicates().dropna()
        owners: dict[str, list[str]] = {label: [] for label in labels}
        for label, owner in zip(pairs.level, pairs.vessel, strict=True):
            owners[label].append(owner)
        is_index = name in analysis.index_factors
        if not is_index and len(codes) > 1 and all(len(each) <= 1 for each in owners.values()):
            return self._within_vessels(
                owners, codes, isinstance(analysis.columns.get(name), Split | Learning)
            )
        telling = self._telling(name, owners, vessel)
        if telling and is_index:
            raise AnalysisError(
                f"confidential: the index would be published by {name}, whose levels name vessels "
                f"({listing(telling, 3)}). Give them other labels with a recode column."
            )
        return self.pseudonyms.of(telling, self.names)

    def _within_vessels(
        self, owners: dict[str, list[str]], codes: dict[str, str], is_ours: bool
    ) -> dict[str, str]:
        """For trips, call signs and the like. If the labels are ours, "before 2005" can stay."""
        assert self.pseudonyms
        key = self.pseudonyms.of((label for label, own in owners.items() if not own), self.names)
        by_vessel: dict[str, list[str]] = {}
        for label in self.pseudonyms.shuffled(set(owners) - set(key)):
            by_vessel.setdefault(owners[label][0], []).append(label)
        for owner, labels in by_vessel.items():
            keeps_ending = is_ours and all(f"{label} ".startswith(f"{owner} ") for label in labels)
            for number, label in enumerate(labels, start=1):
                ending = label[len(owner) :] if keeps_ending else f".{number}" * (len(labels) > 1)
                key[label] = codes[owner] + ending
        return key

    def _telling(self, name: str, owners: dict[str, list[str]], vessel: str) -> list[str]:
        """The levels that name a vessel. The month of May does not, though a boat be called so."""
        every, distinctive = Names(self.names), Names(filter(is_distinctive, self.names))
        names = every if fold(vessel) in fold(name) else distinctive
        if name in Names(self.columns) or 2 * sum(label in names for label in owners) > len(owners):
            return [label for label in owners if every.within(label)]
        return [
            label
            for label, own in owners.items()
            if distinctive.within(label) and len(Names(own).within(label)) == len(own)
        ]

    def _refuse_names_in_keys(self, analysis: Analysis, secrets: Secrets) -> None:
        """The name of a variant, a column or a group cannot be withheld. Better to say so before the fit."""
        changes = {name: variant.changes for name, variant in self.plan.variants.items()}
        public = PublicKeys(secrets).of(analysis.model_dump(mode="json") | {"variants": changes}, {})
        for key, value in public.items():
            found = names_in(texts_in(value), secrets)
            if key == "variants":  # A number counts too, if the variant's own keys use it of a vessel.
                for name, own in changes.items():
                    about = "\n".join(texts_in(own))
                    if secrets.columns.within(about):
                        found += secrets.every.within(name) & secrets.every.within(about)
            if found:
                raise AnalysisError(
                    f"confidential: {key} would name the vessel {listing(sorted(set(found)), 3)}. "
                    "Use another word there."
                )


def share_secrets(variant: Manifest, base: Manifest) -> None:
    """The base's manifest lists a variant's keys, and its secrets guard the whole folder."""
    for key in ("columns", "names", "ordinary"):
        setattr(base.private, key, sorted({*getattr(base.private, key), *getattr(variant.private, key)}))


def _other_words(records: Records, tables: list[RawTable]) -> Iterator[str]:
    """Headers and species, which a vessel may be named after."""
    yield from (header for table in tables for header in table.names)
    for table in records.summaries.values():
        yield from (
            str(label) for name in ("species", "term") if name in table for label in table[name].unique()
        )


def _renamed(records: Records, keys: dict[str, dict[str, str]]) -> Records:
    """The levels take the order of their pseudonyms, since the first is the reference of a fixed effect."""
    frame, rows = records.frame.copy(deep=False), []
    for name, key in keys.items():
        labels = [key.get(label, label) for label in frame[name].cat.categories]
        frame[name] = relabel(frame[name].array.codes, labels, sorted(labels))
        rows += sorted((name, code, label) for label, code in key.items())
    return replace(
        records,
        frame=frame,
        anchors={name: keys.get(name, {}).get(level, level) for name, level in records.anchors.items()},
        summaries=records.summaries | {"codes": pd.DataFrame(rows, columns=["column", "code", "name"])},
    )


def _held(
    analysis: Analysis, factors: dict[str, pd.Categorical], keys: dict[str, dict[str, str]]
) -> dict[str, Any]:
    held = dict(analysis.at)
    for name in held.keys() & keys.keys():
        if (label := find_level(held[name], factors[name].categories)) is not None:
            held[name] = keys[name].get(label, label)
    return held
