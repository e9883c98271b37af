"""A model's specification and data, and the R model made from them when it is needed."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..bridge import Handle, call
from ..engine.encoding import Encoding
from ..engine.estimates import Estimates
from ..engine.fitted import FittedModel
from ..engine.fitting import refit
from ..engine.specification import Specification
from ..notices import Notice, public, warn
from .checks import r_notices
from .inputs.data import ModelData
from .inputs.options import read_df_method


@dataclass
class Model:
    """The R model does not pickle. Without it, questions are answered from the reported `estimates` and
    `family_parameters`, or by R's model built at those, which is then checked against them.

    The user's `table`, and the arguments `given` that the specification does not hold, are for update(), and
    do not pickle.
    Where R has no such model, our engine's is kept as `fitted`, and makes the predictions.
    """

    specification: Specification
    data: ModelData
    estimates: Estimates
    names: Encoding = field(default_factory=Encoding)
    _handle: Handle | None = None
    table: pd.DataFrame | None = None
    given: dict[str, Any] = field(default_factory=dict)
    fitted: FittedModel | None = None
    family_parameters: dict[str, float] = field(default_factory=dict)
    _awaits_r_model: bool = False

    @property
    def handle(self) -> Handle:
        if self._handle is None:
            known = self.estimates, self.family_parameters
            self._handle = refit(self.specification, self.data.frame, self.names, *known)
            self._awaits_r_model = True
        return self._handle

    def ask(self, function: str, **arguments: Any) -> Any:
        """Call an R function on the model. Whatever R says becomes a warning, unless the fit has said it."""
        reply = call(function, translate=self.names.restore, private=self.handle, **arguments)
        notices = r_notices(reply.warnings, reply.messages)
        beta = call("rebuilt_coefficients", private=self.handle).value if self._awaits_r_model else None
        if beta is not None:
            self._awaits_r_model = False
            said = r_notices(self.estimates.diagnostics.warnings, self.estimates.diagnostics.messages)
            notices = [notice for notice in notices if notice not in said]
            self._compare(beta)
        for notice in notices:
            warn(notice)
        return reply.value

    def df_method(self, given: str | None) -> str:
        """The one that a question asks for, or else the fit's own."""
        return read_df_method(given, self.specification, len(self.data.frame))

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
        before = self.estimates.beta.to_numpy()
        kept = ~np.isnan(before)
        tolerance = 0.01 * np.sqrt(np.abs(np.diag(self.estimates.vcov))) + 1e-8 * np.abs(before[kept])
        if not np.array_equal(kept, ~np.isnan(beta)) or (np.abs(beta - before)[kept] > tolerance).any():
            cause = "Other versions of R's packages can cause this."
            if self.estimates.diagnostics.engine == "sparse":
                cause = 'Those are from the sparse engine; engine="literal" makes the two the same.'
            warn(
                Notice.of(
                    "refit-differs",
                    "R had to fit this model again, and its estimates differ from those in the fit's "
                    "tables. {cause} Answers that need R's model come from the new fit.",
                    **public(cause=cause),
                )
            )
