"""The objects in what R's save and saveRDS write, as "R Internals" describes it under Serialization Formats.

This reads bytes, and has no way to run what they describe. Functions, promises and environments are
stepped over. A vector is only located, and its values are decoded when they are asked for.
"""

import codecs
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from . import limits

# R's SEXPTYPEs, and the further codes that only a file has.
SYMBOL, PAIRLIST, ENVIRONMENT, CALL, STRING = 1, 2, 4, 6, 9
LOGICAL, INTEGER, DOUBLE, COMPLEX, CHARACTER, LIST, EXPRESSION = 10, 13, 14, 15, 16, 19, 20
_BYTECODE, _POINTER, _WEAK_REFERENCE, _RAW, _S4, _ALTREP, _REFERENCE = 21, 22, 23, 24, 25, 238, 255
_LIKE_PAIRLISTS = {PAIRLIST, 3, 5, CALL, 17}  # with closures, promises and `...`
_PRIMITIVES = {7, 8}
_NAMED_ENVIRONMENTS = {247, 248, 249}
_CONSTANTS = {241, 242, 250, 251, 252, 253, 254}  # NULL, the global environment and their kin
_REPEAT, _REPEATED, _WITH_ATTRIBUTES = 243, 244, {239, 240}  # in the calls that bytecode keeps
_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN1, _IS_UTF8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15
NA_INTEGER = -(2**31)

START = re.compile(rb"(RD[AX][23]\r?\n)?(?:X\n(?=\0\0\0)|(A)\r?\n(?=[23]\r?\n))")


@dataclass(slots=True)
class RObject:
    """`values` gives an array, a list of texts, or a list of objects. A pairlist has its `tags` too."""

    kind: int
    length: int = 0
    values: Callable[[], Any] = list
    attributes: dict[str, "RObject"] = field(default_factory=dict)
    tags: tuple[str, ...] = ()

    def texts(self, attribute: str) -> list[Any]:
        return list(self.attributes[attribute].values()) if attribute in self.attributes else []

    def by_tag(self) -> dict[str, "RObject"]:
        return dict(zip(self.tags, self.values(), strict=False))


_OTHER = RObject(0)


class _Binary:
    """The usual form, XDR: big-endian numbers."""

    def __init__(self, data: bytes, at: int) -> None:
        self.data, self.at = data, at

    def integer(self) -> int:
        self.at += 4
        return int(struct.unpack_from(">i", self.data, self.at - 4)[0])

    def word(self, length: int) -> bytes:
        self.skip(length, 1)
        return self.data[self.at - length : self.at]

    def numbers(self, count: int, kind: str) -> np.ndarray:
        return np.frombuffer(self.data, f">{kind}", count, self.at).astype(kind)

    def skip(self, count: int, size: int) -> None:
        self.at += count * size
        if count < 0 or self.at > len(self.data):
            raise ValueError("it ends too soon")


class _Ascii(_Binary):
    """What ascii = TRUE writes: a line for each number or text."""

    def integer(self) -> int:
        line = self._line()
        return NA_INTEGER if line == b"NA" else int(line)

    def word(self, length: int) -> bytes:
        escaped = self._line().replace(b"\\?", b"?")
        return escaped.decode("unicode_escape").encode("latin-1")

    def numbers(self, count: int, kind: str) -> np.ndarray:
        if kind == "i4":
            return np.array([self.integer() for _ in range(count)], dtype=kind)
        words = (self._line().decode().replace("NA", "nan") for _ in range(count))
        return np.array([float.fromhex(word) if "x" in word else float(word) for word in words])

    def skip(self, count: int, size: int) -> None:
        for _ in range(count):
            self._line()

    def _line(self) -> bytes:
        start, self.at = self.at, self.data.index(b"\n", self.at) + 1
        return self.data[start : self.at].strip()


class Reader:
    """A damaged file raises ValueError, LookupError or struct.error, here or when values are asked for."""

    def __init__(self, data: bytes, source: str, encoding: str | None) -> None:
        start = START.match(data)
        assert start
        self.source, self.is_workspace = source, bool(start[1])
        self._stream_at = partial(_Ascii if start[2] else _Binary, data)
        self._stream = stream = self._stream_at(start.end())
        self._references: list[RObject] = []
        self._count = 0
        version, _, _ = stream.integer(), stream.integer(), stream.integer()
        native = stream.word(stream.integer()).decode() if version == 3 else "utf-8"
        self._encoding = encoding or _known_encoding(native)

    def read(self, flags: int | None = None) -> RObject:
        stream = self._stream
        flags = stream.integer() if flags is None else flags
        kind = flags & 255
        self._count += 1
        limits.check_objects(self.source, self._count)
        if kind in _CONSTANTS:
            return _OTHER
        if kind == _REFERENCE:
            return self._references[(flags >> 8 or stream.integer()) - 1]
        if kind in _LIKE_PAIRLISTS:
            return self._pairlist(flags)
        if kind == _ALTREP:
            return self._compact(*(self.read() for _ in range(3)))
        if kind == SYMBOL:
            self._references.append(RObject(SYMBOL, tags=(self._text(stream) or "",)))
            return self._references[-1]
        if kind == ENVIRONMENT or kind in _NAMED_ENVIRONMENTS:
            self._references.append(_OTHER)
            stream.integer()
            # An environment has an enclosure, a frame, a hash table and attributes. The others have names.
            for _ in range(4 if kind == ENVIRONMENT else stream.integer()):
                self.read()
            return _OTHER
        found = self._contents(kind)
        if flags & _HAS_ATTRIBUTES:
            found.attributes = self.read().by_tag()
        return found

    def _contents(self, kind: int) -> RObject:
        stream = self._stream
        if kind in (LOGICAL, INTEGER, DOUBLE, CHARACTER, LIST, EXPRESSION, COMPLEX, _RAW):
            return self._vector(kind)
        if kind == STRING or kind in _PRIMITIVES:
            if (length := stream.integer()) >= 0:
                stream.word(length)
        elif kind in (_POINTER, _WEAK_REFERENCE):
            self._references.append(_OTHER)
            for _ in range(2 if kind == _POINTER else 0):
                self.read()
        elif kind == _BYTECODE:
            stream.integer()
            self._skip_bytecode()
        elif kind != _S4:
            raise ValueError(f"R has no objects of type {kind}")
        return RObject(kind)

    def _vector(self, kind: int) -> RObject:
        stream = self._stream
        length = stream.integer()
        if length < 0:
            raise ValueError("a vector has more than 2,147,483,647 values")
        at = stream.at
        if kind in (LIST, EXPRESSION):
            return RObject(kind, length, [self.read() for _ in range(length)].copy)
        if kind == CHARACTER:
            for _ in range(length):
                stream.integer()
                if (size := stream.integer()) >= 0:
                    stream.word(size)
            return RObject(kind, length, partial(self._texts, at, length))
        stream.skip(2 * length if kind == COMPLEX else length, {LOGICAL: 4, INTEGER: 4, _RAW: 1}.get(kind, 8))
        return RObject(
            kind, length, lambda: self._stream_at(at).numbers(length, "f8" if kind == DOUBLE else "i4")
        )

    def _texts(self, at: int, count: int) -> list[str | None]:
        stream = self._stream_at(at)
        return [self._text(stream) for _ in range(count)]

    def _text(self, stream: _Binary) -> str | None:
        flags, length = stream.integer(), stream.integer()
        if length < 0:
            return None
        word = stream.word(length)
        try:
            return word.decode(
                "cp1252" if flags & _IS_LATIN1 else "utf-8" if flags & _IS_UTF8 else self._encoding
            )
        except UnicodeError:  # an old file does not say which encoding it has
            return word.decode("cp1252", "replace")

    def _pairlist(self, flags: int) -> RObject:
        """In a loop, as a workspace is one pairlist of all its objects. What ends it is its last item."""
        kind, tags, items = flags & 255, [], []
        while flags & 255 in _LIKE_PAIRLISTS:
            if flags & _HAS_ATTRIBUTES:
                self.read()
            tag = self.read() if flags & _HAS_TAG else _OTHER
            tags.append(tag.tags[0] if tag.kind == SYMBOL else "")
            items.append(self.read())
            flags = self._stream.integer()
        return RObject(kind, len(tags), [*items, self.read(flags)].copy, tags=tuple(tags))

    def _compact(self, about: RObject, state: RObject, attributes: RObject) -> RObject:
        """A vector that R keeps in another form (ALTREP), such as 1:n. It may stand for billions."""
        name = about.values()[0].tags[0]
        if name in ("compact_intseq", "compact_realseq") and (state.kind, state.length) == (DOUBLE, 3):
            length, first, step = state.values()
            found = RObject(DOUBLE, int(length), partial(self._sequence, int(length), first, step))
        elif name.startswith("wrap_") or name == "deferred_string":  # the second is as.character of numbers
            inner = state.values()[0]
            found = RObject(inner.kind, inner.length, inner.values)
        else:
            found = RObject(_ALTREP)
        found.attributes = attributes.by_tag()
        return found

    def _sequence(self, length: int, first: float, step: float) -> np.ndarray:
        limits.check_bytes(self.source, 8 * length, limits.MAX_BYTES, unpacked=True)
        return first + step * np.arange(length)

    def _skip_bytecode(self) -> None:
        self.read()
        for _ in range(self._stream.integer()):
            if (kind := self._stream.integer()) == _BYTECODE:
                self._skip_bytecode()
            else:
                self._skip_call(kind)

    def _skip_call(self, kind: int) -> None:
        stream = self._stream
        while kind in (PAIRLIST, CALL, _REPEATED, *_WITH_ATTRIBUTES):
            if kind == _REPEATED:
                _, kind = stream.integer(), stream.integer()
            if kind in _WITH_ATTRIBUTES:
                self.read()
            self.read()
            self._skip_call(stream.integer())
            kind = stream.integer()
        if kind == _REPEAT:
            stream.integer()
        else:
            self.read()


def _known_encoding(name: str) -> str:
    """What a session in the C locale saved is most often UTF-8."""
    try:
        return "utf-8" if codecs.lookup(name).name == "ascii" else name
    except LookupError:
        return "utf-8"
