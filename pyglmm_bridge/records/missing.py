"""The ways in which people and spreadsheets write "no value"."""

import numpy as np

_WORDS = r"na|n/a|n\.a\.?|nan|nat|null|<na>|\\n|[-\x{2013}\x{2014}.?]+"
# #DIV/0!, #¡DIV/0!, #NAME?, #ДЕЛ/0!; those without a closing mark; a column too narrow; LibreOffice's own.
_SPREADSHEET_ERRORS = (
    r"#[^#]{2,24}[!?]|#\pL{1,2}[/.]\pL{1,2}\.?|#(nv|nb|yok|puuttuu|saknas|hiányzik|nedostupný)|#{3,}"
    r"|err:\d{3}"
)

SPREADSHEET_ERROR = f"^({_SPREADSHEET_ERRORS})$"
NO_LABEL = f"^(|{_WORDS}|{_SPREADSHEET_ERRORS})$"
# "None" and "ND" can name a level, but never a number or a date.
_VALUE_WORDS = rf"none|missing|nd|n/d|n\.d\.?|s/d|{_WORDS}"
NO_VALUE = f"^(|{_VALUE_WORDS}|{_SPREADSHEET_ERRORS})$"
NA_OR_KIN = f"^({_VALUE_WORDS})$"

_ALWAYS_CODES = (-999, -9999, -99999, -999999, -999.9, -999.99, -9999.9, -32768)
_CODES_IF_APART = (-9, -99, -99.9, -99.99, 99, 999, 999.9, 9999, 99999, 999999)


def likely_codes(values: np.ndarray) -> dict[float, int]:
    """How often each likely stand-in for a missing value occurs.

    -999 is nearly always one. -99 and 999 can be a longitude and a depth, so they count only where
    they stand well apart from all other values.
    """
    suspect = np.isin(values, _ALWAYS_CODES + _CODES_IF_APART)
    if not suspect.any():
        return {}
    others = values[~suspect & np.isfinite(values)]
    low, high = (others.min(), others.max()) if others.size else (-np.inf, np.inf)
    codes, counts = np.unique(values[suspect], return_counts=True)
    return {
        float(code): int(count)
        for code, count in zip(codes, counts, strict=True)
        if code in _ALWAYS_CODES or (code < 3 * low if code < 0 else code > high * 1.5)
    }
