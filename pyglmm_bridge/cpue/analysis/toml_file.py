"""An analysis file's keys as they were written, before any is checked. It imports no heavy library."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from ...errors import AnalysisError

_MAX_FILE_BYTES = 5_000_000


def read_keys(path: Path) -> dict[str, Any]:
    """From TOML, as any editor may have saved it."""
    try:
        if path.stat().st_size > _MAX_FILE_BYTES:
            raise AnalysisError(
                f"{path} is too large to be an analysis file. For a data file, try: pyglmm init {path}"
            )
        raw = path.read_bytes()
    except OSError as error:
        raise AnalysisError(
            f"The analysis file {path} cannot be opened: {error.strerror}. Check the path."
        ) from None
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if utf16 else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise AnalysisError(f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise AnalysisError(
            f"{path} is not a valid analysis file: {error}. Text goes in straight double quotes, with / in "
            "paths. To draft an analysis from a data file, use: pyglmm init DATA"
        ) from None
