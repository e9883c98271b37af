"""An analysis: which of its keys go together, and what follows from them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self, get_args

import numpy as np
import pandas as pd
from pydantic import ValidationError, model_validator

from ...errors import AnalysisError, suggest
from ...families import MODELS, CatchModel, presence_family
from ...families.normal import Normal
from ...formula.expressions import parse_expression
from ...manifest import STRATIFIED, units_of_total
from ...notices.codes import check_codes
from ...options import SEE_KEYS, Fault, first_fault
from ...records import advice_on_key
from .grid_keys import GridKeys
from .keys import AnalysisKeys

# It has no likelihood. Its family says only that any CPUE will do, and that nothing is transformed.
_DESIGN_BASED = CatchModel("stratified mean", Normal())
# The keys that have a meaning only where a model is fitted.
_OF_MODELS = (
    *("formula", "covariates", "knots", "space", "grid", "weights", "reml", "engine", "select"),
    *("extra_years", "at", "average", "habitat", "keep_random", "uncertainty"),
)


class Analysis(AnalysisKeys):
    """The keys, checked against each other, with the defaults that depend on other keys filled in."""

    @property
    def carried(self) -> dict[str, bool]:
        """The columns that only the report needs, each with whether it is a number."""
        named = (self.confidential, self.core_vessels)
        return dict.fromkeys(self.map or (), True) | {each.vessel: False for each in named if each}

    @property
    def catch_model(self) -> CatchModel:
        return MODELS.get(self.model, _DESIGN_BASED).under(self.presence_link)

    @property
    def is_stratified(self) -> bool:
        return self.model == STRATIFIED

    @property
    def allows_one_year(self) -> bool:
        """Whether the index has a meaning by itself, and not only against other years."""
        return self.total or self.has_grid or self.is_stratified

    @property
    def is_delta(self) -> bool:
        return self.catch_model.is_delta

    @property
    def has_poisson_link(self) -> bool:
        return self.presence_link == "poisson"

    @property
    def is_joint(self) -> bool:
        """Whether a delta model's parts share a predictor or a parameter, and so are one fit."""
        return self.is_delta and (self.has_poisson_link or (self.space is not None and self.space.anisotropy))

    @property
    def is_inflated(self) -> bool:
        return "zi" in self.catch_model.family.predictors

    @property
    def is_resampled(self) -> bool:
        return self.uncertainty in ("bootstrap", "jackknife")

    @property
    def index_factors(self) -> tuple[str, ...]:
        """The factors whose levels make the cells: year, and area if there is one."""
        return (self.year,) if self.area is None else (self.year, self.area)

    @property
    def varying(self) -> tuple[str, ...]:
        """The covariates whose slopes are fields."""
        return tuple(self.space.varying) if self.space else ()

    @property
    def other_numbers(self) -> list[str]:
        """The columns outside the formula that every record must have as numbers."""
        return [*(self.space.position if self.space else ()), *filter(None, [self.weights])]

    @property
    def position(self) -> tuple[str, str] | None:
        """The columns of east and north."""
        return self.space.position if self.space else self.map

    @property
    def has_grid(self) -> bool:
        """Whether the index is a mean over a grid. Fields have one by default."""
        return self.space is not None or self.grid is not None

    @property
    def grid_key(self) -> str:
        return "space.grid" if self.space and self.grid is None else "grid"

    @property
    def grid_keys(self) -> GridKeys | None:
        """The grid that was asked for, wherever its key stands."""
        given = self.space.grid if self.space and self.grid is None else self.grid
        return given if isinstance(given, GridKeys | None) else GridKeys(data=given)

    @property
    def grid_columns(self) -> list[str]:
        conditions = self.grid_keys.where if self.grid_keys else []
        size = [self.grid_cell_size] if isinstance(self.grid_cell_size, str) else []
        return [*size, *(name for text in conditions for name in parse_expression(text, "where").columns)]

    @property
    def grid_cell_size(self) -> str | float | None:
        return self.cell_size or (self.space.cell_size if self.space else None)

    @property
    def recorded_areas(self) -> tuple[str, ...]:
        """The area, unless the records can take it from the nearest cell of a grid under [space]."""
        return () if self.space and self.grid_keys and not self.grid_keys.square else self.index_factors[1:]

    @property
    def files(self) -> list[str]:
        """Every file that the analysis reads."""
        data = [self.data] if isinstance(self.data, str) else self.data or []
        weights = [self.area_weights] if isinstance(self.area_weights, str) else []
        others = (name for keys in (self.grid_keys, self.space) if keys for name in keys.files)
        return [*data, *weights, *self.other_files, *others]

    def constant_for(self, mean_cpue: float) -> float:
        """The delta of ln(CPUE + delta)."""
        if isinstance(self.constant, str):
            return float(self.constant.strip().removesuffix("%")) / 100 * mean_cpue
        return self.constant

    @model_validator(mode="after")
    def _fill_and_check(self) -> Self:
        if self.is_stratified:
            self._check_stratified()
        elif "formula" not in self.model_fields_set:
            raise AnalysisError('The analysis needs the key formula, such as "year + month + (1 | vessel)".')
        if self.is_delta and self.presence_formula is None:
            self.presence_formula = self.formula
        if self.is_inflated and self.presence_formula is None:
            self.presence_formula = "1"
        if self.bias_correction is None:
            needs_mean = self.is_delta or self.total
            self.bias_correction = "lognormal" if needs_mean and self._takes("bias_correction") else "none"
        if self.select == "none":
            self.select = None
        if self.grid_keys and self.groups and self.area is None:
            self.area = "area"
        check_codes(self.accept)
        self._check_constant()
        self._check_grid()
        if self.total:
            self._check_total()
        self._check_beside_space()
        self._check_keys_apply()
        self._check_own_models()
        if isinstance(self.relative_to, list) and len(self.relative_to) != 2:
            raise AnalysisError('relative_to must be "mean", a year, or a span written [first, last].')
        if self.area == self.year:
            raise AnalysisError(f"area and year both name '{self.year}'. They must be different columns.")
        return self

    def _takes(self, setting: str) -> bool:
        """Whether the family of some part has a use for it."""
        families = (*MODELS.get(self.model, _DESIGN_BASED).families, presence_family(self.presence_link))
        return any(family.takes(setting) for family in families)

    def _check_constant(self) -> None:
        try:
            usable = 0 <= self.constant_for(1.0) < np.inf
        except ValueError:
            usable = False
        if not usable or (isinstance(self.constant, str) and not self.constant.strip().endswith("%")):
            raise AnalysisError(
                f"constant is {self.constant!r}. Give a number that is not negative, such as 0.1, "
                'or a share of the mean CPUE, such as "10%".'
            )

    def _check_stratified(self) -> None:
        for key in (key for key in _OF_MODELS if key in Analysis.model_fields):
            value, usual = (
                getattr(self, key),
                Analysis.model_fields[key].get_default(call_default_factory=True),
            )
            if (value is not None) if usual is None else (value != usual):
                advice = {
                    "grid": "Give the strata's sizes in area_weights",
                    "uncertainty": "Its variance is exact, and resample_by names the sampling unit",
                }.get(key, "It fits no model, and its strata are the key area")
                raise AnalysisError(
                    f'{key} cannot go with model = "{STRATIFIED}". {advice}. Remove it, or choose a model.',
                    key=key,
                )
        if self.area is not None and self.area_weights is None:
            raise AnalysisError(
                f'model = "{STRATIFIED}" needs the size of each {self.area}. Give area_weights.', key="area"
            )

    def _check_total(self) -> None:
        for is_wrong, fault in [
            (
                self.area_weights is None and self.grid_cell_size is None,
                "multiplies the index by the region's size, which is not known. Give area and area_weights, "
                "or a grid of your own with cell_size, in the units that CPUE is per",
            ),
            (
                self.constant_for(1.0) > 0,
                "cannot go with constant, which shifts the level of the index. For records with zeros, use "
                "tweedie or a delta model",
            ),
            (
                self.bias_correction == "none" and any(f.models_logs for f in self.catch_model.families),
                'cannot go with bias_correction = "none", which gives medians, and so too low a total. Use '
                '"lognormal"',
            ),
            (
                self.units and not units_of_total(self.units),
                f'needs units to be those of CPUE, as in "kg per km2" or "kg/ha", and not "{self.units}". '
                'The total is then labelled with what stands before "per"',
            ),
        ]:
            if is_wrong:
                raise AnalysisError(f"total = true {fault}.", key="total")

    def _check_grid(self) -> None:
        keys = self.grid_keys
        for key in ("grid", "cell_size"):
            if getattr(self, key) is not None and getattr(self.space, key, None) is not None:
                raise AnalysisError(f"{key} is given at the top level and under [space]. Keep one.", key=key)
        if self.grid_cell_size and (keys is None or keys.square):
            advice = "Squares have their own, so remove it" if keys else "Give grid, or remove it"
            raise AnalysisError(f"cell_size gives the sizes of a table's cells. {advice}.", key="cell_size")
        if keys and keys.square and self.position is None:
            raise AnalysisError(
                'grid.square needs the records\' positions. Name their columns: map = ["lon", "lat"].',
                key="grid",
            )
        beside = "[space]" if self.space else "grid"
        if self.has_grid and self.habitat:
            raise AnalysisError(
                f"habitat cannot go with {beside}, whose cells are the ground. Give the grid those columns.",
                key="habitat",
            )
        if self.has_grid and self.area_weights:
            raise AnalysisError(
                f"area_weights cannot go with {beside}. The grid gives each area's size: see cell_size.",
                key="area_weights",
            )
        if self.has_grid and self.average == "records":
            raise AnalysisError(
                f'average = "records" cannot go with {beside}. The index is a mean over the grid. For the '
                'other variables, use "proportional".',
                key="average",
            )

    def _check_beside_space(self) -> None:
        if self.space:
            self.space.check_parts(self.is_delta)
        for setting, is_given, advice in [
            (
                "keep_random",
                self.keep_random,
                "The fields by year already let each place have its own trend.",
            ),
            (
                f'uncertainty = "{self.uncertainty}"',
                self.uncertainty != "analytic",
                'Records near each other are not independent draws. Use "analytic", which allows for that.',
            ),
            (
                f'engine = "{self.engine}"',
                self.engine in ("lme4", "glmmTMB"),
                'It has no fields. Use "auto".',
            ),
            (
                'presence_link = "log1p"',
                self.presence_link == "log1p",
                "A field would carry that model's chances below 0 and above 1. "
                'Use "logit", "probit" or "cloglog".',
            ),
            (
                'bias_correction = "lo"',
                self.bias_correction == "lo",
                "It allows for the error of the estimates, which space.bias_correct would count again. "
                'Use "lognormal".',
            ),
        ]:
            if self.space and is_given:
                raise AnalysisError(
                    f"{setting} cannot go with [space]. {advice}", key=setting.partition(" = ")[0]
                )

    def _check_own_models(self) -> None:
        """Those that only the sparse engine has."""
        if self.engine in ("lme4", "glmmTMB") and (
            self.has_poisson_link or not self.catch_model.family.fitters
        ):
            what = 'presence_link = "poisson"' if self.has_poisson_link else f'model = "{self.model}"'
            raise AnalysisError(f'engine = "{self.engine}" has no {what}. Use "auto".', key="engine")
        if self.has_poisson_link and self._takes("bias_correction") and self.bias_correction != "lognormal":
            raise AnalysisError(
                f'bias_correction = "{self.bias_correction}" cannot go with presence_link = "poisson", under '
                "which a lognormal model is of the mean itself. Remove bias_correction.",
                key="bias_correction",
            )

    def _check_keys_apply(self) -> None:
        """A key that would be ignored is more likely a mistake than a wish."""
        no_area = self.area is None
        for key, ignored, applies_to in [
            (
                "constant",
                self.constant != 0 and (self.is_delta or not self._takes("constant")),
                'model = "lognormal"',
            ),
            (
                "presence_formula",
                self.presence_formula is not None and not (self.is_delta or self.is_inflated),
                "a delta model, zip, zinb or zinb1",
            ),
            (
                "tweedie_power",
                self.tweedie_power is not None and not self._takes("power"),
                'model = "tweedie"',
            ),
            (
                "select_threshold",
                self.select_threshold != 1 and self.select != "deviance",
                'select = "deviance"',
            ),
            ("presence_link", self.presence_link != "logit" and not self.is_delta, "a delta model"),
            ("min_positives", self.min_positives != 2 and not self.is_delta, "a delta model"),
            (
                "bias_correction",
                self.bias_correction != "none" and not self._takes("bias_correction"),
                "a normal part",
            ),
            ("area_weights", self.area_weights is not None and no_area, "the key area"),
            ("groups", self.groups is not None and no_area, "the key area"),
            ("donors", self.donors is not None and no_area, "the key area"),
            (
                "donors",
                bool(self.donors) and self.empty_cells != "proportional",
                'empty_cells = "proportional"',
            ),
            (
                "resample_by",
                bool(self.resample_by) and self.uncertainty == "analytic" and not self.is_stratified,
                'uncertainty = "robust", a bootstrap or a jackknife',
            ),
            (
                "cpue",
                self.cpue is not None and self.catch_model.is_of_counts,
                "a model of CPUE; give catch and effort",
            ),
        ]:
            if ignored:
                raise AnalysisError(
                    f"{key} has no meaning here: it needs {applies_to}. Remove it, or change that.", key=key
                )


def make_analysis(keys: Mapping[str, Any]) -> Analysis:
    """Check the keys, and fill in the defaults."""
    for key in keys:
        if key not in Analysis.model_fields:
            raise AnalysisError(
                f"'{key}' is not a key of an analysis. {advice_on_key(key, Analysis.model_fields)}"
            )
    plain = {key: _plain(value) for key, value in keys.items()}
    if plain.get("resample_by") in ("records", ["records"]):
        plain["resample_by"] = None
    try:
        return Analysis.model_validate(plain)
    except ValidationError as error:
        raise AnalysisError(_explain(first_fault(error))) from None


def _plain(value: Any) -> Any:
    """Python's everyday containers and numpy's scalars, as the types that TOML would give."""
    if isinstance(value, Mapping | pd.Series):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray | pd.Index):
        return [_plain(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    return value.item() if isinstance(value, np.generic) else value


def _explain(fault: Fault) -> str:
    if not fault.path:
        return f"The analysis is not valid: {fault.reason}."
    key = str(fault.path[0])
    if key == "space" and len(fault.path) > 1:
        inner = ".".join(step for step in fault.path if isinstance(step, str))
        if inner == "space.position":
            return 'space.position must name two columns, east and then north, such as ["lon", "lat"].'
        return f"{fault.about(inner)}. {SEE_KEYS}"
    choices = [each for each in _literals(Analysis.model_fields[key].annotation) if isinstance(each, str)]
    if fault.type == "missing":
        return f"The analysis needs the key {key}, one of: {', '.join(choices)}."
    if choices and fault.type == "literal_error":
        return f"{key} cannot be {fault.given!r}. {suggest(fault.given, choices)}"
    return f"{key}: {fault.given!r} will not do; {fault.reason}. {SEE_KEYS}"


def _literals(annotation: Any) -> list[Any]:
    inner = get_args(annotation)
    return [leaf for part in inner for leaf in _literals(part)] if inner else [annotation]
