"""Coefficients with cluster-robust (sandwich) standard errors."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...arguments import confidence_level
from ...engine.fitters import FITTERS
from ...engine.grouping import is_nested
from ...engine.specification import Specification
from ...errors import AnalysisError, FitError, listing
from ...families import Normal
from ...notices import Notice, public, warn
from ..fit_tables import Tables, among_aliased
from ..model import Model
from .clusters import random_groups, read_clusters

_FEW_CLUSTERS = 10


def robust(model: Model, tables: Tables, cluster: Any, level: float) -> pd.DataFrame:
    """See Fit.robust."""
    level, function, part = confidence_level(level), _sandwich(model.specification), tables.parts["cond"]
    codes = _clusters(model, cluster)
    count = int(codes.max()) + 1
    if count < 2:
        raise AnalysisError("cluster has one level, and robust errors need several. Choose another column.")
    variances = np.diag(model.ask(function, cluster=codes + 1))[: part.beta.count()] * count / (count - 1)
    if not np.isfinite(variances).all():
        raise FitError("This fit has no standard errors to make robust ones from. See its diagnostics.")
    _warn_if_too_small(model, codes, count)
    se, df = among_aliased(part.beta, np.sqrt(variances)), among_aliased(part.beta, count - 1)
    table = replace(part, se=se, df=df).coefficients(level)
    table.attrs["clusters"] = count
    return table


def _sandwich(specification: Specification) -> str:
    """The function of r_scripts/models/sandwich.R that suits the fit."""
    fitter, family = specification.fitter, specification.distribution
    if FITTERS[fitter].is_ours:
        raise AnalysisError(
            "robust() needs R's own model, and no R package here has this one. For limits of the index that "
            "allow for clusters, use the analysis's key resample_by."
        )
    is_linear = isinstance(family, Normal) and family.link == "identity" and not specification.dispformula
    if is_linear or fitter in ("glm", "gam"):
        return "working_sandwich"
    if fitter == "glmer" and (specification.nagq != 1 or family.has_dispersion):
        raise AnalysisError(
            "robust() is for a binomial or Poisson glmer() with nagq=1. Fit this model with glmmtmb()."
        )
    return "laplace_sandwich"


def _clusters(model: Model, cluster: Any) -> np.ndarray:
    """Clusters are taken to be independent, so no level of a random term may reach across two."""
    groups = random_groups(model)
    if cluster is None:
        codes = min(groups.values(), key=np.max, default=np.arange(len(model.data.frame)))
    else:
        codes = read_clusters(model, "cluster", cluster).codes
    frame = pd.DataFrame(groups)
    if crossed := [name for name in groups if not is_nested(frame, [name], codes)]:
        raise AnalysisError(
            f"cluster: some levels of {listing(crossed)} lie in several clusters, so the clusters are not "
            "independent. Choose a cluster that holds whole levels of every random term. With crossed random "
            'terms there may be none: make one of them fixed, or use confint("boot").'
        )
    return codes


def _warn_if_too_small(model: Model, codes: np.ndarray, count: int) -> None:
    """The residuals of a level's only cluster sum to zero, and say nothing of that level's error."""
    if count < _FEW_CLUSTERS:
        warn(
            Notice.of(
                "few-clusters",
                "With only {count} clusters, robust errors are rough, and tend to be too small.",
                **public(count=count),
            )
        )
    columns, frame = model.specification.formula.sides["cond"].terms.fixed_part.columns, model.data.frame
    factors = {*model.data.levels, *model.specification.formula.relabelled}
    confined = [
        name
        for name in columns
        if name in factors and pd.Series(codes).groupby(pd.factorize(frame[name])[0]).nunique().min() == 1
    ]
    if confined:
        warn(
            Notice.of(
                "few-clusters",
                "A level of {names} lies in a single cluster, so its robust errors are too small.",
                **public(names=listing(confined)),
            )
        )
