"""The checks that load compiled code. They have a process of their own, which a broken package can crash.

Usage: python -m pyglmm_bridge.doctor.trials RESULTS NAME...
Each check adds a line of JSON to the file RESULTS as soon as it ends.
"""

import json
import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd

from ..bridge import call
from ..errors import FitError, RSetupError
from .lock import inventory


def _attempt(name: str) -> dict[str, Any]:
    try:
        if name == "inventory":
            return inventory()
        own = {"sparse": _sparse_trial, "pyproj": _projection_trial, "coastlines": _coast_trial}
        got, wanted, said = own[name]() if name in own else _r_trial(name)
        # Wide enough for any optimiser's stopping rule; a broken library is off by far more.
        if got.shape != wanted.shape or not np.allclose(got, wanted, rtol=1e-3):
            raise FitError(f"it gave {got.round(4).tolist()}, and the answer is {wanted.round(4).tolist()}")
    except Exception as error:
        return {"error": str(error) or repr(error), "has_fix": isinstance(error, RSetupError)}
    return {"warnings": said}


def _r_trial(engine: str) -> tuple[np.ndarray, np.ndarray, list[str]]:
    reply = call("doctor_trial", engine=engine)
    return np.ravel(reply.value["got"]), np.ravel(reply.value["wanted"]), list(reply.warnings)


def _sparse_trial() -> tuple[np.ndarray, np.ndarray, list[str]]:
    """When every vessel fishes equally in every year, the index is the year's geometric mean."""
    from ..api import standardize

    year, vessel = np.arange(48) // 16, np.arange(48) % 4
    logs = 0.3 * year + 0.5 * vessel + 0.2 * np.sin(np.arange(48) ** 2)
    records = pd.DataFrame({"year": 2001 + year, "vessel": vessel, "rate": np.exp(logs)})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = standardize(
            records, cpue="rate", model="lognormal", formula="year + (1 | vessel)", engine="sparse"
        )
    return result.index["index"].to_numpy(), np.exp(logs.reshape(3, 16).mean(axis=1)), []


def _projection_trial() -> tuple[np.ndarray, np.ndarray, list[str]]:
    """A degree of the equator, in km."""
    from pyproj import Proj

    east, _ = Proj(proj="aeqd", ellps="WGS84", units="km")(1, 0)
    return np.array([east]), np.array([111.319]), []


def _coast_trial() -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Iceland reaches from 63.4 to 66.5 degrees north."""
    from ..space.coast import shores

    north = max(shores(-26, -12, 62, 68), key=len)[:, 1]
    return np.array([north.min(), north.max()]), np.array([63.4, 66.53]), []


def _main(results: str, *names: str) -> None:
    for name in names:
        line = json.dumps(_attempt(name))
        with open(results, "a", encoding="utf-8") as file:
            print(line, file=file)


if __name__ == "__main__":
    _main(*sys.argv[1:])
