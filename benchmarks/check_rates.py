"""How often Fit.check() fails a true model, and how often it finds a planted fault.

Usage: python benchmarks/check_rates.py [REPLICATES]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import pyglmm_bridge as pg

ROWS, GROUPS = 400, 20
MIXED, FIXED = "y ~ x + (1 | g)", "y ~ x"


def poisson(rng, eta):
    return rng.poisson(np.exp(eta))


def overdispersed(rng, eta):
    return rng.poisson(np.exp(eta) * rng.gamma(3, 1 / 3, ROWS))


def extra_zeros(rng, eta):
    return poisson(rng, eta) * (rng.random(ROWS) > 0.2)


def normal(rng, eta):
    return eta + rng.normal(size=ROWS)


# The fitter, its arguments, and how the response is drawn.
CASES = {
    "true: normal lmer": (pg.lmer, [MIXED], normal),
    "true: Poisson glm": (pg.glm, [FIXED, "poisson"], poisson),
    "true: Poisson glmer": (pg.glmer, [MIXED, "poisson"], poisson),
    "true: binary glmer": (pg.glmer, [MIXED, "binomial"], lambda rng, eta: rng.logistic(eta - 1) > 0),
    "true: nbinom2 glmmtmb": (pg.glmmtmb, [MIXED, "nbinom2"], overdispersed),
    "true: Poisson gam": (pg.gam, ["y ~ s(x, k = 5) + (1 | g)", "poisson"], poisson),
    "overdispersed: glm": (pg.glm, [FIXED, "poisson"], overdispersed),
    "overdispersed: glmer": (pg.glmer, [MIXED, "poisson"], overdispersed),
    "extra zeros: glm": (pg.glm, [FIXED, "poisson"], extra_zeros),
    "extra zeros: glmer": (pg.glmer, [MIXED, "poisson"], extra_zeros),
    "one error of 8 SDs: lmer": (pg.lmer, [MIXED], lambda rng, eta: normal(rng, eta) + 8 * np.eye(ROWS)[0]),
    "skewed errors: lmer": (pg.lmer, [MIXED], lambda rng, eta: eta + rng.exponential(size=ROWS)),
}


def failures(case, seed):
    """Whether each check fails, on one simulated data set."""
    fitter, (formula, *family), draw = CASES[case]
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=ROWS), "g": np.arange(ROWS) % GROUPS})
    effects = rng.normal(0, 0.5 if "|" in formula else 0, GROUPS)
    data["y"] = draw(rng, 1 + 0.4 * data["x"] + effects[data["g"]])
    return ~fitter(formula, data, *family).check(seed=seed).set_index("check")["passed"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", pg.PyglmmWarning)
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    for case in CASES:
        failed = pd.DataFrame([failures(case, seed) for seed in range(replicates)])
        rates = failed.assign(any=failed.any(axis=1)).mean()
        print(f"{case:26}", *(f"{name} {rate:4.0%}" for name, rate in rates.items()), sep="  ", flush=True)
