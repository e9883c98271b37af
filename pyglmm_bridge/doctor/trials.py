"""The checks that need R. They run in a process of their own, because a broken package can crash it.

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
        got, wanted, said = _sparse_trial() if name == "sparse" else _r_trial(name)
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


def _main(results: str, *names: str) -> None:
    for name in names:
        line = json.dumps(_attempt(name))
        with open(results, "a", encoding="utf-8") as file:
            print(line, file=file)


if __name__ == "__main__":
    _main(*sys.argv[1:])
