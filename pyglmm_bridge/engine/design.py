"""Rows of a design matrix for any values of the predictors, from R's description of its columns."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from math import prod
from typing import Any, Literal

import numpy as np
import pandas as pd

from .. import bridge
from ..errors import DataError, FitError
from ..formula.smooths import parametric, smooths_of
from ..formula.terms import Term, Terms
from .encoding import Encoding
from .estimates import Smooths
from .grouping import is_factor
from .rows import Rows


def design_arguments(terms: Terms, cells: pd.DataFrame, cell: np.ndarray, names: Encoding) -> dict[str, Any]:
    """What the functions of r_scripts/engine/design.R need to build a design of the fixed terms."""
    fixed = "~" + names.code(terms.fixed_part.node)
    return {"translate": names.restore, "fixed": fixed, "cells": names.frame(cells), "cell": cell + 1}


@dataclass(frozen=True)
class Variable:
    """A column or a call, as R's `code` with the constants of any spline written in.

    `width` counts a factor's levels, or a call's columns; a comparison has one for FALSE and one for TRUE.
    A smooth has mgcv's object as its `basis`.
    """

    code: str
    kind: Literal["factor", "number", "call", "smooth"]
    columns: tuple[str, ...]
    width: int
    basis: bytes = field(default=b"", compare=False, repr=False)


@dataclass(frozen=True)
class TermColumns:
    """One term's columns, from `start`. Each variable comes with the number of its own that are skipped.

    As in R, the first variable's columns change fastest. The intercept has no variable.
    """

    term: Term
    start: int
    variables: tuple[tuple[Variable, int], ...]

    @property
    def label(self) -> str:
        return self.term.label if self.variables else "(Intercept)"

    @property
    def columns(self) -> np.ndarray:
        return self.start + np.arange(prod(variable.width - skip for variable, skip in self.variables))

    @property
    def uses(self) -> set[str]:
        return {name for variable, _ in self.variables for name in variable.columns}

    @property
    def factors(self) -> tuple[str, ...]:
        return tuple(variable.columns[0] for variable, _ in self.variables if variable.kind == "factor")


@dataclass(frozen=True)
class Design:
    """`titles` are R's names of the columns. `said` gathers R's warnings from evaluating calls."""

    blocks: tuple[TermColumns, ...]
    titles: list[str]
    levels: dict[str, pd.Index]
    names: Encoding
    said: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        terms: Terms,
        frame: pd.DataFrame,
        cell: np.ndarray,
        smooths: Smooths | None = None,
        names: Encoding | None = None,
    ) -> "Design":
        """The fixed terms' design, for records that each have the row `cell` of `frame`.

        Where the terms have smooths, those of their fit are needed, and `names` must be that fit's.
        """
        names, curves, terms = names or Encoding(), smooths_of(terms), parametric(terms)
        layout = bridge.call("cpue_layout", **design_arguments(terms, frame, cell, names)).value
        levels = {name: column.cat.categories for name, column in frame.items() if is_factor(column)}
        variables = [
            Variable(code, kind, tuple(map(names.restore, columns)), int(width))
            for code, kind, columns, width in zip(
                *(layout[key] for key in ("codes", "kinds", "columns", "widths")), strict=True
            )
        ]
        blocks, assign = [TermColumns(Term(()), 0, ())] if terms.intercept else [], layout["assign"]
        for number, (term, skips) in enumerate(zip(terms.fixed, layout["skips"].T, strict=True), 1):
            own = tuple((each, int(skip)) for each, skip in zip(variables, skips, strict=True) if skip >= 0)
            blocks.append(TermColumns(term, int(np.argmax(assign == number)), own))
        if not np.array_equal(np.concatenate([block.columns for block in blocks]), np.arange(len(assign))):
            raise FitError(
                f"R codes the terms {terms} in a way that is not known here. Please report this, with the "
                "output of: pyglmm doctor"
            )
        titles = names.terms(layout["names"])
        for smooth, basis, width in (
            zip(curves, smooths.bases, smooths.widths, strict=True) if smooths else ()
        ):
            label, by = str(smooth.node), [smooth.by] if smooth.by else []
            copies = [Variable(name, "factor", (name,), len(levels[name])) for name in by if name in levels]
            curve = Variable(label, "smooth", (*smooth.columns, *([] if copies else by)), width, basis)
            blocks.append(
                TermColumns(Term((smooth.node,)), len(titles), tuple((each, 0) for each in (curve, *copies)))
            )
            titles += [label] * len(blocks[-1].columns)
        return cls(tuple(blocks), titles, levels, names)

    def columns_of(self, term: Term) -> TermColumns:
        return next(block for block in self.blocks if set(block.term.pieces) == set(term.pieces))

    def numbers(
        self, values: Mapping[str, np.ndarray], only: Collection[Variable] | None = None
    ) -> dict[Variable, np.ndarray]:
        """The columns of each variable that is no factor. A covariate has one value, or one for each row."""
        every = (variable for block in self.blocks for variable, _ in block.variables)
        variables = dict.fromkeys(each for each in every if only is None or each in only)
        found = {each: values[each.columns[0]][:, None] for each in variables if each.kind == "number"}
        if calls := [each for each in variables if each.kind == "call"]:
            reply = bridge.call(
                "cpue_evaluate",
                translate=self.names.restore,
                codes=[each.code for each in calls],
                values={self.names.column(name): values[name] for each in calls for name in each.columns},
            )
            self.said.extend(reply.warnings)
            found |= zip(calls, reply.value, strict=True)
        for each in (each for each in variables if each.kind == "smooth"):
            reply = bridge.call(
                "smooth_rows",
                translate=self.names.restore,
                object=np.frombuffer(each.basis, np.uint8),
                values={self.names.column(name): values[name] for name in each.columns},
            )
            self.said.extend(reply.warnings)
            found[each] = reply.value
        for block in self.blocks:
            if not all(np.isfinite(found.get(variable, 0)).all() for variable, _ in block.variables):
                raise DataError(
                    f"{block.label} has no finite value where the index stands. Choose another value in at."
                )
        return found

    def rows(
        self,
        codes: Mapping[str, np.ndarray],
        numbers: Mapping[Variable, np.ndarray],
        blocks: Iterable[TermColumns] | None = None,
    ) -> Rows:
        """From each factor's places in `levels`. With `blocks`, the other terms' columns are left at zero."""
        entries = []
        for block in self.blocks if blocks is None else blocks:
            products, stride = [(np.array([block.start]), np.ones(1))], 1
            for variable, skip in block.variables:
                if variable.kind == "factor":
                    place = codes[variable.columns[0]].astype(np.intp) - skip
                    own = [(np.maximum(place, 0), place >= 0)]
                else:
                    own = [(np.array([j]), x) for j, x in enumerate(numbers[variable].T[skip:])]
                products = [(column + stride * j, value * x) for j, x in own for column, value in products]
                stride *= variable.width - skip
            entries += products
        return Rows(tuple(entries), len(self.titles))

    def rows_of(self, frame: pd.DataFrame, blocks: Iterable[TermColumns] | None = None) -> Rows:
        """The rows of a frame. A level that the fit did not see has no column."""
        values = {str(name): column.to_numpy() for name, column in frame.items() if not is_factor(column)}
        for name in self.levels.keys() & set(frame.columns):
            column, levels = frame[name].array, self.levels[name]
            is_alike = column.categories.equals(levels)
            values[name] = column.codes if is_alike else levels.get_indexer(column.categories)[column.codes]
        blocks = self.blocks if blocks is None else tuple(blocks)
        wanted = {variable for block in blocks for variable, _ in block.variables}
        return self.rows(values, self.numbers(values, wanted), blocks)
