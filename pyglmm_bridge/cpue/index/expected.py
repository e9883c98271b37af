"""What the model expects of each cell when the other variables are averaged on the link scale."""

from dataclasses import dataclass

import numpy as np

from ..analysis.study import Study
from ..back_transform import bias_factor, inverse_link
from .cell_means import Prediction


@dataclass(frozen=True)
class Expected:
    """Arrays of years x areas, NaN where not estimable. `value` is `presence` times `positive`.

    `gradients` has that of the value with respect to each part's coefficients, along a last axis.
    `certain` marks the cells whose presence is 1 without a fit. `vcovs` are the coefficients'
    covariances, where those are not the parts' own.
    """

    value: np.ndarray
    presence: np.ndarray
    positive: np.ndarray
    gradients: dict[str, np.ndarray]
    certain: np.ndarray
    vcovs: dict[str, np.ndarray] | None = None


@np.errstate(over="ignore", invalid="ignore")  # a mean that is not finite gets an error of its own
def at_means(study: Study, predictions: dict[str, Prediction], no_zeros: np.ndarray) -> Expected:
    """`no_zeros` marks the cells whose presence is 1 if the model cannot say."""
    rate = predictions[study.rate_part]
    scaled, _ = mean_response(study, study.rate_part, rate, rate.eta, rate.variance)
    positive = scaled - study.constant
    presence, certain, slopes = np.ones(study.shape), np.zeros(study.shape, dtype=bool), {}
    if study.analysis.is_delta:
        sure, left = study.certainty
        p = np.full(study.shape, np.nan)
        if (chance := predictions.get("presence")) is not None:
            p, slope = mean_response(study, "presence", chance, chance.eta, chance.variance)
            slopes["presence"] = left * slope * positive
        presence = np.where(left > 0, sure + left * p, np.where(sure > 0, sure, np.nan))
        certain = (sure == 1) | (np.isnan(presence) & no_zeros)
        presence[certain] = 1
    slopes[study.rate_part] = presence * scaled
    gradients = {name: np.nan_to_num(by)[..., None] * predictions[name].rows for name, by in slopes.items()}
    return Expected(presence * positive, presence, positive, gradients, certain)


def mean_response(
    study: Study, name: str, part: Prediction, eta: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A part's probability or rate at eta, with any constant still in it, and its derivative."""
    if part.family == "binomial":
        return inverse_link(part.link, eta)
    kind = study.analysis.bias_correction if part.family == "gaussian" else "none"
    scaled = np.exp(eta) * bias_factor(kind, part.s2, part.df, variance)
    return scaled - (name == "presence"), scaled
