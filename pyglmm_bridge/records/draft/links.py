"""How several tables are likely to belong together, for a draft."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import PyglmmError
from ..columns import Columns, Stack
from ..keys import RecordKeys
from ..link.long import Sets
from ..link.pairing import Keyed, first_rows, key_codes
from ..matching import fold
from ..table import RawTable
from ..vocabulary import IDENTIFIER, SET, SPECIES, has_only, has_word, words
from .roles import Guesser

_LONGEST_KEY, _MOST_PAIRS = 4, 8


@dataclass(eq=False)
class FileGroup:
    """Files with the same columns, end to end."""

    paths: list[str]
    tables: list[RawTable]
    keys: RecordKeys

    def __post_init__(self) -> None:
        self.guesser = Guesser(Columns(Stack(self.tables, self.keys)))
        self.size = int(self.guesser.columns.stack.records.sum())

    @property
    def data(self) -> str | list[str]:
        return self.paths if self.paths[1:] else self.paths[0]

    def keyed(self, names: list[str]) -> Keyed:
        return Keyed(self.guesser.columns.stack, names)


@dataclass
class Links:
    main: FileGroup
    catches: dict[str, Any] | None = None
    join: list[dict[str, Any]] = field(default_factory=list)
    choices: list[str] = field(default_factory=list)


def guess_links(files: dict[str, list[RawTable]], keys: RecordKeys) -> Links:
    alike: dict[frozenset[str], list[str]] = {}
    for path, tables in files.items():
        alike.setdefault(frozenset(filter(None, map(fold, tables[0].names))), []).append(path)
    sources = [FileGroup(paths, [t for path in paths for t in files[path]], keys) for paths in alike.values()]
    sources.sort(key=lambda source: -source.size)
    links, rest = _with_catches(sources)
    linked = [links.main]
    for ours in linked:  # which grows, so that trips can lead to vessels
        for theirs in [source for source in rest if len(source.tables) == 1]:
            if by := _key(ours, theirs):
                links.join.append({**_reading(theirs), "by": _as_written(by)})
                linked.append(theirs)
                rest.remove(theirs)
    links.choices += [
        f"{' and '.join(Path(path).name for path in source.paths)} is not used: no column was found that "
        "ties it to the records. Add it to `join` or `catches`, or to `data` if it holds more records."
        for source in rest
    ]
    return links


def _with_catches(sources: list[FileGroup]) -> tuple[Links, list[FileGroup]]:
    """The table of records, with the table of catches if there is one; and the sources left over."""
    for rows in sources:
        species = [name for name in rows.guesser.names if has_only(name, f"{SPECIES}|{IDENTIFIER}|name|fao")]
        species = [name for name in species if has_word(name, SPECIES) and rows.guesser.levels(name)]
        amounts = rows.guesser.catch().names if species else []
        amounts = [name for name in amounts if name not in species and not has_word(name, SET)]
        if not amounts:
            continue
        long = {"species": species[0], "amount": amounts[0]}
        choices = [f"Check `amount` in `catches`: it could also be '{name}'." for name in amounts[1:3]]
        # A table of catches has no effort. One that has it holds the records themselves.
        own_effort = rows.guesser.effort().names
        for sets in [source for source in sources if source is not rows and not own_effort]:
            by = _key(rows, sets, spared=[*species, *amounts])
            if by and (sets.guesser.effort().names or any(has_word(name, SET) for name in by)):
                catches = {**_reading(rows), "by": _as_written({b: a for a, b in by.items()}), **long}
                return Links(sets, catches, [], choices), [s for s in sources if s not in (rows, sets)]
        if rows is sources[0] and (by_set := _set_columns(rows, species[0])):
            catches = {"by": _as_written(dict(zip(by_set, by_set, strict=True))), **long}
            return Links(rows, catches, [], choices), sources[1:]
    return Links(sources[0]), sources[1:]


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
    """The fewest pairs of columns that name one row of `theirs` for most rows of `ours`."""
    pairs = [pair for pair in _namesakes(ours, theirs) if pair[0] not in (spared or [])]
    pairs.sort(key=lambda pair: not has_word(pair[1], f"{IDENTIFIER}|{SET}"))
    for size in range(1, _LONGEST_KEY + 1):
        for by in map(dict, combinations(pairs[:_MOST_PAIRS], size)):
            our_codes, their_codes = key_codes(ours.keyed(list(by)), theirs.keyed(list(by.values())))
            known = their_codes[their_codes >= 0]
            # A few repeats are a fault in the table, which the draft's trial will name.
            if len(np.unique(known)) > 0.9 * len(known) and np.isin(our_codes, known).sum() > ours.size / 2:
                return by
    return None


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
    given = {name: getattr(source.keys, name) for name in ("encoding", "separator", "header_row")}
    given["sheet"] = source.tables[0].sheet if len(source.tables) == 1 else source.keys.sheet
    return {"data": source.data} | {name: value for name, value in given.items() if value is not None}
