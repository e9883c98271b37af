"""Small simulated fisheries for the tests of the CPUE layer."""

import numpy as np
import pandas as pd

import pyglmm_bridge as pg


def tows(seed=1, n=600, years=5, areas=3, vessels=8, vessel_sd=0.4, zeros=0.3):
    """Unbalanced records with year, area, month, vessel, depth, effort, catch and a count of fish."""
    random = np.random.default_rng(seed)
    year = random.choice(years, n, p=random.dirichlet(np.full(years, 20)))
    area = random.choice(areas, n, p=random.dirichlet(np.full(areas, 20)))
    month, vessel, depth = (
        random.integers(4, size=n),
        random.integers(vessels, size=n),
        random.uniform(50, 300, n),
    )
    signal = random.normal(0, 0.4, (years, areas))[year, area] + 0.1 * month + depth / 500
    signal += random.normal(0, vessel_sd, vessels)[vessel]
    effort = random.uniform(1, 4, n)
    caught = random.random(n) >= zeros * np.exp(-0.3 * signal)
    return pd.DataFrame(
        {
            "year": 2001 + year,
            "area": np.array(list("abcdefghij"))[area],
            "month": month + 1,
            "vessel": [f"v{number}" for number in vessel],
            "depth": depth,
            "effort": effort,
            "catch": caught * effort * np.exp(signal + random.normal(0, 0.6, n)),
            "fish": random.negative_binomial(3, 3 / (3 + effort * np.exp(signal))),
        }
    )


def standardize(frame, **keys):
    usual = {"catch": "catch", "effort": "effort", "model": "delta-lognormal", "formula": "year + area"}
    return pg.standardize(frame, **usual | keys)


def says(result, text):
    return any(text in warning for warning in result.warnings)
