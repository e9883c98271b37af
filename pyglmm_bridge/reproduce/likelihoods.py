"""Where R's own search ends at a lower likelihood than the saved fit has, it is no reference for that fit."""

import pandas as pd

from .r_source import lines
from .run import Part, Run

# Log-likelihoods within this of each other cannot be told apart.
_LEAST_GAIN = 1e-6


def likelihood_steps(run: Run) -> str:
    """The script's lines that add each searched part's log-likelihood to its result, as parts.csv has it."""
    return lines(_loglik(part, run) for part in run.searched)


def _loglik(part: Part, run: Run) -> str:
    data, is_normal = run.data(part), part.response == "logarithm"
    weight = f"{data}${run.symbol(run.own('weight'))}" if run.analysis.weights else ""
    logs = " * ".join(filter(None, [weight, f"{data}${run.symbol(run.response(part))}"]))
    return run.snippet(
        "loglik",
        part,
        **{f"by_{name.lower()}": part.fitter == name for name in ("lmer", "glmmTMB", "gam", "laplace")},
        precisions=f" - sum(log({weight})) / 2" if weight and is_normal else "",
        jacobian=f" - sum({logs})" if is_normal and part.name != "presence" else "",
    )


def logliks(in_r: pd.DataFrame, run: Run) -> dict[str, float]:
    """By each searched part's name in the tables."""
    columns = {part.saved_name: f"loglik_{part.name}" for part in run.searched}
    return {name: float(in_r[column].iloc[0]) for name, column in columns.items() if column in in_r}


def gains(found: dict[str, float], of_r: dict[str, float]) -> dict[str, float]:
    """For the parts whose log-likelihood is higher than that of R's own search, by how much."""
    return {name: found[name] - own for name, own in of_r.items() if found[name] > own + _LEAST_GAIN}
