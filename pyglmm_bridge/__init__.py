"""CPUE standardisation, and R's mixed models for Python.

The names in `__all__` are the public interface; the modules behind them are private. They are
imported on first use, and R starts only when something is fitted.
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
