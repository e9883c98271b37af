"""Everything about a model but its data: enough to fit it, to fit it again, and to write its R call."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..families import FAMILIES, Family, ZeroInflated
from ..formula.editing import as_gam, random_smooths
from ..formula.sides import Formula, read_formula
from ..formula.smooths import parametric, smooths_of
from .encoding import Encoding


@dataclass(frozen=True)
class Specification:
    """Formulas, columns and levels are in the user's names. An offset is part of the formula.

    `contrasts` maps a factor to the name of an R function, or to a matrix with a row for each level.
    `fitter` is a name in fitters.py. A fit `for_index` is an analysis's: a glm is run on to its optimum, a
    weight multiplies its record's log-likelihood, and glmmTMB's likelihood is given even where a variance at
    zero leaves the Hessian flat. `knots` are the smooths', and `power` is a Tweedie's, if it is fixed.
    `ordered` are the ordered factors that stand in a smooth's `by`. A fit that `is_rough` is only to be
    compared with another, so its search may stop sooner, and its covariance is not to be reported.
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
    for_index: bool = False
    knots: dict[str, list[float]] = field(default_factory=dict)
    power: float | None = None
    ordered: tuple[str, ...] = ()
    is_rough: bool = False

    @property
    def formula(self) -> Formula:
        return read_formula(self.source, self.ziformula, self.dispformula, self.fitter == "glmmTMB")

    @property
    def distribution(self) -> Family:
        family = replace(FAMILIES[self.family], link=self.link)
        return ZeroInflated.of(family) if self.ziformula else family

    @property
    def weights_meaning(self) -> str | None:
        """What R takes the weights for, which depends on the fitter."""
        if self.weights is None:
            return None
        family = self.distribution
        if family.has_trials and not self.formula.has_counts_of_both_outcomes:
            return "trials"
        if self.fitter == "glmmTMB" or family.has_trials or family.support.discrete:
            return "frequency"
        return "precision"

    def for_r(self, names: Encoding) -> dict[str, Any]:
        """What r_scripts/engine/fit.R needs, in the names that R sees."""
        formula = self.formula
        pieces = {str(piece): piece for side in formula.sides.values() for piece in side.pieces}
        smooths = {part: smooths_of(side.terms) for part, side in formula.sides.items()}
        fixed = {
            part: parametric(side.terms.fixed_part).node if smooths[part] else side.fixed
            for part, side in formula.sides.items()
        }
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
            "smooths": {part: [names.code(each.node) for each in own] for part, own in smooths.items()},
            "knots": {names.column(name): np.array(at, dtype=float) for name, at in self.knots.items()}
            or None,
            "power": self.power,
            "ordered": [names.column(name) for name in self.ordered],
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
            "for_index": self.for_index,
            "is_rough": self.is_rough,
        }
