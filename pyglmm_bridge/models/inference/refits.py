"""Fit a model many times over, with fewer terms or fewer rows, and report all that went wrong."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...bridge import call
from ...engine import fitting
from ...engine.encoding import Encoding
from ...engine.fitted import FittedModel
from ...engine.grouping import combine
from ...engine.specification import Specification
from ...errors import DataError, FitError, listing
from ...formula.editing import random_terms
from ...formula.terms import Terms, joined
from ...notices import Notice, warn
from ..checks import r_notices
from ..model import Model


def call_on_data(function: str, model: Model) -> np.ndarray:
    """Call an R function of the data and the specification, which needs no R model."""
    names = Encoding()
    data, specification = names.frame(model.data.frame), model.specification.for_r(names)
    reply = call(function, translate=names.restore, data=data, specification=specification)
    for notice in r_notices(reply.warnings, reply.messages):
        warn(notice)
    return reply.value


def with_fixed_terms(specification: Specification, terms: Terms) -> Specification:
    """With these as the fixed terms of its main formula. The random terms stay as they were written."""
    formula = specification.formula
    side = joined("+", [terms.fixed_part.node, *random_terms(formula.sides["cond"].tree)])
    changed = replace(specification, source=f"{formula.response} ~ {side}")
    sides = changed.formula.sides.values()
    pieces = {str(piece) for each in sides for term in each.terms.fixed for piece in term.pieces}
    return replace(
        changed,
        contrasts={name: coding for name, coding in changed.contrasts.items() if name in pieces},
        knots={name: at for name, at in changed.knots.items() if name in changed.formula.columns},
    )


@dataclass
class Refits:
    """Each starts from the `whole` fit. `failures` and `remarks` list, by text, the refits that gave it."""

    model: Model
    engine: str
    start: bytes | None = None
    failures: dict[str, list[str | None]] = field(default_factory=lambda: defaultdict(list))
    remarks: dict[str, list[str | None]] = field(default_factory=lambda: defaultdict(list))

    @classmethod
    def of(cls, model: Model) -> "Refits":
        """By the sparse engine, unless the user chose R's call, or the two could find different optima."""
        specification = model.specification
        has_one_optimum = specification.distribution.is_log_concave and specification.fitter != "gam"
        is_free = has_one_optimum and model.given.get("engine") != "literal"
        return cls(
            model, "sparse" if is_free or model.estimates.diagnostics.engine == "sparse" else "literal"
        )

    def whole(self, specification: Specification) -> FittedModel:
        """The fit that the others are set against. One engine makes them all, so its own error cancels."""
        fitted = self._fit(None, specification, self.model.data.frame)
        self.start = fitted.start
        return fitted

    def without(self, label: str, specification: Specification, frame: pd.DataFrame) -> FittedModel | None:
        """`label` names what is left out. None if the fit fails."""
        try:
            return self._fit(label, specification, frame)
        except (FitError, DataError) as error:
            self.failures[str(error)].append(label)
            return None

    def _fit(self, label: str | None, specification: Specification, frame: pd.DataFrame) -> FittedModel:
        placed = self.model.fitted and self.model.fitted.field
        columns = [name for side in specification.formula.sides.values() for name in side.columns]
        if placed:
            columns += placed.field.columns
        fitted = fitting.fit(
            replace(specification, df_method="asymptotic"),
            frame,
            self.engine,
            start=self.start,
            cell=combine(frame, dict.fromkeys(columns))[0],
            field=placed.field if placed else None,
        )
        found = fitted.estimates.diagnostics
        said = [f"R says: {text}" for text in (*found.warnings, *found.messages)]
        if not found.converged:
            said.append("it did not converge.")
        if found.singular and not self.model.estimates.diagnostics.singular:
            said.append("it is singular.")
        for text in said:
            self.remarks[text].append(label)
        return fitted

    def report(self) -> None:
        for text, labels in self.failures.items():
            warn(
                Notice.of(
                    "refit-failed",
                    "The refit {which} failed, and its numbers are NaN. {text}",
                    which=_which(labels),
                    text=text,
                )
            )
        for text, labels in self.remarks.items():
            warn(
                Notice.of(
                    "refit-warned", "The refit {which} is kept, but {text}", which=_which(labels), text=text
                )
            )


def _which(labels: list[str | None]) -> str:
    """None stands for the whole model."""
    named = [label for label in labels if label is not None]
    phrases = ["of the whole model"] if None in labels else []
    return " and ".join([*phrases, f"without {listing(named)}"] if named else phrases)
