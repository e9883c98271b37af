"""How several tables are likely to belong together, for a draft."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import PyglmmError, listing
from ...formula.syntax import r_name
from ...spelling import as_toml
from ..link.amounts import sets_that_repeat
from ..link.long import Sets
from ..link.pairing import first_rows, key_codes
from ..matching import fold
from ..table import combined
from ..vocabulary import CATCH, FATE, IDENTIFIER, ROLES, SET, WEIGHT, has_only, has_word, words
from .files import FileGroup

_LONGEST_KEY, _MOST_PAIRS, _MOST_FATES = 5, 8, 8
_OF_A_SURVEY = "|".join(
    ["quarter|country|survey|cruise", *(ROLES[role].marks[0] for role in ("year", "date", "vessel"))]
)


@dataclass
class Links:
    main: FileGroup
    catches: dict[str, Any] | None = None
    join: list[dict[str, Any]] = field(default_factory=list)
    choices: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)


def guess_links(groups: list[FileGroup]) -> Links:
    # A workspace may hold a grid that is larger than the records.
    sources = sorted(groups, key=lambda source: (bool(source.part) and not any(source.roles()), -source.size))
    links, rest = _with_catches(sources)
    linked = [links.main]
    for ours in linked:  # which grows, so that trips can lead to vessels
        for theirs in [source for source in rest if len(source.tables) == 1]:
            if by := _key(ours, theirs):
                links.join.append({**_reading(theirs), "by": _as_written(by)})
                links.guesses.append(f"{theirs.name} is joined by {listing(by)}.")
                linked.append(theirs)
                rest.remove(theirs)
    links.choices += [
        f"{source.name} is not used: no column was found that ties it to the records. Add it to `join` or "
        "`catches`, or to `data` if it holds more records."
        for source in rest
        if not source.part
    ]
    links.guesses += [f"Nothing is read from {source.name}." for source in rest if source.part]
    if groups[1:]:
        links.guesses.insert(0, f"The records are in {links.main.name}.")
    links.guesses += [
        f"In {source.name}, {' or '.join(map(as_toml, source.reading['missing']))} is a missing value."
        for source in sources
        if "missing" in source.reading and source not in rest
    ]
    return links


def _with_catches(sources: list[FileGroup]) -> tuple[Links, list[FileGroup]]:
    """The table of records, with the table of catches if there is one; and the sources left over."""
    # A table of ages has species and weights too, but nothing called a catch.
    for rows in sorted(sources, key=lambda source: not source.guesser.candidates("catch")):
        species = rows.guesser.species()
        amounts = rows.guesser.catch().names if species else []
        amounts = [
            name
            for name in amounts
            if name not in species and (has_word(name, f"{CATCH}|{WEIGHT}") or not has_word(name, SET))
        ]
        if not amounts:
            continue
        # A table of catches has no effort. One that has it holds the records themselves.
        own_effort = rows.guesser.effort().names
        for sets in [source for source in sources if source is not rows and not own_effort]:
            by = _key(rows, sets, spared=[*species, *amounts])
            if by and (sets.guesser.effort().names or any(has_word(name, SET) for name in by)):
                links = Links(sets, _reading(rows))
                _describe_catches(links, rows, {b: a for a, b in by.items()}, species[0], amounts)
                return links, [source for source in sources if source not in (rows, sets)]
        if rows is sources[0] and (by_set := _set_columns(rows, species[0])):
            links = Links(rows)
            _describe_catches(links, rows, dict(zip(by_set, by_set, strict=True)), species[0], amounts)
            return links, sources[1:]
    return Links(sources[0]), sources[1:]


def _describe_catches(
    links: Links, rows: FileGroup, by: dict[str, str], species: str, amounts: list[str]
) -> None:
    guesser, amount = rows.guesser, amounts[0]
    links.catches = {**(links.catches or {}), "by": _as_written(by), "species": species, "amount": amount}
    links.guesses.append(f"The catch of each {species} is {amount} in {rows.name}, by {listing(by)}.")
    links.choices += [f"Check `amount` in `catches`: it could also be '{name}'." for name in amounts[1:3]]
    [codes], numbers = key_codes(rows.keyed([*by.values(), species])), guesser.numbers(amount)
    codes = codes[guesser.columns.stack.records]
    caught = (codes >= 0) & (numbers > 0)
    if sets_that_repeat(codes[caught], numbers[caught]):
        links.catches["combine"] = "once"
        links.guesses.append(f"{amount} is repeated on the rows of a set and species, so it is taken once.")
    for name in guesser.names:
        if (
            has_only(name, f"{FATE}|{IDENTIFIER}")
            and has_word(name, FATE)
            and 1 < guesser.levels(name) <= _MOST_FATES
        ):
            levels = guesser.columns.factor(name).categories
            condition = as_toml([f"{r_name(name)} == {levels[0]!r}"])
            links.choices.append(
                f"Every row of `catches` counts, whatever its {name} ({listing(levels)}). To choose among "
                f"them, add to `catches` a condition such as where = {condition}."
            )


def _set_columns(rows: FileGroup, species: str) -> list[str] | None:
    """The columns that tell the sets of a long table apart: within one, time and effort do not change."""
    guesser = rows.guesser
    efforts = guesser.effort().names[:1]
    fixed = [*efforts, *guesser.year().names[:1], *guesser.best("date", set()).names[:1]]
    ids = [name for name in guesser.names if has_word(name, SET) and has_only(name, f"{SET}|{IDENTIFIER}")]
    if not ids:
        return None
    [codes], [with_species] = key_codes(rows.keyed(ids)), key_codes(rows.keyed([*ids, species]))
    if len(np.unique(with_species)) < 1.05 * len(np.unique(codes)):
        return None
    try:
        for name in fixed:
            Sets(rows.keyed(ids), first_rows(codes, codes)).refuse_differences(name)
    except PyglmmError:
        return None
    return ids


def _key(ours: FileGroup, theirs: FileGroup, spared: list[str] | None = None) -> dict[str, str] | None:
    """The fewest pairs of columns that name one row of `theirs` for most rows of `ours`.

    Failing that, a few repeats are a fault in the table, which the draft's trial will name.
    """
    pairs = [pair for pair in _namesakes(ours, theirs) if pair[0] not in (spared or [])]
    pairs.sort(key=lambda pair: [not has_word(pair[1], marks) for marks in (SET, IDENTIFIER, _OF_A_SURVEY)])
    split = [len(ours.guesser.columns.stack.records)]

    def matched(codes: np.ndarray) -> tuple[int, np.ndarray]:
        """How many of our rows find one of theirs, and their rows' codes."""
        our_codes, their_codes = np.split(codes, split)
        known = their_codes[their_codes >= 0]
        return int(np.isin(our_codes, known).sum()), known

    useful: dict[tuple[str, str], np.ndarray] = {}
    for pair in pairs:
        codes = np.concatenate(key_codes(ours.keyed([pair[0]]), theirs.keyed([pair[1]])))
        count, known = matched(codes)
        if count > ours.size / 2 and (np.ptp(known) or len(known) == 1) and len(useful) < _MOST_PAIRS:
            useful[pair] = codes
    nearly = None
    for size in range(1, _LONGEST_KEY + 1):
        for by in combinations(useful, size):
            count, known = matched(combined([useful[pair] for pair in by]))
            different = len(np.unique(known))
            if count > ours.size / 2 and different == len(known) > 0.9 * theirs.size:
                return dict(by)
            if count > ours.size / 2 and different > 0.9 * len(known):
                nearly = nearly or dict(by)
    return nearly


def _namesakes(ours: FileGroup, theirs: FileGroup) -> Iterator[tuple[str, str]]:
    """Columns of one name, but for words like "id". A bare "id" takes its meaning from its file's name."""

    def meaning(name: str, source: FileGroup) -> str:
        said = [word for word in words(name).split() if not has_only(word, IDENTIFIER)]
        return " ".join(said) or words(Path(source.paths[0]).stem).removesuffix("s")

    for name in ours.guesser.names:
        for other in theirs.guesser.names:
            if meaning(name, ours) == meaning(other, theirs):
                yield name, other


def _as_written(by: dict[str, str]) -> str | list[str] | dict[str, str]:
    if any(fold(ours) != fold(theirs) for ours, theirs in by.items()):
        return by
    return list(by) if len(by) > 1 else next(iter(by))


def _reading(source: FileGroup) -> dict[str, Any]:
    given = {name: value for name, value in source.reading.items() if name not in ("decimal", "date_format")}
    if len(source.tables) == 1 and source.tables[0].sheet is not None:
        given["sheet"] = source.tables[0].sheet
    return {"data": source.data} | given
