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
    """What `lmer`, `glmer`, `glmmtmb`, `glm` and `gam` return. It pickles, and its tables open without R."""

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
        return self._model.specification.source

    @property
    def coefficients(self) -> pd.DataFrame:
        """The fixed effects, with tests and 95% limits. An aliased term's row is NaN."""
        return self._tables.parts["cond"].coefficients()

    @property
    def zi_coefficients(self) -> pd.DataFrame | None:
        """The fixed effects of `ziformula`, on the logit of the probability of an extra *zero*."""
        part = self._tables.parts.get("zi")
        return part.coefficients() if part else None

    @property
    def disp_coefficients(self) -> pd.DataFrame | None:
        """The fixed effects of `dispformula`, on the log scale: for a normal model, of the variance."""
        part = self._tables.parts.get("disp")
        return part.coefficients() if part else None

    @property
    def smooths(self) -> pd.DataFrame | None:
        """A gam's smooths: `term, edf, statistic, p_value`, as in mgcv's summary."""
        return None if self._tables.smooths is None else self._tables.smooths.copy()

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance of the fixed effects that are not aliased."""
        return self._tables.estimates.vcov.copy()

    @property
    def varcorr(self) -> pd.DataFrame:
        """Variances with their SDs, and covariances with their correlations."""
        return self._tables.varcorr

    @property
    def ranef(self) -> dict[str, pd.DataFrame]:
        """The conditional modes of the random effects, by group."""
        return self._by_group(self._tables.ranef)

    @property
    def coef(self) -> dict[str, pd.DataFrame]:
        """R's coef(): the fixed plus the random effects of each level, by group."""
        return self._by_group(self._tables.coef)

    @property
    def ranef_sd(self) -> dict[str, pd.DataFrame]:
        """The conditional SDs of the random effects, in the shape of `ranef`."""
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
        """R's sigma(): the residual SD, or the family's dispersion parameter."""
        return self._tables.estimates.sigma

    @property
    def family_parameters(self) -> dict[str, float]:
        """A glmmTMB family's further parameters, such as the Tweedie power."""
        return dict(self._tables.family_parameters)

    @property
    def loglik(self) -> float:
        """The log-likelihood; the restricted one for a REML fit."""
        return self._with_likelihood.loglik

    @property
    def aic(self) -> float:
        return self._with_likelihood.aic

    @property
    def bic(self) -> float:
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
        return self._tables.estimates.nobs

    @property
    def diagnostics(self) -> Diagnostics:
        return self._tables.estimates.diagnostics

    @property
    def fitted(self) -> pd.Series:
        """Fitted values on the response scale, random effects included. NaN for rows left out."""
        return self._on_index(self._tables.fitted, "fitted")

    @property
    def residuals(self) -> pd.Series:
        """As R's default: deviance residuals for glm and glmer, and otherwise response less fitted."""
        model, values = self._model, self._tables.residuals
        if values is None:
            values = default_residuals(model.specification, model.data, self._tables.fitted)
        return self._on_index(model.ask("model_residuals") if values is None else values, "residuals")

    def residuals_of(self, type: str) -> pd.Series:
        """Residuals of another type than R's default.

        Parameters
        ----------
        type
            "response", "pearson", "deviance" or "quantile". Quantile residuals, which `plot` draws, are
            standard normal under the model. For a normal response they are the residuals over their SD.
            Otherwise they are each value's place among 250 seeded simulations.

        Returns
        -------
        A Series on the data's index, with NaN for rows left out.

        Examples
        --------
        >>> fit.residuals_of("quantile").abs().nlargest(5)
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
        """Predictions for the rows of `new`, or for the fitted rows: a Series on their index.

        `scale` is "link" or "response", and for glmmtmb also "conditional", "zprob" or "presence".
        `random` is True, False, or the groups whose effects to include. With `allow_new_levels`, a new
        group's effect is zero. `se=True` gives `estimate, se, lower, upper`, with the uncertainty of any
        random effects that are included.
        An analysis's spatial fields are the group "fields", and `new` then needs the positions.
        """
        from .inference.prediction import predict

        return predict(self._model, new, scale, random, allow_new_levels, se, level)

    def simulate(self, n: int = 1, seed: int | None = None) -> pd.DataFrame:
        """`n` new responses, one a column, each with new random effects."""
        from .inference.simulation import simulate

        return simulate(self._model, n, seed)

    def confint(
        self, method: str | None = None, *, level: float = 0.95, n: int = 500, seed: int | None = None
    ) -> pd.DataFrame:
        """Limits by "wald", "profile" or "boot" (parametric, with `n` replicates).

        The default is R's: "wald" for glmmtmb, and otherwise "profile".
        """
        from .inference.confint import confint

        return confint(self._model, self._tables, method, level, n, seed)

    def anova(self, type: int | str | None = None, *, df_method: str | None = None) -> pd.DataFrame:
        """A test of each fixed term, of type 1, 2 or 3: by default 3 for lmer, and otherwise 2."""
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
        """Least-squares means for each combination of `specs` and `by`. NaN where not estimable.

        Covariates stand at their means unless `at` holds them elsewhere. Other factors are averaged
        with `weights`: "equal", "proportional", "outer", "cells" or "flat". `scale` is "link" (the
        default) or "response". With zero inflation or truncation, `component` says which mean is
        wanted. The table's `attrs["grid"]` has the values used.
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
        """The slope on the covariate `var`, on the link scale, for each mean of `emmeans`.

        To compare the slopes, pass `var` to `contrasts`.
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
        """Contrasts among the means of `emmeans`, or with `var` the slopes of `emtrends`, within each `by`.

        `method` is "pairwise" (the default), "revpairwise", "trt.vs.ctrl" (the default with `ref`),
        "consec", "poly", "eff", or a dict of named coefficients. `adjust` is by default emmeans' choice
        for the method. On the response scale, a log link gives ratios and a logit link odds
        ratios, unless `ratios=False`; anything else gives differences. `interaction=True` applies
        `method` to each of `specs` in turn, for differences of differences.
        """
        from .inference.contrasts import contrasts
        from .inference.grid import reference_grid

        grid = reference_grid(self._model, specs, by, at, weights, nesting, offset, component, var)
        return contrasts(self._model, grid, method, ref, adjust, scale, ratios, level, df_method, interaction)

    def drop1(self) -> pd.DataFrame:
        """Test each fixed term that no interaction contains, by fitting the same rows without it.

        Returns
        -------
        A DataFrame by term of `df, aic, statistic, p_value`. Its first row, "<none>", has the whole model's
        `aic`. REML fits are fitted again by maximum likelihood, and the test is the likelihood ratio. But
        `lmer` has lmerTest's F, with `den_df`, and `gam` has mgcv's AIC and Wald tests. A refit that fails
        or warns is named in a warning.

        Examples
        --------
        >>> pg.lmer("score ~ age + dose + (1 | site)", df).drop1()
        """
        from .inference.term_deletion import drop1

        return drop1(self._model, self._tables)

    def marginal_effects(
        self, variable: str, *, by: Any = None, scale: str = "response", level: float = 0.95
    ) -> pd.DataFrame:
        """The average, over the fitted rows, of a covariate's slope or of each level's gain over the first.

        Random effects are held at their modes, and the errors are those of the fixed effects.

        Parameters
        ----------
        variable
            A column of the formula. One that holds only 0 and 1, or stands only in factor(), has levels.
        by
            Columns, by name or as Series, whose levels each get an average over their own rows.
        scale
            "response" or "link", as in `predict`.
        level
            Of the confidence intervals.

        Returns
        -------
        A DataFrame of any `by`, and `contrast, estimate, se, statistic, p_value, lower, upper`, with z tests.

        Examples
        --------
        >>> pg.glmer("visits ~ age + dose + (1 | site)", df, "poisson").marginal_effects("age", by="dose")
        """
        from .inference.marginal_effects import marginal_effects

        return marginal_effects(self._model, variable, by, scale, level)

    def robust(self, cluster: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """The coefficients with sandwich errors, which allow for any dependence within a cluster.

        Parameters
        ----------
        cluster
            A column's name, or a value for each row. Each level of a random term must lie in one cluster.
            By default the clusters are the outermost random term's levels or, without one, the rows.
        level
            Of the confidence intervals.

        Returns
        -------
        A DataFrame like `coefficients`. With G clusters, the variances are multiplied by G / (G - 1), and
        the tests have G - 1 degrees of freedom.

        Examples
        --------
        >>> pg.glm("visits ~ age + dose", df, "poisson").robust(cluster="site")
        """
        from .inference.robust import robust

        return robust(self._model, self._tables, cluster, level)

    def influence(self, group: Any) -> pd.DataFrame:
        """Fit the model again without each level of a group, as lme4's influence() does.

        Parameters
        ----------
        group
            A column's name, or a value for each row. The column need not be in the formula.

        Returns
        -------
        A DataFrame by level of `cooks_distance`, and then each coefficient's change: its estimate without
        that level, less its estimate with it. What cannot be estimated without a level is NaN. A refit that
        fails or warns is named in a warning.

        Examples
        --------
        >>> fit.influence("site").nlargest(3, "cooks_distance")
        """
        from .inference.influence import influence

        return influence(self._model, self._tables, group)

    def check(self, *, n: int = 250, seed: int | None = 1) -> pd.DataFrame:
        """Set the response against simulations from the fit, in the manner of R's DHARMa.

        Parameters
        ----------
        n
            The number of simulations, at least 200.
        seed
            For the simulations. None gives other ones each time.

        Returns
        -------
        A DataFrame of `check, passed, found, advice`, for "dispersion", "zeros", "outliers" and
        "uniformity". A check fails at p < 0.02, and `attrs["p_values"]` has the p-values.

        Examples
        --------
        >>> pg.glmer("visits ~ dose + (1 | site)", df, "poisson").check()
        """
        from .inference.residuals import check

        return check(self._model, n, seed)

    def r2(self) -> dict[str, float]:
        """Nakagawa's R²: `marginal` for the fixed effects, and `conditional` with the random ones too."""
        from .inference.explained import r2

        return r2(self._model)

    def icc(self) -> dict[str, float]:
        """The random effects' share of the variance: `adjusted` leaves out that of the fixed effects."""
        from .inference.explained import icc

        return icc(self._model)

    def update(self, formula: str | None = None, data: Any = None, **changes: Any) -> Fit:
        """A new fit, with any of the arguments changed. In `formula` a dot is as before: ". ~ . - x"."""
        from .updating import update

        return Fit(*update(self._model, formula, data, changes))

    def plot(self, kind: str = "residuals") -> Figure:
        """A matplotlib figure of the "residuals", the "ranef" or the "coefficients".

        The residuals are `residuals_of("quantile")`, or Pearson's where the model cannot be simulated.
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
        """A matplotlib figure of `emmeans`, which takes the same arguments.

        The first of `specs` runs along the axis. A covariate there that is not in `at` covers its range.
        """
        from .inference import plots
        from .inference.grid import with_range

        options["at"] = with_range(self._model, specs, options.get("at"))
        return plots.means(self._model, self.emmeans(specs, by, **options), options.get("level", 0.95))

    def summary(self) -> Summary:
        """R's summary, which prints as text and shows as tables in a notebook."""
        from .inference.summary import summarise

        return summarise(self._model, self._tables)

    def r_code(self) -> str:
        """R code that gives this fit from a data frame called `data`."""
        from .inference.r_code import r_code

        return r_code(self._model.specification, self._model.data)

    def r_model(self) -> Any:
        """The R model itself, as an rpy2 object. `r_names` explains any coded names in it."""
        self._model.ask("export_model")
        return fetch(self._model.handle, "model")

    def save_rds(self, path: str | PathLike[str]) -> None:
        """Save the R model, with its data, for R's readRDS()."""
        target = Path(path).absolute()
        target.touch()  # a bad path is then Python's usual error
        self._model.ask("export_model", path=str(target))

    @property
    def r_names(self) -> dict[str, str]:
        """The codes that stand in R for names and labels that are not plain ASCII, and their meanings."""
        names = self._model.names
        names.frame(self._model.data.frame.head(0))
        return {code: name for codes in (names.columns, names.labels) for name, code in codes.items()}

    def __repr__(self) -> str:
        return f"<{self._model.specification.fitter} fit of {self.formula} to {self.nobs:,} rows>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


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
