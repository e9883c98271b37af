"""The functions that fit and compare models. Formulas, defaults and term names are R's."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from .assembly import fit_model
from .fit import Columns, Fit

Contrasts = str | Mapping[str, Any] | None


def lmer(
    formula: str,
    data: Any,
    *,
    reml: bool = True,
    factors: Columns | None = None,
    weights: Any = None,
    offset: Any = None,
    contrasts: Contrasts = None,
    df_method: str = "satterthwaite",
    optimizer: str | None = None,
    control: Mapping[str, float] | None = None,
    engine: str = "auto",
) -> Fit:
    """Fit a linear mixed model with lme4.

    `data` is a pandas or Polars frame. Numbers stay numbers unless named in `factors`. `weights` are
    precisions: a column's name, or a value for each row. `offset` is the same, or an expression.
    `contrasts` is "sum", "helmert", "poly" or "SAS", or a dict of those or of matrices by factor.
    `df_method` is "satterthwaite", "kenward-roger" or "asymptotic". `optimizer` is "nloptwrap",
    "bobyqa", "Nelder_Mead" or "nlminbwrap", and `control` is R's `optCtrl`.

    `engine` is "literal" for R's own call, "sparse" for a fast path, or "auto" for a fast path where the
    model is large and the numbers are the same. `diagnostics.engine` says which ran.
    """
    return Fit(*fit_model(
        "lmer", formula, data, reml=reml, factors=factors, weights=weights, offset=offset,
        contrasts=contrasts, df_method=df_method, optimizer=optimizer, control=control, engine=engine,
    ))  # fmt: skip


def glmer(
    formula: str,
    data: Any,
    family: str,
    *,
    link: str | None = None,
    factors: Columns | None = None,
    weights: Any = None,
    offset: Any = None,
    contrasts: Contrasts = None,
    nagq: int = 1,
    optimizer: str | None = None,
    control: Mapping[str, float] | None = None,
    engine: str = "auto",
) -> Fit:
    """Fit a generalised linear mixed model with lme4.

    A binomial response is 0 or 1, `cbind(successes, failures)`, or a proportion with the trials as
    `weights`. `nagq` is the number of quadrature points. The other arguments are as for `lmer`.
    """
    return Fit(*fit_model(
        "glmer", formula, data, family=family, link=link, factors=factors, weights=weights, offset=offset,
        contrasts=contrasts, nagq=nagq, optimizer=optimizer, control=control,
        engine=engine,
    ))  # fmt: skip


def glmmtmb(
    formula: str,
    data: Any,
    family: str = "gaussian",
    *,
    link: str | None = None,
    ziformula: str | None = None,
    dispformula: str | None = None,
    reml: bool = False,
    factors: Columns | None = None,
    weights: Any = None,
    offset: Any = None,
    contrasts: Contrasts = None,
    optimizer: str | None = None,
    control: Mapping[str, float] | None = None,
    engine: str = "auto",
) -> Fit:
    """Fit a model with glmmTMB, with or without random terms.

    `ziformula` models the chance of an extra zero; with a family that has no zeros of its own, such
    as "truncated_poisson" or "Gamma", that is a hurdle model. `weights` are frequencies, unlike
    lmer's, or a binomial proportion's trials. `optimizer` is "nlminb", or a method of R's optim().
    The other arguments are as for `lmer`.
    """
    return Fit(*fit_model(
        "glmmTMB", formula, data, family=family, link=link, ziformula=ziformula, dispformula=dispformula,
        reml=reml, factors=factors, weights=weights, offset=offset, contrasts=contrasts,
        optimizer=optimizer, control=control, engine=engine,
    ))  # fmt: skip


def glm(
    formula: str,
    data: Any,
    family: str = "gaussian",
    *,
    link: str | None = None,
    factors: Columns | None = None,
    weights: Any = None,
    offset: Any = None,
    contrasts: Contrasts = None,
    control: Mapping[str, float] | None = None,
    engine: str = "auto",
) -> Fit:
    """Fit a generalised linear model; by default, ordinary least squares.

    `control` may set `epsilon` and `maxit`. The other arguments are as for `glmer`.
    """
    return Fit(*fit_model(
        "glm", formula, data, family=family, link=link, factors=factors, weights=weights, offset=offset,
        contrasts=contrasts, control=control, engine=engine,
    ))  # fmt: skip


def gam(
    formula: str,
    data: Any,
    family: str = "gaussian",
    *,
    link: str | None = None,
    knots: Mapping[str, Sequence[float]] | None = None,
    factors: Columns | None = None,
    weights: Any = None,
    offset: Any = None,
    contrasts: Contrasts = None,
    engine: str = "auto",
) -> Fit:
    """Fit a generalised additive model with mgcv, by REML.

    The formula may have the smooths `s`, `te` and `ti`, and random terms such as `(1 | site)`. `family` is
    one of glm's, "nbinom2" or "tweedie". `knots` gives a cyclic smooth its ends, as in
    {"month": [0.5, 12.5]}. The other arguments are as for `glm`.
    """
    return Fit(*fit_model(
        "gam", formula, data, family=family, link=link, knots=knots, factors=factors, weights=weights,
        offset=offset, contrasts=contrasts, engine=engine,
    ))  # fmt: skip


def anova(*fits: Fit) -> pd.DataFrame:
    """Compare fits to the same rows by likelihood ratio, each against the next smaller one.

    REML fits are fitted again by maximum likelihood. The index is each fit's place among the arguments.
    """
    from .likelihood_ratio import compare

    return compare(fits)


def summary_table(
    fits: Sequence[Fit] | Mapping[Any, Fit], *, digits: int = 3, stars: bool = True
) -> pd.DataFrame:
    """Fits side by side, as a table for a paper.

    Parameters
    ----------
    fits
        A list of fits, or a dict of them by column heading, such as an analysis's `fits`.
    digits
        Decimals. A coefficient gets more where its standard error would otherwise show as zero.
    stars
        Whether to mark p < 0.05, 0.01 and 0.001 with *, ** and ***.

    Returns
    -------
    A DataFrame of text, with a column for each fit. Its rows are the coefficients, as "estimate (SE)", and
    then smooths, SDs, counts and criteria. Its `to_latex()` and `to_html()` escape special characters.

    Examples
    --------
    >>> table = pg.summary_table({"full": fit, "no age": fit.update(". ~ . - age")})
    >>> table.to_latex("table.tex")
    """
    from .side_by_side import side_by_side

    return side_by_side(fits, digits, stars)
