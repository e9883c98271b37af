"""Confidence limits for a fit's parameters: Wald, profile and parametric bootstrap."""

from collections import Counter

import numpy as np
import pandas as pd

from ...arguments import choose, confidence_level
from ...engine.fitters import FITTERS
from ...errors import AnalysisError, FitError, listing
from ...notices import Notice, public, warn
from ..fit_tables import Tables, half_width
from ..model import Model
from .simulation import simulation_arguments

MAX_FAILED_SHARE = 0.1


def confint(
    model: Model, tables: Tables, method: str | None, level: float, n: int, seed: int | None
) -> pd.DataFrame:
    """See Fit.confint."""
    specification, level = model.specification, confidence_level(level)
    glmmtmb = specification.fitter == "glmmTMB"
    penalised = specification.fitter == "gam" or FITTERS[specification.fitter].is_ours
    method = method or ("wald" if glmmtmb or penalised else "profile")
    method = choose("method", method, ("wald",) if penalised else ("wald", "profile", "boot"))
    if method == "wald":
        return _wald(tables, level)
    if method == "boot":
        found = model.ask("bootstrap_parameters", **simulation_arguments(model, n, seed, least=20))
        failures = [model.names.restore(text) for text in found["failures"] if text is not None]
        terms = model.names.terms(found["terms"])
        return percentiles(
            pd.DataFrame(found["draws"], columns=terms), failures, found["warned"].sum(), level
        )
    if glmmtmb and specification.reml:
        raise AnalysisError('glmmTMB cannot profile a REML fit. Fit with reml=False, or use method="boot".')
    found = model.ask("profile_limits", level=level)
    return _table(found["limits"], model.names.terms(found["terms"]))


def _table(limits: np.ndarray, terms: list[str]) -> pd.DataFrame:
    return pd.DataFrame(limits, pd.Index(terms, name="term"), ["lower", "upper"])


def _wald(tables: Tables, level: float) -> pd.DataFrame:
    """As in R, from the normal distribution, whatever the df of the coefficients' own limits."""
    parts = tables.parts
    terms = [
        term if name == "cond" else f"{name}~{term}" for name in parts for term in parts[name].beta.index
    ]
    beta = np.concatenate([part.beta for part in parts.values()])
    half = half_width(np.concatenate([part.se for part in parts.values()]), np.inf, level)
    return _table(np.column_stack([beta - half, beta + half]), terms)


def percentiles(draws: pd.DataFrame, failures: list[str], warned: int, level: float) -> pd.DataFrame:
    """Limits from a row of `draws` for each replicate. `failures` has the reason for each empty row."""
    count = f"{len(failures):,} of {len(draws):,} bootstrap fits failed"
    reasons = listing((f"{text} ({times:,})" for text, times in Counter(failures).most_common()), 3)
    if len(failures) > MAX_FAILED_SHARE * len(draws):
        raise FitError(f"{count}, too many to trust the rest: {reasons}. Simplify the model, or set control.")
    if (draws.nunique() < 2).all():
        raise FitError("Every bootstrap fit gave the same estimates, so they say nothing of the uncertainty.")
    if failures:
        warn(
            Notice.of(
                "replicates-failed",
                "{count}, and are left out: {reasons}.",
                reasons=reasons,
                **public(count=count),
            )
        )
    if warned:
        warn(
            Notice.of(
                "replicates-warned",
                "R warned in {warned:,} of {count:,} bootstrap fits. Those that converged are kept.",
                **public(warned=warned, count=len(draws)),
            )
        )
    if (len(draws) - len(failures) + 1) * (1 - level) < 2 - 1e-9:
        warn(
            Notice.of(
                "few-replicates",
                "{count:,} replicates are too few for {level:.1%} limits, which are too narrow. Raise n.",
                **public(count=len(draws), level=level),
            )
        )
    # The (n + 1)p-th value, as in R's boot.ci(). A correlation is missing where its variance was 0.
    limits = np.nanquantile(draws, [0.5 - level / 2, 0.5 + level / 2], axis=0, method="weibull")
    table = _table(limits.T, list(draws.columns))
    table.attrs.update(replicates=len(draws), failed=len(failures))
    return table
