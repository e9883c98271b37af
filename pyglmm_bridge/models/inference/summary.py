"""A fit's summary, laid out as R's is. It is made from the fit's tables, and needs no R."""

import html
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...engine.estimates import Estimates
from ...families import FAMILIES, Normal
from ...notices import worst_first
from ..checks import fit_notices
from ..fit_tables import Tables
from ..model import Model

_STARS = ((0.001, "***"), (0.01, "**"), (0.05, "*"), (0.1, "."))
_LEGEND = "Signif. codes:  0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1"
_CELL_STYLE = "text-align: right; padding: 0.15em 0.6em"
_WORD_COLUMNS = ("", " ", "Groups", "Name")
# What a notebook shows of a fit.
_MOST_ROWS, _MOST_NOTICES = 12, 3


@dataclass(frozen=True, repr=False)
class Summary:
    """Paragraphs, and tables whose cells are already text."""

    blocks: tuple[str | pd.DataFrame, ...]

    def __repr__(self) -> str:
        return "\n".join(block if isinstance(block, str) else _as_text(block) for block in self.blocks)

    def _repr_html_(self) -> str:
        pieces = (
            f"<p>{html.escape(block.strip())}</p>".replace("\n", "<br>")
            if isinstance(block, str)
            else re.sub("<(t[dh])>", rf'<\1 style="{_CELL_STYLE}">', block.to_html(index=False, border=0))
            for block in self.blocks
        )
        return f"<div>{''.join(pieces)}</div>"


def _as_text(table: pd.DataFrame) -> str:
    columns = []
    for name, values in table.items():
        cells = [name, *values]
        pad = str.ljust if name in _WORD_COLUMNS else str.rjust
        columns.append([pad(cell, max(map(len, cells))) for cell in cells])
    return "\n".join(" ".join(row).rstrip() for row in zip(*columns, strict=True))


def summarise(model: Model, tables: Tables) -> Summary:
    blocks = _without_notices(model, tables)
    if notices := fit_notices(model.specification, tables):
        blocks.append("\n" + "\n".join(notice.text for notice in notices))
    return Summary(tuple(blocks))


def abridge(model: Model, tables: Tables) -> Summary:
    """The summary for a notebook's cell: the worst notices under the heading, and long tables cut short."""
    blocks, rest = [], _without_notices(model, tables)
    notices = worst_first(fit_notices(model.specification, tables))
    said = [f"Warning: {notice.text}" for notice in notices[:_MOST_NOTICES]]
    if len(notices) > _MOST_NOTICES:
        said.append(f"These are the worst {_MOST_NOTICES} of {len(notices):,} warnings. summary() has all.")
    for block in [rest[0], *said, *rest[1:]]:
        if isinstance(block, pd.DataFrame) and len(block) > _MOST_ROWS:
            cut = f"These are the first {_MOST_ROWS} of {len(block):,} rows. summary() has all."
            blocks += [block.head(_MOST_ROWS), cut]
        else:
            blocks.append(block)
    return Summary(tuple(blocks))


def _without_notices(model: Model, tables: Tables) -> list[str | pd.DataFrame]:
    specification, fit = model.specification, tables.estimates
    blocks: list[str | pd.DataFrame] = [_heading(model), _criteria(model, fit)]
    if tables.ranef:
        groups = "; ".join(f"{group}, {len(table)}" for group, table in tables.ranef.items())
        blocks += [
            "\nRandom effects:",
            _variances(tables.varcorr),
            f"Number of obs: {fit.nobs}, groups:  {groups}",
        ]
    else:
        blocks.append(f"Number of obs: {fit.nobs}")
    if left_out := len(model.data.index) - len(model.data.frame):
        blocks.append(f"  ({left_out} rows left out)")
    if scale := _scale(model, tables):
        blocks.append(scale)
    titles = {"glmmTMB": "Conditional model", "glm": "Coefficients", "lm": "Coefficients"}
    titles |= dict.fromkeys(["gam", "laplace", "space"], "Parametric coefficients")
    for name, title in (
        ("cond", titles.get(specification.fitter, "Fixed effects")),
        ("zi", "Zero-inflation model"),
        ("disp", "Dispersion model"),
    ):
        if name in tables.parts and len(table := tables.parts[name].coefficients()):
            blocks += [f"\n{title}:", _coefficients(table, with_df=specification.fitter == "lmer")]
    if tables.smooths is not None and len(tables.smooths):
        blocks += ["\nApproximate significance of smooth terms:", _smooths(tables.smooths)]
    blocks.append(f"---\n{_LEGEND}")
    if fit.diagnostics.engine == "sparse":
        blocks.append("\nFitted by the sparse engine.")
    elif fit.diagnostics.handover:
        blocks.append(f"\nFitted by the literal call, as {fit.diagnostics.handover}.")
    return blocks


def _heading(model: Model) -> str:
    found = model.specification
    method = "REML" if found.reml else "maximum likelihood"
    approximation = {0: "nAGQ = 0", 1: "Laplace Approximation"}.get(
        found.nagq, f"Quadrature, nAGQ = {found.nagq}"
    )
    tests = {"satterthwaite": "Satterthwaite's method", "kenward-roger": "Kenward-Roger's method"}
    title = {
        "lmer": f"Linear mixed model fit by {method}",
        "glmer": f"Generalized linear mixed model fit by {method} ({approximation})",
        "glmmTMB": f"glmmTMB model fit by {method}",
        "glm": "Generalized linear model",
        "lm": "Linear model",
        "gam": "Generalized additive model fit by REML",
        "laplace": f"Model with smooths, fit by {method}",
        "space": f"Model with spatial fields, fit by {method}. The fields are not in the formula",
    }[found.fitter]
    lines = [f"{title}. t-tests use {tests[found.df_method]}" if found.df_method in tests else title]
    if found.fitter not in ("lm", "lmer"):
        lines.append(f" Family: {found.family}  ( {found.link} )")
    lines.append(f"Formula: {found.formula.tree}")
    for part, label in (("zi", "Zero inflation"), ("disp", "Dispersion")):
        if part in found.formula.sides:
            lines.append(f"{label}: ~{found.formula.sides[part].tree}")
    if found.weights:
        lines.append(f"Weights: {found.weights} (as {found.weights_meaning})")
    return "\n".join(lines) + "\n"


def _criteria(model: Model, fit: Estimates) -> str | pd.DataFrame:
    if model.specification.reml and (
        model.specification.fitter != "gam" or fit.diagnostics.engine == "sparse"
    ):
        return f"REML criterion at convergence: {-2 * fit.loglik:.1f}"
    criteria = {"AIC": fit.aic, "BIC": fit.bic, "logLik": fit.loglik, "-2*log(L)": -2 * fit.loglik}
    return pd.DataFrame(
        {name: ["NA" if np.isnan(value) else f"{value:.1f}"] for name, value in criteria.items()}
    )


def _scale(model: Model, tables: Tables) -> str | None:
    found = model.specification
    lines = [f"{name}: {value:.4g}" for name, value in tables.family_parameters.items()]
    family = FAMILIES[found.family]
    if isinstance(family, Normal) and not (tables.ranef or found.dispformula):
        lines.insert(0, f"Residual standard error: {tables.estimates.sigma:.4g}")
    elif family.has_dispersion and not (isinstance(family, Normal) or found.dispformula):
        lines.insert(0, f"sigma() for the {found.family} family: {tables.estimates.sigma:.4g}")
    if tables.smooths is not None and "deviance_explained" in tables.smooths.attrs:
        lines.append(f"Deviance explained: {tables.smooths.attrs['deviance_explained']:.1%}")
    return "\n" + "\n".join(lines) if lines else None


def _numbers(values: pd.Series, digits: int) -> list[str]:
    """A column with common decimals, enough for `digits` figures of its smallest value."""
    sizes = values.abs()[np.isfinite(values) & (values != 0)]
    decimals = max(0, digits - 1 - int(np.floor(np.log10(sizes.min())))) if len(sizes) else 0
    form = f".{decimals}f" if decimals <= 7 and not sizes.max() >= 1e9 else f".{digits - 1}e"
    return ["NA" if np.isnan(value) else format(value, form) for value in values]


def _variances(varcorr: pd.DataFrame) -> pd.DataFrame:
    paired = varcorr["term2"].notna()
    own, pairs = varcorr[~paired], varcorr[paired]
    table = pd.DataFrame(
        {
            "Groups": own["group"].mask(own["group"] == own["group"].shift(), ""),
            "Name": own["term1"].fillna(""),
            "Variance": _numbers(own["variance"], 4),
            "Std.Dev.": _numbers(own["sd_or_corr"], 4),
        }
    )
    if len(pairs):
        # A correlation stands in its second term's row; ar1 has a row for its first term only.
        rows = list(zip(own["group"], own["term1"], strict=True))
        cells = [""] * len(rows)
        for group, first, second, _, correlation in pairs.to_numpy():
            place = rows.index((group, second) if (group, second) in rows else (group, first))
            cells[place] += f" {correlation:5.2f}"
        width = max(map(len, cells))
        table["Corr"] = [cell.ljust(width) for cell in cells]
    return table


def _coefficients(table: pd.DataFrame, with_df: bool) -> pd.DataFrame:
    letter = "z" if np.isinf(table["df"]).any() else "t"
    shown = {
        "": table.index,
        "Estimate": _numbers(table["estimate"], 4),
        "Std. Error": _numbers(table["se"], 4),
    }
    if with_df and letter == "t":
        shown["df"] = [f"{df:.1f}".replace("nan", "NA") for df in table["df"]]
    shown[f"{letter} value"] = [f"{value:.3f}".replace("nan", "NA") for value in table["statistic"]]
    return pd.DataFrame(shown | _significance(table["p_value"], f"Pr(>|{letter}|)"))


def _smooths(table: pd.DataFrame) -> pd.DataFrame:
    shown = {"": list(table["term"])}
    shown |= {name: [f"{value:.3f}" for value in table[name]] for name in ("edf", "statistic")}
    return pd.DataFrame(shown | _significance(table["p_value"], "p-value"))


def _significance(p_values: pd.Series, heading: str) -> dict[str, list[str]]:
    return {
        heading: ["< 2e-16" if p < 2e-16 else f"{p:.3g}".replace("nan", "NA") for p in p_values],
        " ": [next((stars for most, stars in _STARS if p < most), "") for p in p_values],
    }
