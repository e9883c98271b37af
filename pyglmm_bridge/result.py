"""What an analysis returns."""

from collections.abc import Mapping
from importlib import import_module
from os import PathLike
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import pandas as pd

from .errors import AnalysisError, OutputError
from .notices import notices_table
from .output.folder import writing
from .output.store import Source
from .report.view import Run
from .saving import check_docx, write_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .models.fit import Fit


class _Table:
    def __init__(self, description: str, needs: str | None = None) -> None:
        self.__doc__ = description
        self.needs = needs

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: "Result | None", owner: type) -> pd.DataFrame:
        if result is None:
            return self
        known = [*result._source.names(True), *result._source.manifest.private_tables]
        if self.needs and self.name not in known:
            raise OutputError(f"This result has no table of {self.name}, which needs {self.needs}.")
        return result._source.table(self.name)


class Result:
    """A standardised index, with the tables behind it. It comes from `standardize`, `run` or `load`.

    Each table is a pandas DataFrame, and the manual describes its columns under Tables and files. The
    report's diagnostic tables, such as `steps` and `retrospective`, are computed when first asked for, and
    some of them refit the model. A loaded result has only the tables that were saved.

    Printing a result gives the index as text. In a notebook it shows the worst warnings, the index's figure
    and a short table. Neither hides anything of a confidential analysis, so pass on only what `pyglmm share`
    copies from its saved folder.

    Examples
    --------
    >>> result.index[["year", "n", "index", "cv", "relative"]].round(2)
       year    n  index    cv  relative
    0  2021  150   8.70  0.07      1.24
    1  2022  150   7.60  0.07      1.08
    2  2023  150   6.27  0.07      0.89
    3  2024  150   5.52  0.07      0.79
    """

    index = _Table("The index by year, with its uncertainty and the nominal CPUE.")
    cells = _Table("The value of each year and area.")
    effects = _Table("Each factor's multiplicative effects against a reference level, with limits.")
    coefficients = _Table("Each part's coefficients.")
    variances = _Table("Each part's variance components.")
    parts = _Table("Each part's final formula, engine, likelihood and deviance explained.")
    grid = _Table("The levels and values at which the least-squares means stand.")
    records = _Table("The analysed records.")
    dropped = _Table("Each record that was left out: its row in the file, and why.")
    sensitivity = _Table("For each year, the one record whose removal moves the index most.")
    support = _Table("The share of each year's index that is read away from the records, and why.")
    rivals = _Table("The relative index under each rival model, which relaxes one assumption.")
    selection = _Table("The steps of backward selection.")
    replicates = _Table("The index of each bootstrap or jackknife replicate.")
    curves = _Table("Each covariate's multiplicative effect over its range, with limits.")
    distributions = _Table("Lognormal against gamma by AIC, for a delta model's positive records.")
    influence = _Table("Each term's influence by year, overall, and as a trend.")
    cdi = _Table("The records in each level and year, with the level's effect.")
    steps = _Table("The index as terms are added in the formula's order.")
    retrospective = _Table("The index as the last years are dropped one by one.")
    residuals = _Table("Each record's randomised quantile residual, in each part.")
    checks = _Table("Pass-or-fail checks, with advice.")
    deviance = _Table("The deviance explained as terms are added in order, with AIC and tests.")
    changes = _Table("The last year and the last five, against the mean of the series.")
    fishery = _Table("Records, catch, effort and vessels by year.")
    fleet = _Table("Each vessel's records by year.", "a column of vessels")
    rugs = _Table("The records in narrow classes of each covariate.")
    implied = _Table("The trend that the residuals imply for each area and season.")
    squares = _Table("Effort and nominal CPUE by period and map square.", "map or [space]")
    square_residuals = _Table("The mean quantile residual of each map square.", "map or [space]")
    stratified = _Table(
        "The design-based estimate, to set beside a model's.", "a model whose areas have weights"
    )
    preparation = _Table("Each step from the raw tables to the records, with what it left.")
    targeting = _Table("Stephens and MacCall's coefficients and threshold.", "the key stephens_maccall")
    core_fleet = _Table("Each vessel's records by year, and whether it is core.", "the key core_vessels")
    clusters = _Table("Each cluster's catch composition.", "a cluster recipe")
    cluster_years = _Table("Each cluster's share of the records by year.", "a cluster recipe")
    components = _Table("The loadings of each principal component.", "a component recipe")
    breaks = _Table("The breaks between classes that quantiles made.", "a bin recipe with quantiles")
    covariance = _Table(
        "The covariance of the index between steps.", "steps shorter than a year, or relative_to"
    )
    bridge = _Table("The index at each step from the previous run's to this one's.", "the key previous")
    bridge_summary = _Table("What each of those steps did to the level and the shape.", "the key previous")
    bridge_causes = _Table("Why this year's records moved the published years' level.", "the key previous")
    revisions = _Table("The records added, removed and changed in each published year.", "the key previous")
    differences = _Table(
        "The keys, versions, levels and choices that differ from before.", "the key previous"
    )
    reference_records = _Table("The earlier records that the index averages over.", "a kept reference")
    codes = _Table("The key to a confidential run's codes.", "the key confidential")
    smooths = _Table("Each smooth's effective degrees of freedom and test.", "a smooth term")
    surfaces = _Table("Each smooth of two variables, on a lattice.", "a smooth of two variables")
    space = _Table("Each grid cell's value and CV by year.", "[space]")
    spread = _Table("Each year's centre of gravity and effective area occupied.", "[space]")
    fields = _Table("Each spatial field's value at the mesh's vertices.", "[space]")
    mesh_vertices = _Table("The mesh's vertices.", "[space]")
    mesh_triangles = _Table("The mesh's triangles, as vertices counted from 1.", "[space]")
    space_grid = _Table("The grid that the index is averaged over.", "a grid or [space]")

    _variants: Mapping[str, "Result"] = MappingProxyType({})  # for a result pickled before there were any

    def __new__(cls, *given: Any, **named: Any) -> "Result":
        if not (given or named):  # unpickling, and the rest may name an earlier release's classes
            import_module(".compat.results", __package__)
        return super().__new__(cls)

    def __setstate__(self, state: dict[str, Any]) -> None:
        from .compat.results import bring_up_to_date

        bring_up_to_date(state["_source"])
        vars(self).update(state)

    def __init__(self, source: Source, variants: Mapping[str, Source] | None = None) -> None:
        self._source = source
        self._variants = {name: Result(each) for name, each in (variants or {}).items()}

    @property
    def variants(self) -> "dict[str, Result]":
        """The result of each variant that ran, by name. `info["variants"]` has the error of any other."""
        return dict(self._variants)

    @property
    def fits(self) -> "dict[str, Fit]":
        """Each part's `Fit`: "presence" and "positive" for a delta model, and otherwise "main".

        A loaded result has no fits, and raises `OutputError`.
        """
        return self._source.fits

    @property
    def warnings(self) -> list[str]:
        """The text of each warning, as a list. `notices` has their codes too."""
        return list(self._source.manifest.warnings)

    @property
    def notices(self) -> pd.DataFrame:
        """A table of the warnings, worst first.

        It has each one's `code`, what it `affects` ("index", "limits" or "nothing"), whether the key `accept`
        has `accepted` it, and its `text`. The manual explains each code under Notices.
        """
        return notices_table(self._source.manifest.notices)

    @property
    def info(self) -> dict[str, Any]:
        """A copy of what run.json holds: the analysis with its defaults, inputs, versions and counts."""
        return self._source.manifest.as_dict()

    def save(self, folder: str | PathLike[str], report: bool = True, docx: bool = False) -> None:
        """Write the output folder, whole or not at all.

        Parameters
        ----------
        folder : str or Path
            It must be new, empty, or an earlier run's, which is then replaced.
        report : bool
            Whether to add report.html, its figures and its diagnostic tables. These usually take longer than
            the fit.
        docx : bool
            Whether to add the report as a Word file too. This needs `report`.

        Raises
        ------
        OutputError
            If the folder holds something else, or cannot be written.

        Examples
        --------
        >>> result.save("output", report=False)
        >>> pd.read_csv("output/index.csv")["year"].tolist()
        [2021, 2022, 2023, 2024]
        """
        check_docx(report, docx)
        with writing(folder, private=self._source.manifest.private is not None) as staging:
            variants = {name: each._source for name, each in self._variants.items()}
            write_result(self._source, staging, report, docx, variants)

    def plot(self, name: str = "index") -> "Figure":
        """Draw any figure of the report.

        Parameters
        ----------
        name : str
            The figure's name in the folder figures/, such as "coverage" or "cdi-month-positive". The manual
            lists the names under Figures.

        Returns
        -------
        matplotlib.figure.Figure
            It shows in a notebook. Elsewhere use its `savefig`, since `plt.show()` does not open it.

        Raises
        ------
        AnalysisError
            If this result has no such figure. The message says what the figure needs, or lists the choices.

        Examples
        --------
        >>> result.plot("parts").savefig("parts.png")
        """
        from .report.figures import figure_named

        return figure_named(self._run, name)

    def plot_index(self, relative: bool = False) -> "Figure":
        """Draw the index, with its confidence interval and the nominal CPUE.

        Parameters
        ----------
        relative : bool
            Whether to divide each series by its mean over the years of `relative_to`. By default the index is
            in its own units.

        Returns
        -------
        matplotlib.figure.Figure
            As from `plot`.

        Examples
        --------
        >>> figure = result.plot_index(relative=True)
        """
        return self.plot("relative" if relative else "index")

    def plot_effects(self, variable: str) -> "Figure":
        """Draw a fixed factor's effects, or a covariate's curve, with confidence intervals.

        Parameters
        ----------
        variable : str
            A factor of the table `effects`, or a covariate of the table `curves`.

        Returns
        -------
        matplotlib.figure.Figure
            As from `plot`.

        Examples
        --------
        >>> figure = result.plot_effects("area")
        """
        return self._plot_of("effects", variable)

    def plot_residuals(self, part: str | None = None) -> "Figure":
        """Draw the quantile residuals, which are standard normal if the model is right.

        Parameters
        ----------
        part : str, optional
            For a delta model, "positive" (the default) or "presence".

        Returns
        -------
        matplotlib.figure.Figure
            As from `plot`.

        Examples
        --------
        >>> figure = result.plot_residuals("presence")
        """
        return self._plot_of("residuals", None, part)

    def plot_influence(self, term: str | None = None, part: str | None = None) -> "Figure":
        """Draw how the terms move the index away from the nominal CPUE, year by year.

        Parameters
        ----------
        term : str, optional
            A term, named as in the table `cdi`, for its coefficient-distribution-influence (CDI) plot. By
            default the figure has the influence of every term.
        part : str, optional
            For a delta model's CDI plot, "positive" (the default) or "presence". This needs `term`.

        Returns
        -------
        matplotlib.figure.Figure
            As from `plot`.

        Examples
        --------
        >>> figure = result.plot_influence("area")
        """
        if term is None and part is not None:
            raise AnalysisError(
                "part chooses among a term's CDI plots. Name the term too, or leave part out."
            )
        return self.plot("influence") if term is None else self._plot_of("cdi", term, part)

    def _plot_of(self, kind: str, subject: str | None, part: str | None = None) -> "Figure":
        from .report.figures import figure_of

        return figure_of(self._run, kind, subject, part)

    @property
    def _run(self) -> Run:
        source = self._source
        truth = source.table("truth") if "truth" in source.names(False) else None
        return Run(source.table, source.manifest, truth)

    def __repr__(self) -> str:
        from .output.terminal import summary_text

        return summary_text(self.index, self._source.manifest)

    def _repr_html_(self) -> str:
        from .report.page.notebook import notebook_html

        return notebook_html(self._run)
