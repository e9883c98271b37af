"""Refuse an index that has too many cells, of years x areas, for their gradients to be held."""

import math

import pandas as pd

from ...engine.design_size import count_columns
from ...errors import DataError
from ...formula.terms import Terms
from .study import Study

MAX_CELLS = 2_000_000
# Each of a stratified mean's cells is a quantity of its own.
MAX_STRATA = 20_000
# Cells x the coefficients of all parts, where the cells share no rows: see engine/shared_rows.py.
MAX_CELL_COEFFICIENTS = 100_000_000


def check_cell_count(study: Study) -> None:
    if math.prod(study.shape) > (most := MAX_STRATA if study.analysis.is_stratified else MAX_CELLS):
        raise DataError(f"{_cells(study)}; the limit is {most:,}. Merge areas, or use longer time steps.")


def check_cells(study: Study, terms: Terms, frame: pd.DataFrame, title: str) -> None:
    """Against the coefficients of the part that has these terms and records."""
    columns, most = count_columns(terms, frame)[0], MAX_CELL_COEFFICIENTS // len(study.terms)
    if math.prod(study.shape) * columns > most and (cause := _why_unshared(study, terms)):
        raise DataError(
            f"{_cells(study)}, and {title} has {columns:,} coefficients. With {cause}, the limit is {most:,} "
            "cells x coefficients. Do without that, merge areas, or leave out the key area. Its column can "
            "stay in the formula, where its levels are then averaged on the link scale."
        )


def _cells(study: Study) -> str:
    (years, areas), analysis = study.shape, study.analysis
    return (
        f"The index has {years * areas:,} cells ({years:,} levels of '{analysis.year}' x {areas:,} of "
        f"'{analysis.area}')"
    )


def _why_unshared(study: Study, terms: Terms) -> str | None:
    analysis = study.analysis
    crossed = (term.label for term in terms.fixed if analysis.area in term.columns and len(term.columns) > 1)
    causes = {
        f'average = "{analysis.average}"': analysis.average == "records",
        f'uncertainty = "{analysis.uncertainty}"': analysis.uncertainty != "analytic",
        "a grid": study.grid is not None,
        "habitat": bool(study.over_habitat),
    }
    return next((cause for cause, applies in causes.items() if applies), None) or next(crossed, None)
