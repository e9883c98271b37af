"""Back from the link scale: inverse links, and the bias corrections of a normal part."""

import math

import numpy as np


def inverse_link(link: str, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A probability, and its derivative with respect to eta."""
    if link == "logit":
        p = np.exp(-np.logaddexp(0, -np.nan_to_num(eta))) + 0 * eta
        return p, p * (1 - p)
    if link == "probit":
        p = np.vectorize(math.erfc, otypes=[float])(-eta / math.sqrt(2)) / 2
        return p, np.exp(-(eta**2) / 2) / math.sqrt(2 * math.pi)
    rate = np.exp(np.minimum(eta, 700))
    return -np.expm1(-rate), rate * np.exp(-rate)


def inverse_link_bend(link: str, eta: np.ndarray) -> np.ndarray:
    """A probability's second derivative with respect to eta."""
    p, slope = inverse_link(link, eta)
    return slope * (
        1 - 2 * p if link == "logit" else -eta if link == "probit" else -np.expm1(np.minimum(eta, 700))
    )


def bias_factor(kind: str | None, s2: float, df: float, variance: np.ndarray) -> np.ndarray | float:
    """psi, for residual variance s2 on df degrees of freedom, and the variance of each eta."""
    if kind == "lognormal":
        return math.exp(s2 / 2)
    if kind == "lo":
        return finney(df, (df + 1) / (2 * df) * (s2 - variance))
    return 1.0


def finney(m: float, t: np.ndarray) -> np.ndarray:
    """The series g_m(t) of Lo et al. (1992), which is the hypergeometric 0F1(; m/2; m^2 t / (2m + 2))."""
    from scipy.special import hyp0f1

    z = np.asarray(m * m * t / (2 * (m + 1)), dtype=float)
    total, term = np.ones_like(z), np.ones_like(z)
    # The series is summed directly, since scipy overflows for large m. Only where its terms
    # alternate and grow would the sum lose its digits.
    for p in range(1, 2000):
        term = term * z / ((m / 2 + p - 1) * p)
        total = total + term
        if not (np.abs(term) > 1e-17 * np.abs(total)).any():
            break
    return np.where(t < -10, hyp0f1(m / 2, z), total)
