"""The tables of a finished analysis by name, each computed when it is first wanted."""

from collections.abc import Callable, Iterable
from functools import cached_property

import pandas as pd

from ..errors import OutputError
from ..models.fit import Fit
from ..notices import Notice
from ..output.updates import UPDATE_TABLES
from .diagnostics.checklist import checks_table
from .diagnostics.influence import influence_tables
from .diagnostics.refits import retrospective_table
from .diagnostics.stepwise import stepwise_tables
from .parts.fitted import FittedPart
from .parts.selection import compare_distributions
from .pipeline import Standardised
from .run_info import make_manifest
from .tables.changes import changes_table
from .tables.covariance import covariance_table, needs_covariance
from .tables.effects import curves_table, effects_table
from .tables.fishery import fishery_table, fleet_table, rugs_table, vessel_column
from .tables.fits import (
    as_fit,
    coefficients_table,
    parts_table,
    records_table,
    residuals_table,
    variances_table,
)
from .tables.implied import implied_table
from .tables.index import cells_table, grid_table, index_table, replicates_table
from .tables.smooths import smooths_table, surfaces_table
from .tables.space import SPACE_TABLES
from .tables.squares import square_residuals_table, squares_table
from .tables.stratified import has_stratified_table, stratified_table

_MAKERS: dict[str, Callable[[Standardised], pd.DataFrame]] = {
    "index": index_table,
    "cells": cells_table,
    "effects": effects_table,
    "records": records_table,
    "parts": parts_table,
    "variances": variances_table,
    "grid": grid_table,
    "replicates": replicates_table,
    "curves": curves_table,
    "retrospective": retrospective_table,
    "residuals": residuals_table,
    "smooths": smooths_table,
    "surfaces": surfaces_table,
    **SPACE_TABLES,
    "covariance": covariance_table,
    "changes": changes_table,
    "fishery": fishery_table,
    "fleet": fleet_table,
    "rugs": rugs_table,
    "implied": implied_table,
    "squares": squares_table,
    "stratified": stratified_table,
}
# What a stratified mean lacks, as it fits nothing; and what a single survey does.
_OF_FITS = {"coefficients", "parts", "variances", "grid", "curves", "rugs", "residuals", "square_residuals"}
_OF_FITS |= {"influence", "cdi", "steps", "deviance", "implied", "rivals"}
_OF_SERIES = {"influence", "cdi", "implied", "changes", "retrospective", "rivals"}


class Catalogue:
    def __init__(self, done: Standardised) -> None:
        self._done = done
        self._tables = {
            "dropped": done.records.dropped,
            "selection": done.selection,
            "sensitivity": done.sensitivity,
            **done.records.summaries,
        }
        if done.rivals is not None:
            self._tables["rivals"] = done.rivals
        if done.distributions is not None:
            self._tables["distributions"] = done.distributions
        if done.support is not None:
            self._tables["support"] = done.support.table(done.study)
        if done.study.population is not None:
            self._tables["reference_records"] = done.study.population
        self.manifest = make_manifest(done)

    @property
    def done(self) -> Standardised:
        return self._done

    @cached_property
    def fits(self) -> dict[str, Fit]:
        return {name: as_fit(fit) for name, fit in self._done.fits.items()}

    @cached_property
    def _by_ml(self) -> dict[str, FittedPart]:
        """The parts that have been fitted by maximum likelihood. A table that fits another adds it."""
        return {name: fit for name, fit in self._done.fits.items() if not fit.reml}

    def names(self, report: bool) -> list[str]:
        """The tables worth saving. Those that cost refits go only with a report, or by their key."""
        analysis = self._done.study.analysis
        wanted = {
            **dict.fromkeys(["index", "cells", "effects", "coefficients", "dropped", "records"], True),
            **dict.fromkeys(
                ["parts", "variances", "grid", "sensitivity", *self._done.records.summaries], True
            ),
            "support": "support" in self._tables,
            "rivals": self._done.rivals is not None,
            "selection": analysis.select is not None,
            "smooths": any(fit.model.smooths for fit in self._done.fits.values()),
            "surfaces": report and any(fit.model.smooths for fit in self._done.fits.values()),
            **dict.fromkeys(SPACE_TABLES, analysis.space is not None),
            "space_grid": analysis.has_grid,
            "distributions": analysis.model == "delta-auto" or (report and analysis.is_delta),
            "replicates": analysis.is_resampled,
            "covariance": needs_covariance(self._done),
            "retrospective": analysis.retrospective > 0,
            **{name: name in self._tables for name in (*UPDATE_TABLES, "reference_records")},
            **dict.fromkeys(["curves", "influence", "cdi", "steps", "residuals", "checks"], report),
            **dict.fromkeys(["deviance", "changes", "fishery", "rugs", "implied"], report),
            "fleet": report and vessel_column(self._done) is not None,
            **dict.fromkeys(["squares", "square_residuals"], report and bool(analysis.position)),
            "stratified": report,
        }
        return [name for name, is_wanted in wanted.items() if is_wanted and not self._lacking(name)]

    def _lacking(self, name: str) -> str:
        """What the table needs, if this analysis has none."""
        if name in _OF_FITS and not self._done.fits:
            return "a fitted model"
        if name == "stratified" and not has_stratified_table(self._done.study.analysis):
            return "a model whose areas have weights"
        return "two or more years" if name in _OF_SERIES and len(self._done.study.years) == 1 else ""

    def table(self, name: str) -> pd.DataFrame:
        done = self._done
        if needs := self._lacking(name):
            raise OutputError(f"This analysis has no table of {name}, which needs {needs}.")
        if name in self._tables:
            pass
        elif name in ("influence", "cdi"):
            self._tables |= influence_tables(done)
        elif name in ("steps", "deviance"):
            self._tables |= stepwise_tables(done, self._by_ml)
        elif name == "coefficients":
            self._tables[name] = coefficients_table(self.fits)
        elif name == "checks":
            residuals = self.table("residuals") if done.fits else pd.DataFrame()
            self._tables[name], shown = checks_table(done, self.table("index"), residuals)
            if self.manifest.private:
                self.manifest.private.findings = shown
        elif name == "square_residuals":
            self._tables[name] = square_residuals_table(done, self.table("residuals"))
        elif name == "distributions":
            self._tables[name], said = compare_distributions(done.study, self._by_ml)
            done.notices.add(said)
        elif name in _MAKERS:
            self._tables[name] = _MAKERS[name](done)
        else:
            raise OutputError(f"This analysis has no table of {name}.")
        self.add_notices([])
        return self._tables[name]

    def add_tables(self, tables: dict[str, pd.DataFrame]) -> None:
        """An update's, which rest on more than this one analysis."""
        self._tables |= tables

    def add_notices(self, notices: Iterable[Notice]) -> None:
        """Raise and keep these, and bring the manifest up to date with any that a table has added."""
        self._done.notices.add(notices)
        self.manifest.set_notices(self._done.notices.found)
