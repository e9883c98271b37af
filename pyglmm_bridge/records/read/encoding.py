"""A text file's bytes as UTF-8, whatever they were saved in."""

import codecs
import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa

from ...errors import DataError
from ...notices import Notice, public
from ..matching import fold

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp1255", "cp1256", "cp874"),
    *("cp932", "gbk", "cp949", "cp950"),
)


def as_utf8(
    data: bytes, source: str, encoding: str | None, wanted: Collection[str]
) -> tuple[bytes, list[Notice]]:
    """The bytes in UTF-8 without a mark, and a warning if the encoding had to be guessed."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    if known is None and len(re.findall(rb"[\0-\x08]", data[:4096])) > len(data[:4096]) / 100:
        raise DataError(
            f"{source} is not a text file, a workbook, or a Parquet, rds or RData file. Save it as CSV."
        )
    data = data.removeprefix(codecs.BOM_UTF8)
    if known in (None, "utf-8") and _is_utf8(data):
        return data, []
    if known is not None:
        try:
            return data.decode(known).removeprefix("\ufeff").encode(), []
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise DataError(
                f"{source}, line {line}: this is not {known} text. "
                + ("Save" if marked else "Correct `encoding`, or save")
                + " the file again as CSV UTF-8."
            ) from None
    lines = [line for line in data.splitlines() if not line.isascii()]
    foreign = [line for line in lines if not _decodes(line, "utf-8")]
    sample = b"\n".join(list(dict.fromkeys(foreign))[:2000])
    page = "cp1252" if 2 * len(foreign) < len(lines) else _guess_code_page(sample, wanted)
    if page == "cp1252":
        # Files pasted together can hold UTF-8 beside a Western code page, which seldom passes for it.
        strays = {0xDC00 + byte: bytes([byte]).decode(page, "replace") for byte in range(128, 256)}
        text = re.sub("[\udc80-\udcff]", lambda m: strays[ord(m[0])], data.decode(errors="surrogateescape"))
    else:
        text = data.decode(page, "replace")
    example = re.search(r"\w{0,15}[^\x00-\x7f]\w{0,15}", foreign[0].decode(page, "replace"))
    return text.encode(), [
        Notice.of(
            "encoding-guessed",
            "{source} is not UTF-8, and was read as {page}. If '{example}' looks wrong, set `encoding`.",
            source=source,
            example=example[0] if example else "",
            **public(page=page),
        )
    ]


def _is_utf8(data: bytes) -> bool:
    """Checked in place: decoding would take the file's size in memory again."""
    ends = pa.py_buffer(np.array([0, len(data)], dtype=np.int64))
    try:
        pa.Array.from_buffers(pa.large_string(), 1, [None, ends, pa.py_buffer(data)]).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _unmarked_utf16(data: bytes) -> str | None:
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 5 or min(even, odd) > len(start) / 50:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _guess_code_page(sample: bytes, wanted: Collection[str]) -> str:
    possible = [page for page in _CODE_PAGES if _decodes(sample, page)]
    accented = [fold(name) for name in wanted if not name.isascii()]
    for page in possible:
        if accented and any(name in fold(sample.decode(page)) for name in accented):
            return page
    # Western text has its accents one or two at a time, and is too easily taken for its neighbours'.
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    if not possible or ("cp1252" in possible and sum(runs) < 1.5 * len(runs)):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(dict.fromkeys(re.findall(rb"[@-\xff]*[\x80-\xff][@-\xff]*", sample)))
    best = from_bytes(words, cp_isolation=possible).best()
    return best.encoding if best else possible[0]
