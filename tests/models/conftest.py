import numpy as np
import pandas as pd
import pytest

import pyglmm_bridge as pg


@pytest.fixture(scope="session")
def _trial():
    rng = np.random.default_rng(5)
    n = 160
    data = pd.DataFrame(
        {
            "x": rng.normal(size=n),
            "dose": rng.choice(["low", "mid", "top"], n),
            "sex": rng.choice(["f", "m"], n),
            "site": rng.integers(101, 113, n),
            "hours": rng.uniform(1, 5, n),
        }
    )
    eta = 0.5 * data["x"] + (data["dose"] == "top") + rng.normal(0, 0.7, 12)[data["site"] - 101]
    return data.assign(y=eta + rng.normal(size=n), count=rng.poisson(np.exp(eta) * data["hours"]))


@pytest.fixture
def trial(_trial):
    """Simulated records."""
    return _trial.copy()


@pytest.fixture(scope="session")
def mixed(_trial):
    return pg.lmer("y ~ x + dose + (1 | site)", _trial)


@pytest.fixture(scope="session")
def hurdle(_trial):
    return pg.glmmtmb("count ~ sex", _trial, "truncated_poisson", ziformula="~ sex")
