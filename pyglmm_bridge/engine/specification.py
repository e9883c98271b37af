"""Everything about a model but its data: enough to fit it, to fit it again, and to write its R call."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..formula.gams import as_gam, random_smooths
from ..formula.sides import Formula, read_formula
from ..formula.smooths import parametric, smooths_of
from .stand_ins import Names


@dataclass(frozen=True)
class Specification:
    """Formulas, columns and levels are in the user's names. An offset is part of the formula.

    `contrasts` maps a factor to the name of an R function, or to a matrix with a row for each level.
    A `settled` fit is an analysis's: a glm is run on to its optimum, and glmmTMB's likelihood is given
    even where a variance at zero leaves the Hessian flat. The fitter "gam" takes smooths, with their
    `knots`, and "space" fields as well. `power` is a Tweedie's, if it is fixed.
    """

    fitter: str
    source: str
    family: str = "gaussian"
    link: str = "identity"
    reml: bool = False
    ziformula: str | None = None
    dispformula: str | None = None
    weights: str | None = None
    contrasts: dict[str, str | pd.DataFrame] = field(default_factory=dict)
    optimizer: str | None = None
    control: dict[str, float] = field(default_factory=dict)
    nagq: int = 1
    df_method: str = "asymptotic"
    settled: bool = False
    knots: dict[str, list[float]] = field(default_factory=dict)
    power: float | None = None

    @property
    def formula(self) -> Formula:
        return read_formula(self.source, self.ziformula, self.dispformula, self.fitter == "glmmTMB")

    @property
    def is_binomial(self) -> bool:
        return "binomial" in self.family

    @property
    def weights_meaning(self) -> str | None:
        """What R takes the weights for, which depends on the fitter."""
        if self.weights is None:
            return None
        if self.is_binomial and not self.formula.has_counts_of_both_outcomes:
            return "trials"
        if self.fitter == "glmmTMB" or self.is_binomial or self.family in ("poisson", "nbinom2"):
            return "frequency"
        return "precision"

    def for_r(self, names: Names) -> dict[str, Any]:
        """What r_scripts/engine/fit.R needs, in the names that R sees."""
        formula = self.formula
        pieces = {str(piece): piece for side in formula.sides.values() for piece in side.pieces}
        fixed = {part: side.fixed for part, side in formula.sides.items()}
        if smooths := smooths_of(formula.sides["cond"].terms):
            fixed["cond"] = parametric(formula.sides["cond"].terms.fixed_part).node
        return {
            "fitter": self.fitter,
            "formula": names.code(as_gam(formula) if self.fitter == "gam" else formula.tree),
            "random": [
                {
                    "group": names.code(group.node),
                    "columns": [names.column(name) for name in group.columns],
                    "effect": names.code(effect.node) if effect.pieces else "(Intercept)",
                }
                for group, effect in (random_smooths(formula) if self.fitter == "gam" else ())
            ],
            "sides": {part: "~" + names.code(side.tree) for part, side in formula.sides.items()},
            "fixed": {part: "~" + names.code(tree) for part, tree in fixed.items()},
            "smooths": [names.code(smooth.node) for smooth in smooths],
            "knots": {names.column(name): np.array(at, dtype=float) for name, at in self.knots.items()}
            or None,
            "power": self.power,
            "family": self.family,
            "link": self.link,
            "reml": self.reml,
            "weights": self.weights and names.column(self.weights),
            "contrasts": {
                names.code(pieces[factor]): coding
                if isinstance(coding, str)
                else {"values": coding.to_numpy(float), "labels": [names.label(c) for c in coding.columns]}
                for factor, coding in self.contrasts.items()
            },
            "optimizer": self.optimizer,
            "control": self.control,
            "nagq": self.nagq,
            "df_method": self.df_method,
            "settled": self.settled,
        }
