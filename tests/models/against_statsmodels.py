"""The simple cases, fitted by us and by statsmodels, which shares no code with R. The data are simulated."""

import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit

import pyglmm_bridge as pg

# The largest relative difference allowed for each kind of check, and why.
TOLERANCES = {
    "closed form": (1e-9, "Both solve one least-squares problem, so only rounding differs."),
    "scoring": (
        1e-6,
        "Both iterate until the deviance changes by under 1e-14. Coefficients are then good to about the "
        "square root of that.",
    ),
    "optimiser": (
        1e-3,
        "Different optimisers stop at different points of a likelihood that is flat in the variances.",
    ),
    "maximum": (1e-8, "At a maximum, an error in the parameters changes the likelihood only by its square."),
    "information": (
        5e-3,
        "statsmodels inverts the Hessian of all parameters together; lme4 holds the variances fixed.",
    ),
    "index": (1e-6, "As for scoring: the rest of the calculation is in closed form."),
}
FIXED = "x + kind"
_LINKS = sm.families.links


@cache
def records():
    rng = np.random.default_rng(20)
    n = 600
    data = pd.DataFrame(
        {"x": rng.normal(size=n), "kind": rng.choice(list("abc"), n), "group": rng.integers(0, 30, n)}
    )
    eta = 0.3 + 0.4 * data["x"] + data["kind"].map({"a": 0, "b": 0.5, "c": -0.6}).astype(float)
    intercepts, slopes = rng.multivariate_normal([0, 0], [[1, 0.3], [0.3, 0.4]], 30)[data["group"]].T
    return data.assign(
        normal=eta + intercepts + slopes * data["x"] + rng.normal(size=n),
        present=rng.binomial(1, expit(eta)),
        count=rng.poisson(np.exp(eta)),
        amount=rng.gamma(3, np.exp(eta) / 3),
    )


def _in_our_order(values, fit):
    return values.rename(
        lambda name: name.replace("Intercept", "(Intercept)").replace("[T.", "").rstrip("]")
    )[fit.coefficients.index]


def ols():
    fit, other = pg.glm(f"normal ~ {FIXED}", records()), smf.ols(f"normal ~ {FIXED}", records()).fit()
    table = fit.coefficients
    return {
        "estimates": (table["estimate"], _in_our_order(other.params, fit), "closed form"),
        "SEs": (table["se"], _in_our_order(other.bse, fit), "closed form"),
        "limits": (table["lower"], _in_our_order(other.conf_int()[0], fit), "closed form"),
        "p-values": (table["p_value"], _in_our_order(other.pvalues, fit), "closed form"),
        "log-likelihood": ([fit.loglik], [other.llf], "closed form"),
    }


def glm(response, family, link, theirs):
    formula = f"{response} ~ {FIXED}"
    fit = pg.glm(formula, records(), family, link=link, control={"epsilon": 1e-14})
    other = smf.glm(formula, records(), family=theirs).fit(tol=1e-14, rtol=1e-14)
    found = {
        "estimates": (fit.coefficients["estimate"], _in_our_order(other.params, fit), "scoring"),
        "SEs": (fit.coefficients["se"], _in_our_order(other.bse, fit), "scoring"),
        "fitted values": (fit.fitted, other.fittedvalues, "scoring"),
    }
    # For a gamma, R's likelihood takes its dispersion from the deviance.
    scale = other.deviance / other.nobs if family == "Gamma" else 1
    loglik = theirs.loglike(other.model.endog, other.mu, scale=scale)
    return found | {"log-likelihood": ([fit.loglik], [loglik], "maximum")}


def mixed(effects, reml):
    fit = pg.lmer(f"normal ~ {FIXED} + ({effects} | group)", records(), reml=reml)
    model = smf.mixedlm(f"normal ~ {FIXED}", records(), groups="group", re_formula=effects)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it cannot always reach so small a gradient, and says so
        other = model.fit(reml=reml, method="bfgs", gtol=1e-7)
    block = other.cov_re.to_numpy()
    variances = [*np.diag(block), *block[np.triu_indices(len(block), 1)], other.scale]
    modes = np.array([other.random_effects[group] for group in fit.ranef["group"].index])
    return {
        "estimates": (fit.coefficients["estimate"], _in_our_order(other.fe_params, fit), "optimiser"),
        "SEs": (fit.coefficients["se"], _in_our_order(other.bse_fe, fit), "information"),
        "variances": (fit.varcorr["variance"], variances, "optimiser"),
        "random effects": (fit.ranef["group"].to_numpy().ravel(), modes.ravel(), "optimiser"),
        "log-likelihood": ([fit.loglik], [other.llf], "maximum"),
    }


def _tows():
    rng = np.random.default_rng(21)
    n = 1500
    tows = pd.DataFrame(
        {"year": rng.integers(2001, 2009, n), "area": rng.choice(list("NSW"), n, p=[0.6, 0.3, 0.1])}
    ).assign(depth=rng.uniform(50, 250, n), hours=rng.uniform(1, 4, n))
    eta = -0.1 * (tows["year"] - 2004) + 0.5 * (tows["area"] == "S") + 0.004 * (tows["depth"] - 150)
    catch = rng.binomial(1, expit(0.5 + eta)) * np.exp(2 + eta + rng.normal(0, 0.8, n)) * tows["hours"]
    return tows.assign(catch=catch)


def delta_lognormal_index():
    """Least-squares means of each part, their product with the lognormal correction, and its SE."""
    tows = _tows()
    ours = pg.standardize(
        tows, catch="catch", effort="hours", model="delta-lognormal", formula="year + area + depth",
        covariates=["depth"],
    ).index  # fmt: skip
    tows = tows.assign(present=(tows["catch"] > 0) * 1, cpue=tows["catch"] / tows["hours"])
    terms = "C(year) + area + depth"
    presence = smf.glm(f"present ~ {terms}", tows, family=sm.families.Binomial()).fit(tol=1e-14, rtol=1e-14)
    positive = smf.ols(f"np.log(cpue) ~ {terms}", tows[tows["present"] == 1]).fit()
    years = np.unique(tows["year"])
    rows = pd.DataFrame({f"C(year)[T.{year}]": (years == year) * 1.0 for year in years[1:]}).assign(
        **{"Intercept": 1, "area[T.S]": 1 / 3, "area[T.W]": 1 / 3, "depth": tows["depth"].mean()}
    )
    z, u = (part.t_test(rows[part.params.index].to_numpy()) for part in (presence, positive))
    index = expit(z.effect) * np.exp(u.effect + positive.scale / 2)
    return {
        "index": (ours["index"], index, "index"),
        "SEs": (ours["se"], index * np.hypot(expit(-z.effect) * z.sd, u.sd), "index"),
    }


# Each gives, for each quantity, our values, statsmodels' values, and the kind of tolerance.
CHECKS = {
    "OLS": ols,
    **{
        f"binomial GLM, {link}": partial(glm, "present", "binomial", link, sm.families.Binomial(theirs))
        for link, theirs in {
            "logit": _LINKS.Logit(),
            "probit": _LINKS.Probit(),
            "cloglog": _LINKS.CLogLog(),
        }.items()
    },
    "Poisson GLM": partial(glm, "count", "poisson", "log", sm.families.Poisson()),
    "gamma GLM, log": partial(glm, "amount", "Gamma", "log", sm.families.Gamma(_LINKS.Log())),
    **{
        f"MixedLM, random {name}, {'REML' if reml else 'ML'}": partial(mixed, effects, reml)
        for name, effects in {"intercept": "1", "slope": "x"}.items()
        for reml in (True, False)
    },
    "delta-lognormal index": delta_lognormal_index,
}
