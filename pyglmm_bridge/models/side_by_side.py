"""Several fits as one table for a paper."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import as_list, flag, whole_number
from ..errors import AnalysisError
from .fit import Fit

# A fit's column: its text, by section and label.
_Cells = dict[tuple[str, str], str]
_STARS = ((0.001, "***"), (0.01, "**"), (0.05, "*"))
_SECTIONS = ("model", "cond", "zi", "disp", "smooths", "spreads", "residual", "counts", "criteria")


class SummaryTable(pd.DataFrame):
    """A DataFrame of text. Terms have names such as I(x^2), so its to_latex() escapes them by default."""

    @property
    def _constructor(self) -> type:
        return SummaryTable

    def __reduce__(self) -> Any:
        """A pickle names no private class."""
        return pd.DataFrame, (pd.DataFrame(self),)

    def to_latex(self, buf: Any = None, **options: Any) -> Any:
        options = {"column_format": "l" + "c" * self.shape[1]} | options
        if "escape" in options:
            return super().to_latex(buf, **options)
        escaped = pd.DataFrame(self).map(_latex).rename(index=_latex, columns=_latex)
        return escaped.to_latex(buf, escape=False, **options)


# pandas leaves the last three alone, and LaTeX's default font prints other signs for them.
_LATEX = {sign: "\\" + sign for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "`": "",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def _latex(value: object) -> str:
    text = "".join(_LATEX.get(sign, sign) for sign in str(value))
    return f"$-${text[1:]}" if text.startswith("-") else text


def side_by_side(fits: Any, digits: int, stars: bool) -> pd.DataFrame:
    """See summary_table in fitters.py. Within a section, rows are in order of first appearance."""
    if not isinstance(fits, Mapping):
        fits = {f"({number})": fit for number, fit in enumerate(as_list(fits), 1)}
    if not fits or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise AnalysisError('summary_table() takes a list of fits, or a dict such as {"full": fit}.')
    digits, stars = whole_number("digits", digits, 0, 12), flag("stars", stars)
    columns = {name: _estimates(fit, digits, stars) | _criteria(fit) for name, fit in fits.items()}
    keys = dict.fromkeys(key for cells in columns.values() for key in cells)
    rows = sorted(keys, key=lambda key: _SECTIONS.index(key[0]))
    return SummaryTable(
        {name: [cells.get(row, "") for row in rows] for name, cells in columns.items()},
        [label for _, label in rows],
    )


def _criteria(fit: Fit) -> _Cells:
    """A restricted likelihood gets a row of its own, so that nobody sets it against a full one."""
    specification = fit._model.specification
    if specification.reml and (specification.fitter != "gam" or specification.for_index):
        found = {"REML criterion": -2 * fit.loglik}
    else:
        found = {"Log-likelihood": fit.loglik, "AIC": fit.aic}
    return {("criteria", label): f"{value:.1f}" for label, value in found.items() if not np.isnan(value)}


def _estimates(fit: Fit, digits: int, stars: bool) -> _Cells:
    specification, tables = fit._model.specification, fit._tables
    cells = {
        ("model", "Response"): str(specification.formula.response),
        ("model", "Family"): f"{specification.family} ({specification.link})",
    }
    for name, part in tables.parts.items():
        for term, row in part.coefficients().iterrows():
            label = term if name == "cond" else f"{name}~{term}"
            cells[name, label] = _coefficient(row, digits, stars)
    if tables.smooths is not None:
        for term, edf, _, p_value in tables.smooths.itertuples(index=False):
            cells["smooths", f"{term}, edf"] = f"{edf:.2f}{_stars(p_value, stars)}"
    for group, first, second, _, value in tables.varcorr.itertuples(index=False):
        if pd.isna(first):
            cells["residual", "SD residual"] = _number(value, value, digits)
        elif pd.isna(second):
            cells["spreads", f"SD {group}: {first}"] = _number(value, value, digits)
        else:
            cells["spreads", f"Correlation {group}: {first}, {second}"] = _number(value, 1, digits)
    family = specification.distribution
    if family.has_dispersion and not (specification.dispformula or ("residual", "SD residual") in cells):
        for label, value in {"sigma()": fit.sigma, **fit.family_parameters}.items():
            cells["residual", label] = _number(value, value, digits)
    cells["counts", "Observations"] = f"{tables.estimates.nobs:,}"
    return cells | {("counts", f"Levels of {group}"): f"{len(own):,}" for group, own in tables.ranef.items()}


def _coefficient(row: pd.Series, digits: int, stars: bool) -> str:
    if np.isnan(row["estimate"]):
        return "aliased"
    estimate, se = (_number(row[name], row["se"], digits) for name in ("estimate", "se"))
    return f"{estimate}{_stars(row['p_value'], stars)} ({se})"


def _stars(p_value: float, wanted: bool) -> str:
    return next((stars for most, stars in _STARS if wanted and p_value < most), "")


def _number(value: float, precision: float, digits: int) -> str:
    """With `digits` decimals, or as many more as it takes to show a figure of `precision`."""
    if np.isnan(value):
        return "NA"
    needed = -math.floor(math.log10(precision)) if 0 < precision < math.inf else 0
    return f"{value:z.{digits}e}" if needed > max(digits, 7) else f"{value:z.{max(digits, needed)}f}"
