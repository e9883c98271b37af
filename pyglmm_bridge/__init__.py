"""CPUE standardisation, and R's mixed models for Python.

The names in `__all__` are the public interface; the modules behind them are private. They are
imported on first use, and R starts only when something is fitted.

Examples
--------
The examples of every function and method use two simulated data sets. `logbook` has 600 fishing sets over
four years, in which abundance falls by 15% a year. `result` is its analysis.

>>> import numpy as np
>>> import pandas as pd
>>> import pyglmm_bridge as pg
>>> rng = np.random.default_rng(1)
>>> logbook = pd.DataFrame({"year": np.repeat([2021, 2022, 2023, 2024], 150)})
>>> logbook["area"] = rng.choice(["north", "south"], 600)
>>> logbook["hours"] = rng.uniform(2, 8, 600)
>>> rate = 10 * 0.85 ** (logbook["year"] - 2021) * np.where(logbook["area"] == "south", 1.5, 1)
>>> logbook["kg"] = rng.binomial(1, 0.7, 600) * rng.gamma(4, rate * logbook["hours"] / 4)
>>> result = pg.standardize(logbook, model="delta-gamma", formula="year + area", catch="kg", effort="hours")

`df` is a trial of three doses at 15 sites, with a normal response, `score`, and a count with extra zeros,
`visits`. `fit` and `counts` are models of them.

>>> df = pd.DataFrame({"site": np.arange(300) % 15, "dose": rng.choice(["low", "mid", "top"], 300)})
>>> df["age"] = rng.uniform(20, 60, 300)
>>> eta = 0.02 * df["age"] + 0.6 * (df["dose"] == "top") + rng.normal(0, 0.5, 15)[df["site"]]
>>> df["score"] = eta + rng.normal(size=300)
>>> df["visits"] = rng.poisson(np.exp(eta)) * rng.binomial(1, 0.8, 300)
>>> fit = pg.lmer("score ~ age + dose + (1 | site)", df)
>>> counts = pg.glmer("visits ~ age + dose + (1 | site)", df, "poisson")
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import (
    AnalysisError,
    DataError,
    FitError,
    OutputError,
    PyglmmError,
    PyglmmWarning,
    RSetupError,
    VerificationError,
)

if TYPE_CHECKING:
    from .api import load, run, standardize
    from .cpue.uncertainty.shono import delta_interval
    from .models.fit import Fit
    from .models.fitters import anova, gam, glm, glmer, glmmtmb, lmer, summary_table
    from .result import Result

__version__ = "0.3.0"

__all__ = [
    "AnalysisError",
    "DataError",
    "Fit",
    "FitError",
    "OutputError",
    "PyglmmError",
    "PyglmmWarning",
    "RSetupError",
    "Result",
    "VerificationError",
    "anova",
    "delta_interval",
    "gam",
    "glm",
    "glmer",
    "glmmtmb",
    "lmer",
    "load",
    "run",
    "standardize",
    "summary_table",
]

_HOMES = {
    **dict.fromkeys(["anova", "gam", "glm", "glmer", "glmmtmb", "lmer", "summary_table"], ".models.fitters"),
    **dict.fromkeys(["load", "run", "standardize"], ".api"),
    "Fit": ".models.fit",
    "Result": ".result",
    "delta_interval": ".cpue.uncertainty.shono",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
