"""A small logistic regression, by the steps of R's glm."""

import numpy as np

_ITERATIONS, _TOLERANCE = 50, 1e-10
_LARGEST_LOGIT = 30.0


def independent_columns(design: np.ndarray) -> np.ndarray:
    """Which columns are not a combination of those before them."""
    cross = design.T @ design
    kept: list[int] = []
    for column in range(len(cross)):
        tried = [*kept, column]
        if np.linalg.matrix_rank(cross[np.ix_(tried, tried)], hermitian=True) == len(tried):
            kept = tried
    return np.isin(np.arange(len(cross)), kept)


def probability(logit: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-np.clip(logit, -_LARGEST_LOGIT, _LARGEST_LOGIT)))


def fit_logistic(design: np.ndarray, hits: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients and their errors. One that has no finite value ends large, with a vast error."""

    def deviance(coefficients: np.ndarray) -> float:
        logit = design @ coefficients
        return float(2 * (trials @ np.logaddexp(0, logit) - hits @ logit))

    estimate = np.zeros(design.shape[1])
    current = deviance(estimate)
    for _ in range(_ITERATIONS):
        p = probability(design @ estimate)
        information = design.T @ (design * (trials * p * (1 - p))[:, None])
        step = np.linalg.lstsq(information, design.T @ (hits - trials * p), rcond=None)[0]
        while (new := deviance(estimate + step)) > current and np.abs(step).max() > _TOLERANCE:
            step /= 2
        estimate, gain, current = estimate + step, current - new, new
        if gain < _TOLERANCE * (current + 0.1):
            break
    sizes, directions = np.linalg.eigh(information)
    return estimate, np.sqrt(directions**2 @ (1 / np.maximum(sizes, sizes.max() * 1e-15)))
