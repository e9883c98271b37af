"""Let several analyses of the same data share one reading of it."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import wraps
from pathlib import Path

from ...errors import DataError
from ..reading_keys import ReadingKeys
from ..table import Table, is_frame

_Opened = tuple[list[Table], list[dict[str, str | None]]]
_Opener = Callable[[object, ReadingKeys, Collection[str], Path], _Opened]
_SHELF: ContextVar["Shelf | None"] = ContextVar("shelf", default=None)


@dataclass
class Shelf:
    """Each source that was opened while this was in use, with how it was read and what it held."""

    entries: list[tuple[object, list[object], _Opened]] = field(default_factory=list)

    @property
    def tables(self) -> list[Table]:
        return [table for _, _, (tables, _) in self.entries for table in tables]

    @contextmanager
    def in_use(self) -> Iterator[None]:
        token = _SHELF.set(self)
        try:
            yield
        finally:
            _SHELF.reset(token)

    def find(self, source: object, reading: list[object]) -> _Opened | None:
        for known, as_read, opened in self.entries:
            same = known is source if is_frame(known) or is_frame(source) else known == source
            if same and as_read == reading:
                return opened
        return None

    def __getstate__(self) -> dict[str, object]:
        """For a worker: the cells themselves, and not the functions that read them. A frame is its own."""
        entries = []
        for source, reading, (tables, inputs) in self.entries:
            if not is_frame(source):
                with suppress(DataError):  # The worker will read it, and need not touch the faulty column.
                    entries.append((source, reading, ([_plain(table) for table in tables], inputs)))
        return {"entries": entries}


def _plain(table: Table) -> Table:
    return replace(table, cells=[table.cells(column) for column in range(len(table.names))].__getitem__)


def shared(opener: _Opener) -> _Opener:
    """While a shelf is in use, open each source once. The first caller's columns find its header."""

    @wraps(opener)
    def open_once(source: object, keys: ReadingKeys, wanted: Collection[str], base: Path) -> _Opened:
        shelf = _SHELF.get()
        if shelf is None:
            return opener(source, keys, wanted, base)
        reading = [base, *(getattr(keys, name) for name in ReadingKeys.model_fields)]
        opened = shelf.find(source, reading)
        if opened is None:
            opened = opener(source, keys, wanted, base)
            shelf.entries.append((source, reading, opened))
        # A preparation adds to these, and the next must not inherit that.
        tables = [
            replace(table, names=[*table.names], notices=[*table.notices], set_aside={**table.set_aside})
            for table in opened[0]
        ]
        return tables, [{**entry} for entry in opened[1]]

    return open_once
