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
    """Fit a linear mixed model, as R's lme4 does, with lmerTest's degrees of freedom.

    Parameters
    ----------
    formula : str
        An R formula with at least one random term, such as "y ~ x + (1 | site)".
    data : DataFrame
        A pandas or Polars frame. Text, boolean and categorical columns are factors, whose first level is
        the reference. A categorical keeps its order; other levels sort as numbers or by code point. Dates
        are days since 1970, unless they stand only in `factor()`. Rows with a missing value or a zero
        weight are left out, with a warning.
    reml : bool
        Whether to fit by REML. False is maximum likelihood.
    factors : str or list of str, optional
        Numeric columns to treat as factors. A column that only groups random effects need not be named.
    weights : str or sequence, optional
        A column's name, or a value for each row. They are precisions: a row's residual variance is sigma²
        over its weight.
    offset : str or sequence, optional
        A column's name, a value for each row, or an expression such as "log(hours)".
    contrasts : str or dict, optional
        The coding of factors: "treatment" (the default), "sum", "helmert", "poly" or "SAS". A dict gives
        one of those, or a matrix, for each factor that it names.
    df_method : str
        The degrees of freedom of tests and intervals: "satterthwaite", "asymptotic" (z tests), or
        "kenward-roger", which is for unweighted REML fits of up to 10,000 rows.
    optimizer : str, optional
        "nloptwrap", "bobyqa", "Nelder_Mead" or "nlminbwrap". The default is lme4's.
    control : dict, optional
        The optimiser's own settings, which are R's `optCtrl`, such as {"maxfun": 100000} for "bobyqa".
    engine : str
        "literal" makes R's own call. "sparse" uses this package's faster fitter, and warns if it must hand
        the model over to R's call. "auto" uses the sparse engine where the model is large and the numbers
        are the same. The fit's `diagnostics.engine` says which ran.

    Returns
    -------
    Fit
        A fit that is in doubt is returned with a `PyglmmWarning`. See `Fit.diagnostics`.

    Raises
    ------
    AnalysisError
        If the formula or an argument is wrong.
    DataError
        If the data cannot be used, as with an infinite or impossible value.
    FitError
        If R cannot fit the model.

    Examples
    --------
    >>> fit = pg.lmer("score ~ age + dose + (1 | site)", df)
    >>> fit.coefficients[["estimate", "se", "lower", "upper"]].round(2)
                 estimate    se  lower  upper
    term
    (Intercept)      0.16  0.26  -0.36   0.68
    age              0.01  0.00   0.00   0.02
    dosemid          0.14  0.14  -0.15   0.42
    dosetop          0.89  0.14   0.61   1.16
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
    """Fit a generalised linear mixed model, as R's lme4 does.

    Parameters
    ----------
    formula : str
        An R formula with at least one random term. A binomial response is 0 and 1, a factor with two levels
        (the second is a success), `cbind(successes, failures)`, or a proportion with its trials as `weights`.
    data, factors, offset, contrasts, optimizer, control
        As in `lmer`.
    family : str
        "binomial", "poisson", "Gamma", "inverse.gaussian", or "gaussian" with a link other than the identity.
    link : str, optional
        The default is R's. For "Gamma" that is "inverse", so you may want "log".
    weights : str or sequence, optional
        A column's name, or a value for each row. They are the trials of a binomial proportion, frequencies
        for other binomial and for Poisson responses, and otherwise precisions.
    nagq : int
        The number of quadrature points. 1 is the Laplace approximation.
    engine : str
        As in `lmer`, but "auto" always makes R's own call. "sparse" is for the binomial family with the
        logit link, and the Poisson with the log. It gives glmmTMB's numbers, which glmer's only approach.

    Returns
    -------
    Fit
        The errors and warnings are those of `lmer`.

    Examples
    --------
    >>> any_visit = pg.glmer("seen ~ dose + (1 | site)", df.assign(seen=df["visits"] > 0), "binomial")
    >>> any_visit.coefficients[["estimate", "se"]].round(2)
                 estimate    se
    term
    (Intercept)      0.90  0.25
    dosemid          0.31  0.33
    dosetop          0.42  0.33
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
    """Fit a model as R's glmmTMB does, with or without random terms.

    Parameters
    ----------
    formula : str
        An R formula. Random terms may have the covariance structures `ar1`, `cs`, `diag`, `toep` and `us`.
        `ar1` and `toep` need a factor of times, and take each level to be one step after the last. A
        binomial response is as in `glmer`.
    data, factors, offset, contrasts, engine
        As in `lmer`.
    family : str
        For continuous data, "gaussian", "t_family", "Gamma", "tweedie", and "lognormal" where the installed
        glmmTMB has it. For proportions, "binomial", "betabinomial", "beta_family" and "ordbeta". For counts,
        "poisson", "nbinom1", "nbinom2", "genpois" and "compois", each also with "truncated_" in front.
    link : str, optional
        The default is R's. For "Gamma" that is "inverse", so you may want "log".
    ziformula : str, optional
        A one-sided formula for the logit of the chance of an extra zero, such as "~ 1". A dot stands for
        the main formula's terms. With a family that has no zeros of its own, such as "truncated_poisson" or
        "Gamma", this makes a hurdle (delta) model.
    dispformula : str, optional
        A one-sided formula for the log of the dispersion.
    reml : bool
        Whether to fit by REML. The default is maximum likelihood.
    weights : str or sequence, optional
        A column's name, or a value for each row. Unlike those of `lmer`, they are frequencies: a weight of
        2 counts the row twice. For a binomial proportion they are its trials.
    optimizer : str, optional
        "nlminb" (the default), "BFGS", "L-BFGS-B", "CG" or "Nelder-Mead".
    control : dict, optional
        The optimiser's own settings, such as {"iter.max": 1000} for "nlminb".

    Returns
    -------
    Fit
        The errors and warnings are those of `lmer`.

    Examples
    --------
    >>> inflated = pg.glmmtmb("visits ~ age + dose + (1 | site)", df, "poisson", ziformula="~ 1")
    >>> inflated.zi_coefficients[["estimate", "se"]].round(2)
                 estimate    se
    term
    (Intercept)      -1.7  0.21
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
    """Fit a generalised linear model, as R's glm() does. The default is ordinary least squares.

    Parameters
    ----------
    formula : str
        An R formula without random terms. A binomial response is as in `glmer`.
    data, factors, offset, contrasts, engine
        As in `lmer`.
    family : str
        "gaussian", "binomial", "poisson", "Gamma", "inverse.gaussian", "quasibinomial" or "quasipoisson".
    link, weights
        As in `glmer`.
    control : dict, optional
        `epsilon` and `maxit`, as in R's glm.control().

    Returns
    -------
    Fit
        The errors and warnings are those of `lmer`.

    Examples
    --------
    >>> rates = pg.glm("kg ~ area", logbook, "quasipoisson", offset="log(hours)")
    >>> rates.coefficients[["estimate", "se"]].round(2)
                 estimate    se
    term
    (Intercept)      1.71  0.06
    areasouth        0.46  0.08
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
    """Fit a generalised additive model by REML, as R's mgcv does.

    Parameters
    ----------
    formula : str
        An R formula, which may have the smooths `s`, `te` and `ti`. They take `k`, `bs`, `m`, `by` and
        `fx`. A random term such as `(1 | site)` becomes mgcv's `s(site, bs = "re")`.
    data, factors, offset, contrasts, engine
        As in `lmer`.
    family : str
        One of those of `glm`, "nbinom2" or "tweedie".
    link, weights
        As in `glmer`. For "nbinom2", weights are frequencies.
    knots : dict, optional
        The ends of each cyclic smooth, as in {"month": [0.5, 12.5]}.

    Returns
    -------
    Fit
        Its `coefficients` and `anova` cover the parametric terms, and its `smooths` the rest.

    Notes
    -----
    A factor in `by` gives each level a curve. An ordered categorical gives each level but the first its
    difference from `s(x)`, so `y ~ o + s(x) + s(x, by = o)` tests whether the curves differ.

    `loglik` and `aic` are mgcv's, which are conditional on the random effects. Compare gams by `aic`, since
    `pg.anova` refuses them. `simulate` keeps the random effects at their estimates.

    mgcv is slow past a few hundred levels of a random term. With random terms and 10,000 rows, or with
    `engine="sparse"`, the sparse engine makes the fit instead, unless there are weights. `loglik`, `aic` and
    the methods that need R's model then call mgcv when first asked.

    Examples
    --------
    >>> curved = pg.gam("score ~ dose + s(age, k = 5) + (1 | site)", df)
    >>> curved.smooths[["term", "edf"]].round(1)
         term  edf
    0  s(age)  1.0
    """
    return Fit(*fit_model(
        "gam", formula, data, family=family, link=link, knots=knots, factors=factors, weights=weights,
        offset=offset, contrasts=contrasts, engine=engine,
    ))  # fmt: skip


def anova(*fits: Fit) -> pd.DataFrame:
    """Compare nested fits by likelihood ratio, each against the next smaller one.

    Parameters
    ----------
    *fits : Fit
        Two or more fits to the same rows, response and weights, in any order. REML fits are fitted again by
        maximum likelihood. Fits that may not be nested get a warning.

    Returns
    -------
    DataFrame
        The columns `formula, parameters, loglik, aic, bic, statistic, df, p_value`, with the smallest model
        first. Each row is labelled with its fit's place among the arguments, from 0.

    Raises
    ------
    AnalysisError
        If the likelihoods cannot be compared: those of different data, of a discrete and a continuous
        family, of a gam, or of a quasi family.

    Notes
    -----
    The p-value is from a chi-squared distribution, so it is too large in a test of a variance against zero.

    Examples
    --------
    >>> smaller = fit.update(". ~ . - age")
    >>> pg.anova(smaller, fit)[["parameters", "aic", "statistic"]].round(1)
         parameters    aic  statistic
    fit
    0             5  899.3        NaN
    1             6  892.8        8.5
    """
    from .likelihood_ratio import compare

    return compare(fits)


def summary_table(
    fits: Sequence[Fit] | Mapping[Any, Fit], *, digits: int = 3, stars: bool = True
) -> pd.DataFrame:
    """Set fits side by side, as a table for a paper.

    Parameters
    ----------
    fits : list or dict of Fit
        The keys of a dict, such as a result's `fits`, are the column headings.
    digits : int
        The number of decimals. A coefficient gets more where its standard error would show as zero.
    stars : bool
        Whether to mark p < 0.05, 0.01 and 0.001 with one, two and three stars.

    Returns
    -------
    DataFrame
        Text, with a column for each fit. Its rows are the coefficients, as "estimate (SE)", and then smooths,
        SDs, counts and criteria. Its `to_latex()`, which is for the package booktabs, and its `to_html()`
        escape special characters.

    Examples
    --------
    >>> table = pg.summary_table({"score": fit, "visits": counts}, digits=2)
    >>> table.head(4)
                               score            visits
    Response                   score            visits
    Family       gaussian (identity)     poisson (log)
    (Intercept)          0.16 (0.26)     -0.49* (0.21)
    age              0.014** (0.005)  0.028*** (0.003)
    >>> table.to_latex("table.tex")
    """
    from .side_by_side import side_by_side

    return side_by_side(fits, digits, stars)
