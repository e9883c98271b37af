"""Draw new responses from a fit."""

import secrets

import pandas as pd

from ...arguments import whole_number
from ...errors import AnalysisError
from ..model import Model

MAX_VALUES = 100_000_000
_MAX_SEED = 2**31 - 1


def simulate(model: Model, n: int, seed: int | None) -> pd.DataFrame:
    """See Fit.simulate."""
    values = model.ask("simulate_responses", **simulation_arguments(model, n, seed, least=1))
    return pd.DataFrame(model.data.spread(values), model.data.index, [f"sim_{i + 1}" for i in range(n)])


def simulation_arguments(model: Model, n: int, seed: int | None, least: int) -> dict[str, int]:
    """`n` and `seed` for R, unless R would draw from another model than the one fitted."""
    specification = model.specification
    if specification.weights_meaning == "frequency":
        raise AnalysisError(
            "R would ignore these frequency weights when it simulates. Repeat each row as often as its "
            "weight says, and fit without weights."
        )
    if specification.fitter == "glmer" and specification.distribution.has_dispersion:
        raise AnalysisError(f"lme4 simulates the {specification.family} family wrongly. Fit with glmmtmb().")
    if not specification.distribution.has_likelihood:
        raise AnalysisError(f"The {specification.family} family has no distribution to simulate from.")
    return {
        "n": whole_number("n", n, least, max(least, MAX_VALUES // len(model.data.frame))),
        "seed": secrets.randbelow(_MAX_SEED) if seed is None else whole_number("seed", seed, 0, _MAX_SEED),
    }
