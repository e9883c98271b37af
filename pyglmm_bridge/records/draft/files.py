"""The tables in the files that a draft is made from, with the keys that read each."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import listing
from ...levels import level_text
from ..columns import Columns, Stack
from ..keys import ReadingKeys, RecordKeys
from ..link.pairing import Keyed
from ..matching import fold
from ..read.missing import with_missing
from ..read.sources import open_source
from ..table import RawTable, SeveralTables
from .roles import Guesser


@dataclass(eq=False)
class FileGroup:
    """Files with the same kind of rows, end to end. `reading` has their reading keys, given or guessed."""

    paths: list[str]
    tables: list[RawTable]
    reading: dict[str, Any]

    def __post_init__(self) -> None:
        self.guesser = Guesser(Columns(Stack(self.tables, RecordKeys.model_construct(**self.reading))))
        self.size = int(self.guesser.columns.stack.records.sum())

    @property
    def data(self) -> str | list[str]:
        return self.paths if self.paths[1:] else self.paths[0]

    @property
    def part(self) -> str:
        """Which of its file's tables it is, such as "section 2", if the file has several."""
        return ", ".join(f"{key} {self.reading[key]}" for key in ("section", "object") if key in self.reading)

    @property
    def name(self) -> str:
        files = listing(Path(path).name for path in self.paths)
        return f"{self.part} of {files}" if self.part else files

    def keyed(self, names: list[str]) -> Keyed:
        return Keyed(self.guesser.columns.stack, names)

    def roles(self) -> list[list[str]]:
        """Its likeliest catch, effort, rate and species."""
        guesser = self.guesser
        found = (guesser.catch().names, guesser.effort().names, guesser.cpue().names, guesser.species())
        return [list(map(fold, names[:1])) for names in found]

    def stacks_with(self, other: "FileGroup") -> bool:
        """With the same columns; or with most of them, and the same catch and effort among those."""
        ours, theirs = ({*map(fold, each.tables[0].names)} - {""} for each in (self, other))
        if self.reading != other.reading or 2 * len(ours & theirs) < min(len(ours), len(theirs)):
            return False
        return ours == theirs or (self.roles() == other.roles() and any(self.roles()[1:]))

    def with_missing_codes(self) -> "FileGroup":
        if not (codes := self.guesser.missing_codes()):
            return self
        tables = [with_missing(table, list(map(level_text, codes))) for table in self.tables]
        return FileGroup(self.paths, tables, self.reading | {"missing": codes})


def open_groups(paths: list[str], reading: dict[str, Any]) -> list[FileGroup]:
    groups: list[FileGroup] = []
    on_opening = []
    for each in (each for path in paths for each in _tables_in(path, reading)):
        on_opening += [(table.notices, len(table.notices)) for table in each.tables]
        place = next((place for place, group in enumerate(groups) if group.stacks_with(each)), None)
        if place is None:
            groups.append(each)
        else:
            before = groups[place]
            groups[place] = FileGroup(before.paths + each.paths, before.tables + each.tables, each.reading)
    groups = [group.with_missing_codes() for group in groups]
    for notices, count in on_opening:
        del notices[count:]  # the rest are of columns that were only tried
    return groups


def _tables_in(path: str, reading: dict[str, Any]) -> Iterator[FileGroup]:
    try:
        tables = open_source(path, ReadingKeys(**reading), (), Path())[0]
    except SeveralTables as several:
        for choice in several.choices:
            yield from _tables_in(path, reading | choice)
    else:
        yield FileGroup([path], tables, reading)
