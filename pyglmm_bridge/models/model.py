"""A model's specification and data, and the R model made from them when it is needed."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..bridge import Handle, Reply, call
from ..engine.estimates import Estimates
from ..engine.specification import Specification
from ..engine.stand_ins import Names
from ..notices import warn
from .inputs.data import ModelData


@dataclass
class Model:
    """The R model does not pickle. Without it, the first question fits the model again.

    `estimates` are those that were reported, which a later fit is checked against. A glm whose
    estimates were found some other way is started at them, since R's own start may diverge.
    """

    specification: Specification
    data: ModelData
    estimates: Estimates | None = None
    start_at_estimates: bool = False
    names: Names = field(default_factory=Names)
    _handle: Handle | None = None

    def fit(self, function: str, **arguments: Any) -> Reply:
        """Fit by one of the functions of r_scripts/models/fit.R, and keep the R model."""
        reply = call(
            function,
            translate=self.names.restore,
            data=self.names.frame(self.data.frame),
            specification=self.specification.for_r(self.names),
            **arguments,
        )
        self._handle = reply.value.pop("private")
        return reply

    @property
    def handle(self) -> Handle:
        if self._handle is None:
            start = self.estimates.beta.fillna(0) if self.estimates and self.start_at_estimates else None
            self._compare(self.fit("fit_again", start=start).value["beta"])
        assert self._handle is not None
        return self._handle

    def ask(self, function: str, **arguments: Any) -> Any:
        """Call an R function on the model. Whatever R says becomes a warning."""
        reply = call(function, translate=self.names.restore, private=self.handle, **arguments)
        for text in (*reply.warnings, *reply.messages):
            warn(f"R says: {text}")
        return reply.value

    def group_index(self, group: str, labels: pd.Index) -> pd.Index:
        """A random term's levels as the user has them, where it groups by a single column."""
        if group in self.data.levels:
            places = pd.Index(self.data.labels(group)).get_indexer(labels)
            if (places >= 0).all():
                labels = self.data.levels[group][places]
        elif group in self.data.frame:
            numbers = pd.Index(labels.astype(float))
            labels = numbers.astype(int) if (numbers % 1 == 0).all() else numbers
        return labels.rename(group)

    def _compare(self, beta: np.ndarray) -> None:
        if self.estimates is None:
            return
        before = self.estimates.beta.to_numpy()
        kept = ~np.isnan(before)
        tolerance = 0.01 * np.sqrt(np.abs(np.diag(self.estimates.vcov))) + 1e-8 * np.abs(before[kept])
        if not np.array_equal(kept, ~np.isnan(beta)) or (np.abs(beta - before)[kept] > tolerance).any():
            warn(
                "R had to fit this model again, and its estimates differ from those in the fit's tables. "
                "What follows comes from the new fit. Other versions of R's packages can cause this."
            )
