"""What run.json holds: all that is needed to know what was run, and to run it again."""

import platform
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__, bridge
from ..engine.field import BEARING, LASTING, RANGE, RATIO, YEARLY, YEARLY_RANGE, FittedField, range_bounds
from ..engine.grouping import is_factor
from ..manifest import Manifest
from .analysis.study import Study
from .index.summing import Index
from .parts.fitted import FittedPart
from .pipeline import Standardised
from .tables.fits import own_columns

# Which rules turned the fits into an index. Folders without it follow the first, and verify by them.
RULES = 2


def make_manifest(done: Standardised) -> Manifest:
    study, records = done.study, done.records
    in_r = {name: found[0] for name, found in bridge.call("loaded_versions").value.items()}
    in_python = {"Python": platform.python_version(), "rpy2": version("rpy2"), "pandas": pd.__version__}
    resampled = done.replicates
    entries = {
        "analysis": study.analysis.model_dump(mode="json"),
        "inputs": [each for read in (records, study.region, study.grid) if read for each in read.inputs],
        "versions": {"pyglmm_bridge": __version__, **in_python, "numpy": np.__version__, **in_r},
        "records": {
            "read": records.n_read,
            "used": len(records.catch),
            "positive": int((records.catch > 0).sum()),
            "dropped": {
                reason: int(n) for reason, n in records.dropped["reason"].value_counts().items() if n
            },
            "columns": own_columns(done),
            "levels": {
                name: list(column.cat.categories)
                for name, column in records.frame.items()
                if is_factor(column)
            },
        },
        "index": _index(study, done.index),
        "parts": {name: _part(fit, study) for name, fit in done.fits.items()},
        "space": _space(study, done.fits),
        "grid": _grid(study) if study.grid and not study.region else None,
        "replicates": resampled and {"attempted": resampled.attempted, "used": len(resampled.numbers)},
        "warnings": [notice.text for notice in done.notices.found],
        "notices": done.notices.found,
    }
    return Manifest.model_validate(entries)


def _index(study: Study, index: Index) -> dict[str, Any]:
    """The choices that turn fits into an index, with nothing left to a default."""
    years, areas = np.array(study.years), np.array(study.areas.labels)
    aside, cells = study.set_aside, index.cells
    weights = zip(study.areas.labels, study.areas.weights.tolist(), strict=True)
    return {
        "rules": RULES,
        "constant": study.constant,
        "at": study.held
        if study.analysis.average == "records"
        else {
            name: value
            for name, value in study.at.items()
            if name not in {*study.cyclic, *study.yearly, *study.over_habitat}
        },
        "yearly": study.yearly,
        "reference_columns": [] if study.population is None else list(study.population),
        "cyclic": list(study.cyclic),
        "kept": [list(columns) for columns in study.kept],
        "estimated_variances": bool(study.kept),
        "habitat": list(study.over_habitat),
        "certain_levels": study.analysis.is_delta
        and (
            study.separation.passes > 1
            or any(not set(each.columns) <= set(study.index_levels) for each in study.separation.found)
        ),
        "years_unproven": bool(
            study.unproven.any() or (study.unproven_in_group & np.isnan(index.value)).any()
        ),
        "years": list(study.years),
        "ordered": study.timeline.ordered,
        "step": study.timeline.step,
        "reference_years": years[study.reference_years].tolist(),
        "years_left_out": years[study.withheld].tolist(),
        "area_weights": {area: None if np.isnan(weight) else weight for area, weight in weights},
        "groups": [
            {
                "name": group.name,
                "areas": areas[group.members].tolist(),
                "donors": {
                    areas[area].item(): areas[donors].tolist() for area, donors in group.donors.items()
                },
            }
            for group in study.areas.groups
        ],
        "special_cells": {
            "empty": int(np.isnan(cells.value).sum()),
            "no_catch": int(cells.no_catch.sum()),
            "all_positive": int(cells.all_positive.sum()),
        },
        "set_aside": [
            {
                "year": study.years[y],
                "area": study.areas.labels[a],
                "n": int(aside.n[y, a]),
                "n_positive": int(aside.positive[y, a]),
            }
            for y, a in np.argwhere(aside.n > 0)
        ],
    }


def _grid(study: Study) -> dict[str, Any]:
    grid, year = study.grid, study.analysis.year
    assert grid is not None
    return {
        "cells": len(grid.in_year(year, study.years[0])),
        "grid_variables": list(study.on_grid),
        "grid_columns": grid.own_columns,
        "grid_by_year": year in grid.frame,
    }


def _space(study: Study, fits: dict[str, FittedPart]) -> dict[str, Any] | None:
    """The fields as they were fitted, less any whose variance was zero."""
    if (region := study.region) is None:
        return None
    return {
        **region.keys.model_dump(mode="json", include={"position", "units", "bias_correct"}),
        "projection": region.projection.definition,
        "spacing": region.mesh.spacing,
        "vertices": len(region.mesh.vertices),
        "range_bounds": list(range_bounds(region.mesh)),
        "steps": list(study.timeline.positions or range(len(study.years))),
        **_grid(study),
        "parts": {name: _fields(fit.model.field) for name, fit in fits.items() if fit.model.field},
    }


def _fields(fitted: FittedField) -> dict[str, Any]:
    names = {"range": RANGE, "yearly_range": YEARLY_RANGE, "ratio": RATIO, "bearing": BEARING}
    return {
        "field": LASTING in fitted.layers,
        "by_year": fitted.field.by_year if YEARLY in fitted.layers else "off",
        "varying": [term.covariate for term in fitted.terms if term.covariate],
        **{key: fitted.parameters.get(name) for key, name in names.items()},
    }


def _part(fit: FittedPart, study: Study) -> dict[str, Any]:
    part, diagnostics = fit.part, asdict(fit.estimates.diagnostics)
    if diagnostics["gradient"] is not None and not np.isfinite(diagnostics["gradient"]):
        diagnostics["gradient"] = None
    separated = {} if part.name == "positive" else study.separation.by_term()
    return {
        "formula": str(study.terms[part.name]),
        "fitted_formula": str(part.fitted_terms),
        "zeros_formula": str(part.zeros) if part.zeros else None,
        "family": part.family.name,
        "link": part.family.link,
        "fitter": fit.fitter,
        "engine": fit.engine,
        "reml": fit.reml,
        "n": fit.estimates.nobs,
        "penalties": {
            label if name == "cond" else f"{name}~{label}": weights
            for name, smooths in fit.model.smooths.items()
            for label, weights in smooths.penalties.items()
        },
        "means_by": "direct averages",
        "separated": [{"columns": list(columns), "levels": levels} for columns, levels in separated.items()],
        "diagnostics": diagnostics,
    }
