"""Fit each of shipped_models.py by the sparse engine and by plain R, and judge the differences.

Ours must reach a likelihood as good as R's, or hand over. Where the optimum is the same, so must be the
estimates, errors and df. Where ours is higher, lme4 is given our variances, and must confirm it.
A gam that differs from mgcv's must be what mgcv finds from another start, with a better criterion.
"""

import hashlib
import math
import re
import subprocess
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

import pyglmm_bridge as pg

SCRIPT = Path(__file__).with_suffix(".R").read_text(encoding="utf-8")
# Log-likelihoods this close are one optimum: the parameters are within 0.005 of their standard errors.
# glmer's own inner search leaves more error than that in its likelihood.
SAME_OPTIMUM, GLMER_OPTIMUM = 1e-5, 1e-3
# Estimates are in standard errors, edf are absolute, and the rest are relative.
TOLERANCES = {"estimate": 5e-3, "se": 2e-3, "df": 5e-3, "edf": 2e-2}
# glmer's errors are from a rough numerical Hessian.
GLMER_TOLERANCES = TOLERANCES | {"estimate": 2e-2, "se": 2e-2}
MOVED_BY_UNITS = "R's own fit changes with the units"
FUNCTIONS = {
    "lmer": "lmerTest::lmer",
    "glmer": "lme4::glmer",
    "glmmtmb": "glmmTMB::glmmTMB",
    "gam": "mgcv::gam",
    "glm": "glm",
}


@dataclass(frozen=True)
class Outcome:
    """`verdict` is "same", "higher", "handed over" or "wrong"; or "doubted", where the optimum is the same,
    but R warns of its own fit and has other errors or df. `gain` is our log-likelihood less R's."""

    verdict: str
    gain: float = math.nan
    differences: dict[str, float] = field(default_factory=dict)
    note: str = ""


def outcomes(cases, folder):
    """R's answers are kept in the folder, and are not sought again."""
    plain = [replace(case, units={}) for case in cases]
    ask_r([_r_code(case) for case in (*cases, *plain)], folder)
    fits = [sparse_fit(case, case_data(case, folder)) for case in cases]
    found = [_compare(case, fit, folder) for case, fit in zip(cases, fits, strict=True)]
    higher = {
        place: _r_code(case, "lmer_at", fits[place].varcorr)
        for place, case in enumerate(cases)
        if case.fitter == "lmer" and found[place].verdict in ("higher", "doubted")
    }
    again = {
        place: _r_code(plain[place], "gam_again")
        for place, case in enumerate(cases)
        if case.fitter == "gam" and found[place].verdict == "wrong"
    }
    ask_r([*higher.values(), *again.values()], folder)
    for place, code in again.items():
        first, second = _answers(_r_code(plain[place]), folder), _answers(code, folder)
        check = _judge(cases[place], fits[place], second, cases[place].units, folder)
        if check.verdict == "same" and (gain := first["criterion"][0] - second["criterion"][0]) > 0:
            found[place] = Outcome("higher", gain)
    for place, code in higher.items():
        check = _judge(cases[place], fits[place], _answers(code, folder), {})
        if check.verdict != "same":
            found[place] = replace(check, verdict="wrong", note="lme4 differs at our own variances")
    return found


def _r_code(case, function=None, varcorr=None):
    package, name = case.data.split("::")
    function, formula, arguments = function or FUNCTIONS[case.fitter], case.formula, ["data = data"]
    families = {"nbinom2": "glmmTMB::nbinom2", "tweedie": "glmmTMB::tweedie"}
    if varcorr is not None:
        arguments.insert(0, f"read.csv(text = {varcorr.to_csv(index=False, na_rep='NA')!r})")
    if case.fitter == "gam":
        formula = re.sub(r"\((\w+) \|\| (\w+)\)", r"(1 | \2) + s(\2, \1, bs = 're')", formula)
        formula, families = re.sub(r"\(1 \| (\w+)\)", r"s(\1, bs = 're')", formula), {"nbinom2": "mgcv::nb"}
        arguments.append("method = 'REML'")
    if case.fitter != "lmer":
        arguments.append(f"family = {families.get(case.family, case.family)}(link = '{case.link}')")
    if case.fitter in ("lmer", "glmmtmb"):
        arguments.append(f"REML = {str(case.reml).upper()}")
    if case.weights:
        arguments.append(f"weights = {case.weights}")
    changes = [
        case.change or "NULL",
        *(f"{column} <- {column} * {unit}" for column, unit in case.units.items()),
    ]
    return (
        f"data <- shipped('{name}', '{package}', quote({{{'; '.join(changes)}}}), {case.share}, stem)\n"
        f"report({function}({formula}, {', '.join(arguments)}), stem)"
    )


def _stem(code):
    return hashlib.sha256((SCRIPT + code).encode()).hexdigest()[:16]


def ask_r(codes, folder):
    wanted = [code for code in dict.fromkeys(codes) if not (folder / f"{_stem(code)}_answers.csv").exists()]
    if wanted:
        lines = [SCRIPT, *(f"stem <- '{_stem(code)}'\n{code}" for code in wanted)]
        (folder / "plain.R").write_text("\n".join(lines), encoding="utf-8")
        done = subprocess.run(["Rscript", "--vanilla", "plain.R"], cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr


def _answers(code, folder):
    table = pd.read_csv(folder / f"{_stem(code)}_answers.csv")
    return {name: values.to_numpy() for name, values in table.groupby("quantity")["value"]}


def case_data(case, folder):
    stem = _stem(_r_code(case))
    levels = pd.read_csv(folder / f"{stem}_levels.csv", dtype=str, na_filter=False)
    types = {name: pd.CategoricalDtype(list(found)) for name, found in levels.groupby("column")["level"]}
    return pd.read_csv(folder / f"{stem}_data.csv", dtype=types, na_values="NA", keep_default_na=False)


def sparse_fit(case, data):
    options = {"weights": case.weights, "engine": "sparse"}
    if case.fitter != "lmer":
        options |= {"family": case.family, "link": case.link}
    if case.fitter in ("lmer", "glmmtmb"):
        options["reml"] = case.reml
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pg.PyglmmWarning)
        return getattr(pg, case.fitter)(case.formula, data, **options)


def _compare(case, fit, folder):
    if fit.diagnostics.engine != "sparse":
        return Outcome("handed over", note=fit.diagnostics.handover)
    if not fit.diagnostics.converged:
        return Outcome("wrong", note="it neither converged nor handed over")
    direct = _judge(case, fit, _answers(_r_code(case), folder), {})
    if not case.units or direct.gain < -SAME_OPTIMUM:
        return direct
    # In awkward units R's errors and df can be far off, with no warning. Its fit in plain units is the judge.
    found = _judge(case, fit, _answers(_r_code(replace(case, units={})), folder), case.units, folder)
    is_moved = found.verdict == "same" != direct.verdict
    return replace(found, note=MOVED_BY_UNITS) if is_moved else found


def _judge(case, fit, theirs, units, folder=None):
    """`theirs` are R's answers, to which ours are converted by dividing the columns by their `units`."""
    if "estimate" not in theirs:
        return Outcome("higher" if case.fitter == "lmer" else "wrong", note="R stopped")
    ours, response = fit.coefficients.dropna(subset="estimate"), case.formula.split(" ~ ")[0]
    unit = units.get(response, 1)
    factors = np.array([1 / math.prod(units.get(name, 1) for name in term.split(":")) for term in ours.index])
    factors *= unit if case.link == "identity" else 1
    shift = math.log(unit) * (ours.index == "(Intercept)") if case.link == "log" else 0
    gain = 0.0  # mgcv's criterion has other constants than ours, so a gam is judged by its estimates
    if case.fitter != "gam":
        gain = fit.loglik - theirs["loglik"][0] - (np.log(factors).sum() if case.reml else 0)
        if unit != 1:
            gain += math.log(unit) * (case_data(case, folder)[response] != 0).sum()
    is_glmer, warned = case.fitter == "glmer", "R warned" if theirs["complaints"][0] else ""
    if not abs(gain) <= (GLMER_OPTIMUM if is_glmer else SAME_OPTIMUM):
        return Outcome("higher" if gain > 0 else "wrong", gain, note=warned)
    sizes = {
        "estimate": (ours["estimate"] - shift - factors * theirs["estimate"]) / ours["se"],
        "se": ours["se"] / (factors * theirs["se"]) - 1,
    }
    if "df" in theirs:
        sizes["df"] = ours["df"] / theirs["df"] - 1
    if "edf" in theirs:
        sizes["edf"] = fit.smooths["edf"] - theirs["edf"][: len(fit.smooths)]
    differences = {name: float(np.abs(np.asarray(each)).max()) for name, each in sizes.items()}
    allowed = GLMER_TOLERANCES if is_glmer else TOLERANCES
    beyond = {name for name, size in differences.items() if not size <= allowed[name]}
    verdict = "same" if not beyond else "doubted" if warned and beyond <= {"se", "df"} else "wrong"
    return Outcome(verdict, gain, differences, warned)
