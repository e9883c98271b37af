"""A fitted model: its tables, and what can be asked of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..arguments import choose
from ..bridge import fetch
from ..engine.estimates import Diagnostics, Estimates
from ..engine.fitted import FittedModel
from ..engine.fitters import FITTERS
from ..engine.grouping import is_factor
from .fit_tables import Tables, default_residuals, read_ranef_sd, tables_of
from .inputs.data import ModelData
from .model import Model
from .pickles import pack, unpack

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .inference.summary import Summary

Columns = str | Sequence[str]


class Fit:
    """A fitted model. It comes from `lmer`, `glmer`, `glmmtmb`, `glm` or `gam`, or from a result's `fits`.

    Tables are pandas objects, and terms have R's names. In a notebook a fit shows a short form of its
    `summary`, with its worst warnings.

    A fit can be pickled, with the columns that it used. Its tables of estimates, `summary` and `r_code` then
    work without R. Where a method needs R's own model and there is none, as after unpickling or a fit by
    the sparse engine, that model is built once at the fit's estimates.

    Examples
    --------
    >>> fit
    <lmer fit of score ~ age + dose + (1 | site) to 300 rows>
    >>> fit.varcorr[["group", "variance", "sd_or_corr"]].round(2)
          group  variance  sd_or_corr
    0      site      0.31        0.56
    1  Residual      1.01        1.01
    """

    __module__ = "pyglmm_bridge"  # the name that a pickle holds

    def __init__(self, model: Model, tables: Tables) -> None:
        self._model, self._tables = model, tables
        model.family_parameters = tables.family_parameters

    def __getstate__(self) -> dict[str, Any]:
        return pack(self._model, self._tables)

    def __setstate__(self, state: dict[str, Any]) -> None:
        Fit.__init__(self, *unpack(state))

    @property
    def formula(self) -> str:
        """The model's formula, as text."""
        return self._model.specification.source

    @property
    def coefficients(self) -> pd.DataFrame:
        """The fixed effects by term: `estimate, se, df, statistic, p_value, lower, upper`.

        `lower` and `upper` bound a 95% confidence interval. `df` is infinite for a z test. The row of an
        aliased term, which the data cannot separate from others, is NaN.
        """
        return self._tables.parts["cond"].coefficients()

    @property
    def zi_coefficients(self) -> pd.DataFrame | None:
        """The fixed effects of `ziformula`, on the logit of the chance of an extra *zero*, or None."""
        part = self._tables.parts.get("zi")
        return part.coefficients() if part else None

    @property
    def disp_coefficients(self) -> pd.DataFrame | None:
        """The fixed effects of `dispformula`, or None.

        They are on the log scale. For a normal model, that is the log of the variance.
        """
        part = self._tables.parts.get("disp")
        return part.coefficients() if part else None

    @property
    def smooths(self) -> pd.DataFrame | None:
        """The smooths' `term, edf, statistic, p_value`, as in mgcv's summary, or None.

        `edf` is the effective degrees of freedom.
        """
        return None if self._tables.smooths is None else self._tables.smooths.copy()

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance matrix of the fixed effects that are not aliased.

        For a gam it is mgcv's `Vp`, which has the smooths' coefficients too.
        """
        return self._tables.estimates.vcov.copy()

    @property
    def varcorr(self) -> pd.DataFrame:
        """The variance components: `group, term1, term2, variance, sd_or_corr`.

        A row without `term2` has a variance and its SD. A row with it has a covariance and its correlation.
        """
        return self._tables.varcorr

    @property
    def ranef(self) -> dict[str, pd.DataFrame]:
        """The predicted random effects (conditional modes): a dict with a DataFrame for each group.

        Each has a row for each level. The groups of `ziformula` have "zi~" before their names.
        """
        return self._by_group(self._tables.ranef)

    @property
    def coef(self) -> dict[str, pd.DataFrame]:
        """R's coef(): each level's fixed plus random effects, in a DataFrame for each group."""
        return self._by_group(self._tables.coef)

    @property
    def ranef_sd(self) -> dict[str, pd.DataFrame]:
        """The conditional SDs of the random effects, in the shape of `ranef`.

        Past 2,000 effects, or after a fit by the sparse engine, this needs R.
        """
        tables = self._tables.ranef_sd
        if tables is None:
            tables = read_ranef_sd(self._model.ask("conditional_sds"), self._model.names)
        return self._by_group(tables)

    def _by_group(self, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        return {
            group: table.copy().set_axis(
                self._model.group_index(group.removeprefix("zi~").removeprefix("disp~"), table.index)
            )
            for group, table in tables.items()
        }

    @property
    def sigma(self) -> float:
        """R's sigma(): the residual SD, or the family's dispersion parameter.

        That of a `glm` is from its deviance. That of a `gam` is on the scale that `glmmtmb` would use.
        """
        return self._tables.estimates.sigma

    @property
    def family_parameters(self) -> dict[str, float]:
        """A dict of the family's further parameters, such as the Tweedie power. It is often empty."""
        return dict(self._tables.family_parameters)

    @property
    def loglik(self) -> float:
        """The log-likelihood. For a REML fit it is the restricted one, and for a gam it is mgcv's."""
        return self._with_likelihood.loglik

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Do not compare it between REML fits with other fixed terms."""
        return self._with_likelihood.aic

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with the same caution as `aic`."""
        return self._with_likelihood.bic

    @property
    def _with_likelihood(self) -> Estimates:
        """A fast path has only the REML criterion of a gam, so mgcv's own fit must give its likelihood."""
        estimates, specification = self._tables.estimates, self._model.specification
        if (
            specification.fitter != "gam"
            or specification.for_index
            or estimates.diagnostics.engine != "sparse"
        ):
            return estimates
        found = self._model.ask("gam_estimates")
        return replace(estimates, loglik=float(found["loglik"][0]), parameters=float(found["parameters"][0]))

    @property
    def nobs(self) -> int:
        """The number of rows that were fitted."""
        return self._tables.estimates.nobs

    @property
    def diagnostics(self) -> Diagnostics:
        """Whether the fit can be trusted. Each fault is also raised as a warning, and is in `summary`.

        Attributes
        ----------
        converged : bool
            The optimiser finished, neither of the next two is False, and any `gradient` is at most 0.1.
        hessian_ok : bool or None
            The Hessian is positive definite. None where the fitter has no such check.
        standard_errors_ok : bool
            No standard error is missing.
        gradient : float or None
            For the sparse engine, the distance to the optimum in standard errors. For R's own call, the
            smaller of the gradient and the gradient scaled by the curvature. None for a `glm`, a `gam` by
            mgcv, and a singular fit by lme4.
        singular : bool
            A variance is 0, or a correlation is 1 or -1: some combination of a term's effects moves the
            linear predictor by under 0.001 (of the residual SD, in a normal model). Unlike lme4's
            isSingular(), this does not depend on a slope's units.
        aliased : tuple of str
            The terms that the data cannot separate from others.
        warnings, messages : tuple of str
            R's own.
        engine : str
            "sparse", or "literal" for R's own call.
        handover : str or None
            Why R's own call ran where the sparse engine was wanted.
        """
        return self._tables.estimates.diagnostics

    @property
    def fitted(self) -> pd.Series:
        """Fitted values on the response scale, with the random effects. NaN for rows left out."""
        return self._on_index(self._tables.fitted, "fitted")

    @property
    def residuals(self) -> pd.Series:
        """R's default residuals, on the data's index, with NaN for rows left out.

        They are deviance residuals for `glm`, `glmer` and `gam`, and otherwise the response less `fitted`.
        """
        model, values = self._model, self._tables.residuals
        if values is None:
            values = default_residuals(model.specification, model.data, self._tables.fitted)
        return self._on_index(model.ask("model_residuals") if values is None else values, "residuals")

    def residuals_of(self, type: str) -> pd.Series:
        """Give residuals of another type than R's default.

        Parameters
        ----------
        type : str
            "response", "pearson", "deviance" or "quantile". Quantile residuals are standard normal if the
            model is right. For a normal response they are the residuals over their SD. Otherwise each is
            from the value's rank among 250 seeded simulations, so the limits of `simulate` apply.

        Returns
        -------
        Series
            On the data's index, with NaN for rows left out.

        Examples
        --------
        >>> fit.residuals_of("quantile").abs().nlargest(2).round(1)
        162    3.4
        199    2.9
        Name: residuals, dtype: float64
        """
        kind = choose("type", type, ("response", "pearson", "deviance", "quantile"))
        if kind == "quantile":
            from .inference.residuals import quantile_residuals

            return self._on_index(quantile_residuals(self._model, self._tables).values, "residuals")
        return self._on_index(self._model.ask("model_residuals", type=kind), "residuals")

    def _on_index(self, values: np.ndarray, name: str) -> pd.Series:
        data = self._model.data
        return pd.Series(data.spread(values), index=data.index, name=name, copy=False)

    def predict(
        self,
        new: Any = None,
        *,
        scale: str = "link",
        random: bool | Columns = True,
        allow_new_levels: bool = False,
        se: bool = False,
        level: float = 0.95,
    ) -> Any:
        """Predict the mean for new rows, or for the fitted ones.

        Parameters
        ----------
        new : DataFrame, optional
            The rows to predict. A row with a missing value gets NaN, with a warning.
        scale : str
            "link" or "response". As in R, "response" undoes only the link, so a model of `log(y)` predicts
            `log(y)`. It includes any extra zeros. `glmmtmb` also has "conditional" (the mean without extra
            zeros; for a hurdle, the mean of the values above zero), "zprob" (the chance of an extra zero)
            and "presence" (a hurdle's chance of a value above zero).
        random : bool, str or list of str
            Whether to include the random effects, or the groups whose effects to include. An analysis's
            spatial fields are the group "fields", and `new` then needs the positions.
        allow_new_levels : bool
            Whether a level of a random term that the fit never saw gets an effect of zero, and is no error.
        se : bool
            Whether to add standard errors and confidence intervals.
        level : float
            The confidence level.

        Returns
        -------
        Series or DataFrame
            A Series on the rows' index. With `se`, the columns `estimate, se, lower, upper`.

        Notes
        -----
        The standard error is that of the mean, and not of a new observation. It counts the fixed effects,
        the random effects that `random` includes, and their covariance. A new level adds the variance among
        levels. With random effects the interval is a normal one, or from t for a gam that has a scale.

        For `glmmtmb` it also counts the uncertainty of the variances, as glmmTMB's own predict() does. For
        `lmer`, `glmer` and `gam` they are taken as known. An analysis's model that no R package can fit,
        such as one with spatial fields, has standard errors only with `random=False`.

        Examples
        --------
        >>> new = pd.DataFrame({"age": [30, 50], "dose": "top"})
        >>> counts.predict(new, scale="response", random=False, se=True).round(2)
           estimate    se  lower  upper
        0      2.53  0.40   1.85   3.45
        1      4.43  0.68   3.28   5.97
        """
        from .inference.prediction import predict

        return predict(self._model, new, scale, random, allow_new_levels, se, level)

    def simulate(self, n: int = 1, seed: int | None = None) -> pd.DataFrame:
        """Draw new responses from the model, each with new random effects. A gam keeps its own.

        Parameters
        ----------
        n : int
            The number of simulations.
        seed : int, optional
            Give one to get the same simulations each time.

        Returns
        -------
        DataFrame
            The columns `sim_1`, `sim_2` and so on, on the data's index, with NaN for rows left out.

        Notes
        -----
        What R cannot simulate properly is an error: a quasi family, frequency weights, a `glmer` whose
        family has a dispersion, and an "inverse.gaussian" `glm` unless R has the package SuppDists.

        Examples
        --------
        >>> counts.simulate(20, seed=1).shape
        (300, 20)
        """
        from .inference.simulation import simulate

        return simulate(self._model, n, seed)

    def confint(
        self, method: str | None = None, *, level: float = 0.95, n: int = 500, seed: int | None = None
    ) -> pd.DataFrame:
        """Give confidence intervals for the parameters.

        Parameters
        ----------
        method : str, optional
            "wald", "profile" (the profile likelihood) or "boot" (percentiles of a parametric bootstrap).
            The default is "wald" for `glmmtmb` and `gam`, and otherwise "profile". A gam has only "wald",
            and a `glmmtmb` fit by REML cannot be profiled.
        level : float
            The confidence level.
        n : int
            The number of bootstrap replicates, at least 20.
        seed : int, optional
            For the bootstrap.

        Returns
        -------
        DataFrame
            The columns `lower` and `upper`, by term. "wald" covers only the coefficients, and the other
            methods cover the random effects' SDs and correlations too.

        Notes
        -----
        As in R, Wald intervals are from the normal distribution, so they can be narrower than the t
        intervals in `coefficients`. Bootstrap fits that fail are left out with a warning, and it is a
        `FitError` if over 10% do. The bootstrap has the limits of `simulate`.

        Examples
        --------
        >>> fit.confint("wald", level=0.9).round(2)
                     lower  upper
        term
        (Intercept)  -0.27   0.59
        age           0.01   0.02
        dosemid      -0.10   0.38
        dosetop       0.65   1.12
        """
        from .inference.confint import confint

        return confint(self._model, self._tables, method, level, n, seed)

    def anova(self, type: int | str | None = None, *, df_method: str | None = None) -> pd.DataFrame:
        """Test each fixed term. To compare two fits, use `pg.anova`.

        Parameters
        ----------
        type : int or str, optional
            1 tests each term after those before it, 2 after all that do not contain it, and 3 after all
            others. "I", "II" and "III" mean the same. The default is 3 for `lmer`, and otherwise 2.
        df_method : str, optional
            As in `lmer`. The default is the fit's own.

        Returns
        -------
        DataFrame
            The columns `test, statistic, df, den_df, p_value`, by term.

        Notes
        -----
        `lmer` has F tests, unless `df_method` is "asymptotic". `glmer`, `glmmtmb` and `gam` have Wald tests,
        and `glm` has likelihood-ratio tests. Those of `gam` and `glm` become F tests where a scale is
        estimated. Wald tests mislead where a cell has only zeros or only successes, which is then a warning
        or an error. Use `drop1` or `pg.anova` there.

        Examples
        --------
        >>> fit.anova()[["test", "statistic", "df", "den_df"]].round(1)
             test  statistic   df  den_df
        term
        age     F        8.5  1.0   286.0
        dose    F       22.1  2.0   283.9
        """
        from .inference.term_tests import term_tests

        return term_tests(self._model, self._tables, type, df_method)

    def emmeans(
        self,
        specs: Columns,
        by: Columns | None = None,
        at: Mapping[str, Any] | None = None,
        weights: str = "equal",
        scale: str | None = None,
        *,
        level: float = 0.95,
        df_method: str | None = None,
        nesting: Mapping[str, str] | None = None,
        offset: float | None = None,
        component: str | None = None,
    ) -> pd.DataFrame:
        """Give least-squares means (estimated marginal means), as R's emmeans does.

        Each is the model's mean at a level of `specs`, averaged over the other factors on the link scale,
        with covariates at their means and random effects at zero.

        Parameters
        ----------
        specs : str or list of str
            The variables whose combinations get a mean, or a formula such as "~ a * b | c".
        by : str or list of str, optional
            Further variables, which split the means into sets. `contrasts` compares within each set.
        at : dict, optional
            For each variable named, a covariate's values, or the levels of a factor to keep.
        weights : str
            How to average over the other factors: "equal", "proportional" (to the frequencies of their
            combinations), "outer" (to each one's own frequencies), "cells" (to the frequencies in the cells
            that are averaged) or "flat" (equally over the cells that have data).
        scale : str, optional
            "link", or "response" to undo the link, or a response such as `log(y)`, `log(y + 1)` or
            `sqrt(y)`. There is no bias correction. The default is "link", but "response" for the components
            "positive" and "response".
        level : float
            The confidence level.
        df_method : str, optional
            As in `lmer`. The default is the fit's own.
        nesting : dict, optional
            {"plot": "field"} averages over only the plots that each field has.
        offset : float, optional
            The offset's value on the link scale. The default is 0, which is one unit of a logged exposure.
            It also sets an offset in `ziformula` that is the same, or its negative.
        component : str, optional
            Which mean is wanted, which must be said for a model with extra zeros or truncation:

            - "cond": the main linear predictor, before truncation or extra zeros.
            - "zi": the chance of an extra zero.
            - "presence": a hurdle's chance of a value above zero.
            - "positive": a hurdle's mean of the values above zero.
            - "response": the mean, zeros included.
            - "disp": the predictor of `dispformula`.

        Returns
        -------
        DataFrame
            The variables, and `emmean, se, df, lower, upper`. A variable that has one of those names gets a
            trailing underscore. A mean that the data cannot estimate is NaN, with a warning. The table's
            `attrs` record the grid and the settings.

        Notes
        -----
        A factor that the formula makes from numbers, such as `cut(age, 3)` or `I(age > 40)`, is averaged
        over its levels. Name it in `specs` by its expression, or give its column values in `at`. A step that
        is a number, such as `ifelse(age > 40, 1, 0)`, is worked out at the mean age, with a warning.

        Where a mean combines several parts, each is averaged on its link scale first. The standard error is
        by the delta method over all parts, and the interval is symmetric on the log scale.

        Examples
        --------
        >>> counts.emmeans("dose", at={"age": 40}, scale="response").round(2)
          dose  emmean    se   df  lower  upper
        0  low    1.88  0.30  inf   1.38   2.56
        1  mid    1.80  0.29  inf   1.31   2.46
        2  top    3.35  0.51  inf   2.48   4.51
        """
        from .inference.emmeans import means
        from .inference.grid import reference_grid

        grid = reference_grid(self._model, specs, by, at, weights, nesting, offset, component)
        return means(self._model, grid, scale, level, df_method)

    def emtrends(
        self,
        specs: Columns,
        var: str,
        *,
        by: Columns | None = None,
        at: Mapping[str, Any] | None = None,
        weights: str = "equal",
        level: float = 0.95,
        df_method: str | None = None,
        nesting: Mapping[str, str] | None = None,
        component: str | None = None,
    ) -> pd.DataFrame:
        """Give the slope on a covariate, on the link scale, for each mean of `emmeans`.

        To compare the slopes, pass `var` to `contrasts`.

        Parameters
        ----------
        var : str
            The covariate.
        specs, by, at, weights, level, df_method, nesting, component
            As in `emmeans`.

        Returns
        -------
        DataFrame
            As from `emmeans`, with `trend` in place of `emmean`.

        Examples
        --------
        >>> crossed = fit.update(". ~ . + age:dose")
        >>> crossed.emtrends("dose", "age")[["dose", "trend", "se"]].round(3)
          dose  trend     se
        0  low  0.009  0.008
        1  mid  0.015  0.009
        2  top  0.021  0.009
        """
        from .inference.emmeans import means
        from .inference.grid import reference_grid

        grid = reference_grid(self._model, specs, by, at, weights, nesting, 0, component, var)
        return means(self._model, grid, "link", level, df_method)

    def contrasts(
        self,
        specs: Columns,
        method: str | Mapping[str, Any] | None = None,
        *,
        by: Columns | None = None,
        ref: Any = None,
        adjust: str | None = None,
        at: Mapping[str, Any] | None = None,
        weights: str = "equal",
        scale: str | None = None,
        ratios: bool = True,
        level: float = 0.95,
        df_method: str | None = None,
        nesting: Mapping[str, str] | None = None,
        offset: float | None = None,
        component: str | None = None,
        var: str | None = None,
        interaction: bool = False,
    ) -> pd.DataFrame:
        """Compare the means of `emmeans`, or the slopes of `emtrends`, within each level of `by`.

        Parameters
        ----------
        specs, by, at, weights, scale, level, df_method, nesting, offset, component
            As in `emmeans`. At most 200 means can be compared in one set.
        method : str or dict, optional
            "pairwise" (the default), "revpairwise", "trt.vs.ctrl" (each against `ref`), "consec" (each
            against the one before), "poly" (polynomial trends) or "eff" (each against the average). A dict
            names your own contrasts. Each is a list with a coefficient for every mean, or a dict by level.
        ref : optional
            The level to compare against, or a tuple with a level for each of `specs`. It makes
            "trt.vs.ctrl" the default method.
        adjust : str, optional
            The adjustment for multiple comparisons: "tukey", "dunnettx", "sidak", "bonferroni", "scheffe",
            "mvt", "holm", "hochberg", "hommel", "fdr" (or "BH"), "BY" or "none". The default is emmeans'
            choice for the method, such as "tukey" for pairs.
        ratios : bool
            On the response scale, a log link gives ratios and a logit link odds ratios, unless this is
            False. Other scales, such as probit or `log(y + 1)`, have only differences. Their tests are not
            those of the link scale, so you get a warning unless this is False.
        var : str, optional
            A covariate, to compare its slopes in place of the means.
        interaction : bool
            Whether to apply `method` to each of `specs` in turn, for differences of differences or ratios
            of ratios. `adjust` is then "none" unless given.

        Returns
        -------
        DataFrame
            The column `contrast`, any `by`, and `estimate, se, df, statistic, p_value, lower, upper`. A
            contrast that the data cannot estimate is NaN, with a warning. `attrs["adjustment"]` has
            emmeans' notes on the adjustment.

        Examples
        --------
        >>> counts.contrasts("dose", ref="low", scale="response")[["contrast", "estimate", "se"]].round(2)
            contrast  estimate    se
        0  mid / low      0.96  0.09
        1  top / low      1.78  0.14
        >>> own = fit.contrasts("dose", {"top - others": [-0.5, -0.5, 1]})
        """
        from .inference.contrasts import contrasts
        from .inference.grid import reference_grid

        grid = reference_grid(self._model, specs, by, at, weights, nesting, offset, component, var)
        return contrasts(self._model, grid, method, ref, adjust, scale, ratios, level, df_method, interaction)

    def drop1(self) -> pd.DataFrame:
        """Test each fixed term that no interaction contains, by fitting the same rows without it.

        Returns
        -------
        DataFrame
            The columns `df, aic, statistic, p_value`, by term of the main formula. The first row, `<none>`,
            has the whole model's AIC. A warning names each refit that warns, or that fails and is NaN.

        Notes
        -----
        REML fits are fitted again by maximum likelihood, and the test is the likelihood ratio, except that:

        - `lmer` has lmerTest's F, with a column `den_df`, unless its `df_method` is "asymptotic".
        - `glm` has the scaled deviance for "Gamma", "inverse.gaussian" and the quasi families. A quasi
          family has no AIC.
        - `gam` has mgcv's AIC, and the tests of `anova` and `smooths`. A smooth with a factor `by` has no
          test here.

        The sparse engine makes the refits, unless you chose `engine="literal"`. A gam or an "nbinom1" model,
        which can have several optima, keeps the engine that fitted it.

        Examples
        --------
        >>> counts.drop1()[["df", "aic", "statistic"]].round(1)
                 df     aic  statistic
        term
        <none>  NaN  1267.6        NaN
        age     1.0  1353.0       87.4
        dose    2.0  1336.8       73.2
        """
        from .inference.term_deletion import drop1

        return drop1(self._model, self._tables)

    def marginal_effects(
        self, variable: str, *, by: Any = None, scale: str = "response", level: float = 0.95
    ) -> pd.DataFrame:
        """Average, over the fitted rows, the change in the prediction when one variable changes.

        Parameters
        ----------
        variable : str
            A column of the formula. A covariate gets its slope. A factor, or a column of 0 and 1, gets
            each level's difference from the first.
        by : str, Series or list, optional
            Columns whose levels each get an average over their own rows. Each is given as in `influence`.
        scale : str
            "response" or "link", as in `predict`. A model of `log(y)` gives effects on `log(y)`.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            Any `by`, and `contrast, estimate, se, statistic, p_value, lower, upper`, with z tests.

        Notes
        -----
        The variable changes wherever it stands: in interactions, smooths, offsets, random slopes and
        `ziformula`. Random effects are held at their estimates, and the standard errors are by the delta
        method over the fixed effects. Frequency weights, and an analysis's weights, weight the average;
        precisions and numbers of trials do not. A covariate inside `cut()`, `round()` or a comparison has no
        slope, which is an error: use `contrasts`.

        Examples
        --------
        >>> counts.marginal_effects("dose")[["contrast", "estimate", "se"]].round(2)
            contrast  estimate    se
        0  mid - low     -0.10  0.21
        1  top - low      1.84  0.37
        """
        from .inference.marginal_effects import marginal_effects

        return marginal_effects(self._model, variable, by, scale, level)

    def robust(self, cluster: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """Give sandwich standard errors, which allow for a wrong variance and dependence within clusters.

        Parameters
        ----------
        cluster : str or sequence, optional
            A column's name, or a value for each row, as in `influence`. By default the clusters are the
            levels of the outermost random term or, without one, the rows.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            Like `coefficients`. With G clusters, the variances are multiplied by G / (G - 1), and the tests
            have G - 1 degrees of freedom.

        Notes
        -----
        The errors are those of these R functions:

        - For `glm` and `gam`, sandwich's `vcovCL(type = "HC0")`, with a gam's penalties taken as known.
        - For `lmer` and a normal `glmmtmb`, clubSandwich's CR1.
        - For other fits, glmmTMB's `vcovHC(full = TRUE)`, from its fit of the model by maximum likelihood.

        Every level of a random term must lie within one cluster, so crossed random terms are usually an
        error. So is a `glmer` with a dispersion or with `nagq` other than 1, and an analysis's model that no
        R package can fit. Robust errors are too small with under 10 clusters, or where a factor has a level
        in only one cluster. Both get a warning.

        Examples
        --------
        >>> pg.glm("visits ~ dose", df, "poisson").robust("site")[["estimate", "se", "df"]].round(2)
                     estimate    se    df
        term
        (Intercept)      0.84  0.19  14.0
        dosemid          0.02  0.10  14.0
        dosetop          0.56  0.09  14.0
        """
        from .inference.robust import robust

        return robust(self._model, self._tables, cluster, level)

    def influence(self, group: Any) -> pd.DataFrame:
        """Fit the model again without each level of a group, as lme4's influence() does.

        Parameters
        ----------
        group : str or sequence
            A column's name, or a value for each row, such as `range(len(df))` for single rows. The column
            need not be in the formula. But an unpickled fit, or an analysis's, keeps only the columns that
            it used, so pass any other as a Series, which is matched by its index.

        Returns
        -------
        DataFrame
            For each level, `cooks_distance` and each coefficient's change: its estimate without that level,
            less its estimate with it. What cannot be estimated without a level is NaN. A warning names each
            refit that fails or warns.

        Notes
        -----
        For changes d in p coefficients with covariance V, Cook's distance is d' V⁻¹ d / p. As in lme4, it is
        multiplied by (G - p) / G for G levels, unless G is p or less. Contrasts and the bases of `poly`, `ns`
        and `scale` stay those of the whole fit, so a coefficient keeps its meaning. A gam's smooths are
        centred afresh, which moves its intercept a little. The refits are made as in `drop1`.

        Examples
        --------
        >>> fit.influence("site").nlargest(2, "cooks_distance").round(2)
              cooks_distance  (Intercept)  age  dosemid  dosetop
        site
        11              0.14        -0.18  0.0     0.03     0.07
        4               0.08        -0.09  0.0    -0.05    -0.01
        """
        from .inference.influence import influence

        return influence(self._model, self._tables, group)

    def check(self, *, n: int = 250, seed: int | None = 1) -> pd.DataFrame:
        """Compare the response with simulations from the fit, in the manner of R's DHARMa.

        Parameters
        ----------
        n : int
            The number of simulations, at least 200.
        seed : int or None
            For the simulations. None gives other ones each time.

        Returns
        -------
        DataFrame
            The columns `check, passed, found, advice`. A check fails at p < 0.02, and `attrs["p_values"]`
            has the p-values, each from the response's rank among the simulations.

        Notes
        -----
        - "dispersion" compares the variance of the residuals.
        - "zeros" compares the number of zeros, unless the response has negative values.
        - "outliers" compares the number of rows outside all their simulations, and the farthest row.
        - "uniformity" compares the Kolmogorov-Smirnov distance of the quantiles from a uniform distribution.

        One fault often fails several checks. Simulations have new random effects, whose spread would hide
        most faults, so the residuals are first centred within each random term's levels. The limits of
        `simulate` apply, and each 10,000 rows take about 200 MB. For an analysis's model that has weights,
        or that no R package can fit, use the result's own `checks`.

        Examples
        --------
        A Poisson model does not allow for the extra zeros in `visits`:

        >>> checks = pg.glm("visits ~ age + dose + factor(site)", df, "poisson").check()
        >>> checks.set_index("check").loc[["dispersion", "zeros"], "passed"].tolist()
        [False, False]
        """
        from .inference.residuals import check

        return check(self._model, n, seed)

    def r2(self) -> dict[str, float]:
        """Give Nakagawa's R², the share of the variance on the link scale that the model explains.

        Returns
        -------
        dict
            `marginal` is the share of the fixed effects, and `conditional` adds that of the random effects.

        Notes
        -----
        This is for `lmer`, `glmer` and `glmmtmb` with random terms, and without `ziformula` or `dispformula`.
        The residual variance is:

        - For a normal model, sigma².
        - For "binomial", π²/3 with the logit link, 1 with the probit and π²/6 with the cloglog.
        - For "poisson", "nbinom1", "nbinom2", "Gamma" and "tweedie" with the log link, ln(1 + CV²) at the
          mean of the model with no fixed terms.

        Other families and links are an error. A random term with a level for every row adds to the residual.
        The values are those of R's performance 0.18.2, with three exceptions: "nbinom1" has its own variance
        function, an offset is held at its mean, and a random slope counts even if it has no fixed term.

        Examples
        --------
        >>> {name: round(share, 2) for name, share in fit.r2().items()}
        {'marginal': 0.13, 'conditional': 0.33}
        """
        from .inference.explained import r2

        return r2(self._model)

    def icc(self) -> dict[str, float]:
        """Give the intraclass correlation, the random effects' share of the variance on the link scale.

        Returns
        -------
        dict
            `adjusted` is their share of the random and residual variance. `unadjusted` is their share of the
            whole, which includes that of the fixed effects. The methods and limits are those of `r2`.

        Examples
        --------
        >>> round(fit.icc()["adjusted"], 2)
        0.23
        """
        from .inference.explained import icc

        return icc(self._model)

    def update(self, formula: str | None = None, data: Any = None, **changes: Any) -> Fit:
        """Fit the model again, with any of its arguments changed.

        Parameters
        ----------
        formula : str, optional
            A dot stands for what was on that side before, so ". ~ . - age" drops a term.
        data : DataFrame, optional
            Other data. An unpickled fit, or an analysis's, needs this to use a further column. Weights or an
            offset that were given as values must then be given again.
        **changes
            Other arguments of the function that made the fit. A new `offset` replaces the old one. A new
            `family` takes its default link, unless you give `link` too.

        Returns
        -------
        Fit
            A new fit. This one is unchanged.

        Examples
        --------
        >>> fit.update(". ~ . - age", reml=False)
        <lmer fit of score ~ dose + (1 | site) to 300 rows>
        """
        from .updating import update

        return Fit(*update(self._model, formula, data, changes))

    def plot(self, kind: str = "residuals") -> Figure:
        """Draw the residuals, the random effects or the coefficients.

        Parameters
        ----------
        kind : str
            "residuals", "ranef" or "coefficients". The residuals are `residuals_of("quantile")`, or
            Pearson's where the model cannot be simulated.

        Returns
        -------
        matplotlib.figure.Figure
            It is made by pyplot, so `plt.show()` opens it, and its `savefig` writes it to a file.

        Examples
        --------
        >>> fit.plot("ranef").savefig("sites.png")
        """
        from .inference import plots

        kind = choose("kind", kind, ("residuals", "ranef", "coefficients"))
        if kind == "ranef":
            return plots.random_effects(self.ranef, self.ranef_sd)
        return (
            plots.residuals(self._model, self._tables)
            if kind == "residuals"
            else plots.coefficients(self._tables)
        )

    def plot_emmeans(self, specs: Columns, by: Columns | None = None, **options: Any) -> Figure:
        """Draw the means of `emmeans`, with their confidence intervals.

        Parameters
        ----------
        specs : str or list of str
            The first runs along the axis. A covariate there covers its range, unless it is in `at`.
        by, **options
            As in `emmeans`.

        Returns
        -------
        matplotlib.figure.Figure
            As from `plot`.

        Examples
        --------
        >>> figure = counts.plot_emmeans("age", by="dose", scale="response")
        """
        from .inference import plots
        from .inference.grid import with_range

        options["at"] = with_range(self._model, specs, options.get("at"))
        return plots.means(self._model, self.emmeans(specs, by, **options), options.get("level", 0.95))

    def summary(self) -> Summary:
        """Summarise the fit as R does, with every coefficient and every warning.

        Returns
        -------
        Summary
            It prints as text, and shows as tables in a notebook. For the numbers, use `coefficients`.

        Examples
        --------
        >>> print(fit.summary())
        Linear mixed model fit by REML. t-tests use Satterthwaite's method
        Formula: score ~ age + dose + (1 | site)
        ...
        """
        from .inference.summary import summarise

        return summarise(self._model, self._tables)

    def r_code(self) -> str:
        """Give the R code that makes this fit.

        Returns
        -------
        str
            Code that expects the data in a data frame called `data`.

        Examples
        --------
        >>> print(fit.r_code())
        library(lmerTest)
        data$dose <- factor(data$dose, levels = c("low", "mid", "top"))
        data$site <- factor(data$site)
        model <- lmer(score ~ age + dose + (1 | site), data = data, REML = TRUE, ...)
        """
        from .inference.r_code import r_code

        return r_code(self._model.specification, self._model.data)

    def r_model(self) -> Any:
        """Give R's own model, for R functions that this package does not offer.

        Returns
        -------
        rpy2 object
            Names in it that are not plain ASCII are coded, and `r_names` is the key.

        Examples
        --------
        >>> model = fit.r_model()
        >>> from rpy2 import robjects
        >>> round(robjects.r("lme4::getME")(model, "theta")[0], 2)
        0.55
        """
        self._model.ask("export_model")
        return fetch(self._model.handle, "model")

    def save_rds(self, path: str | PathLike[str]) -> None:
        """Save R's own model, with its data, for R's readRDS().

        Parameters
        ----------
        path : str or Path
            The file to write. One that exists is replaced.

        Examples
        --------
        >>> fit.save_rds("fit.rds")
        """
        target = Path(path).absolute()
        target.touch()  # a bad path is then Python's usual error
        self._model.ask("export_model", path=str(target))

    @property
    def r_names(self) -> dict[str, str]:
        """A dict from each code in `r_model` to the name or label, not plain ASCII, that it stands for."""
        names = self._model.names
        names.frame(self._model.data.frame.head(0))
        return {code: name for codes in (names.columns, names.labels) for name, code in codes.items()}

    def __repr__(self) -> str:
        return f"<{self._model.specification.fitter} fit of {self.formula} to {self.nobs:,} rows>"

    def _repr_html_(self) -> str:
        from .inference.summary import abridge

        return abridge(self._model, self._tables)._repr_html_()


def from_model(fitted: FittedModel, index: pd.Index) -> Fit:
    """A Fit for one part of an analysis. R makes any literal fit only when a method needs it."""
    specification, frame, field = fitted.specification, fitted.frame, fitted.field
    placing = field.field.columns if field else ()
    frame = frame[
        list(
            dict.fromkeys([*specification.formula.columns, *placing, *filter(None, [specification.weights])])
        )
    ]
    levels = {str(name): column.cat.categories for name, column in frame.items() if is_factor(column)}
    model = Model(
        specification, ModelData(frame, index, np.ones(len(frame), dtype=bool), levels), fitted.estimates
    )
    if FITTERS[specification.fitter].is_ours:
        bare = {"field_posterior": None, "start": None, "joint": None}
        model.fitted = replace(fitted, family=specification.distribution, **bare)  # type: ignore[arg-type]
    return Fit(model, tables_of(fitted))
