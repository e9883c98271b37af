"""Fit every case here and in one separate Rscript process, and measure the differences."""

from pathlib import Path

import numpy as np
import pandas as pd
from models.cases import CASES
from models.questions import numbers
from support import plain_r

# Both sides run the same fitters on the same numbers. But rounding can differ from one process to the
# next, and the numerical derivatives behind Satterthwaite's df magnify it.
TOLERANCE = 1e-5
LOOSER = {
    "bootstrap limits": (1e-4, "lme4 starts each refit from the model's estimates, and we start afresh."),
}


def r_answers(folder):
    """A table of `case, quantity, key, value`. Each case's data is left in `folder`."""
    lines = [Path(__file__).with_suffix(".R").read_text(encoding="utf-8"), "out <- NULL"]
    for number, case in enumerate(CASES):
        package, name = case.data.split("::")
        extras = ", ".join(f"`{question}` = {code}" for question, (code, _) in case.extras.items())
        lines += [
            f"data <- shipped('{name}', '{package}')",
            case.r_preparation,
            f"save_data({number}, data)",
            f"model <- {case.r_call}",
            f"found <- c(quantities(model, data, '{case.specs}'), list({extras}))",
            f"out <- rbind(out, as_rows({number}, found))",
        ]
    return plain_r("\n".join(lines), folder)


def case_data(number, folder):
    levels = pd.read_csv(folder / f"levels_{number}.csv", dtype=str)
    types = {name: pd.CategoricalDtype(list(found)) for name, found in levels.groupby("column")["level"]}
    return pd.read_csv(folder / f"data_{number}.csv", dtype=types)


def _by_effect(tables):
    return pd.Series(
        {
            f"{group} {term} {level}": value
            for group, table in tables.items()
            for term in table
            for level, value in table[term].items()
            if not group.startswith("zi~")
        },
        dtype=float,
    )


def our_answers(case, data):
    """The quantities of against_r.R, and then the case's extras."""
    fit = case.fit(data)
    assert fit.diagnostics.converged, case.r_call
    table, new = fit.coefficients.dropna(subset="estimate"), data.iloc[::7].iloc[::-1]
    own = fit.varcorr[~fit.varcorr["group"].astype(str).str.match("Residual|zi~")]
    firsts = own[own["term2"].isna()].drop_duplicates("group")["variance"]
    keys = {"offset": 0, "component": "cond"}
    found = {
        "estimates": table["estimate"],
        "SEs": table["se"],
        "p-values": table["p_value"],
        "variances": [*firsts, *[fit.sigma**2] * bool(np.isfinite(fit.sigma))],
        "log-likelihood": [fit.loglik, fit.aic, fit.bic] * bool(np.isfinite(fit.loglik)),
        "random effects": _by_effect(fit.ranef),
        "their SDs": _by_effect(fit.ranef_sd),
        "residuals": fit.residuals,
        "predictions": [
            *fit.predict(new, scale="response"),
            *(fit.predict(new, random=False) if fit.ranef else []),
        ],
        "LS means": numbers(fit.emmeans(case.specs, **keys)),
        "contrasts": [] if case.specs == "1" else numbers(fit.contrasts(case.specs, **keys)),
    }
    found |= {question: answer(fit, data) for question, (_, answer) in case.extras.items()}
    return {quantity: values for quantity, values in found.items() if len(values)}


def difference(ours, theirs):
    """The largest difference, relative to each value or to a thousandth of the largest, whichever is more."""
    ours, theirs = np.asarray(ours, dtype=float), np.asarray(theirs, dtype=float)
    if ours.shape != theirs.shape or (np.isnan(ours) != np.isnan(theirs)).any():
        return np.inf
    if np.isnan(ours).all():
        return 0.0
    sizes = np.maximum(np.abs(theirs), 1e-3 * np.nanmax(np.abs(theirs)) + 1e-300)
    return float(np.nanmax(np.abs(ours - theirs) / sizes))


def differences(number, answers, folder):
    """The difference in each quantity that either side gives for a case. Named values match by name."""
    ours = our_answers(CASES[number], case_data(number, folder))
    theirs = dict(list(answers[answers["case"] == number].groupby("quantity", sort=False)))
    found = dict.fromkeys([*theirs, *ours], np.inf)
    for quantity in theirs.keys() & ours.keys():
        values, table = ours[quantity], theirs[quantity]
        if table["key"].notna().all() and len(values) == len(table):
            values = values.reindex(table["key"])
        found[quantity] = difference(values, table["value"])
    return found


def tolerance(quantity):
    return LOOSER[quantity][0] if quantity in LOOSER else TOLERANCE
