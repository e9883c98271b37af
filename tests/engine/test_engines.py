"""The fast paths of lmer, glm, glmmtmb and glmer against plain Rscript, and the choice between engines."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import plain_r

import pyglmm_bridge as pg
from pyglmm_bridge.engine import design_size, fitting
from pyglmm_bridge.engine.specification import Specification

SUM = "contrasts = list(a = 'contr.sum')"
# The fitter, the formula, our arguments, and R's.
CASES = [
    ("lmer", "y ~ a * b + x + (1 | g)", {}, ""),
    ("lmer", "y ~ a + ab + (1 | h) + (1 | g)", {"weights": "w", "offset": "z"}, "weights = w, offset = z"),
    ("lmer", "y ~ a * x + (scale(x) | g)", {"reml": False}, "REML = FALSE"),
    ("lmer", "y ~ a + (x || g) + (1 | h)", {"contrasts": "sum"}, SUM),
    ("lmer", "y ~ 0 + a:poly(x, 2) + I(z > 2) + (1 | h/g)", {}, ""),
    ("lmer", "y ~ x + (1 | half) + (1 | g)", {}, ""),
    ("lmer", "y ~ a + (x | g:h:b) + (1 | g)", {"weights": "w"}, "weights = w"),
    ("glm", "y ~ a * b + I(x + 50000)", {"weights": "w", "offset": "z"}, "weights = w, offset = z"),
    ("glm", "hit ~ a * x", {"family": "binomial", "link": "cloglog"}, "family = binomial('cloglog')"),
    ("glm", "cbind(s, t - s) ~ a + ab", {"family": "binomial", "weights": "f"}, "binomial, weights = f"),
    ("glm", "count ~ a + offset(z)", {"family": "quasipoisson", "contrasts": "sum"}, f"quasipoisson, {SUM}"),
    ("glm", "size ~ a + x", {"family": "Gamma", "link": "log", "weights": "w"}, "Gamma('log'), weights = w"),
    ("glm", "I(y + 10) ~ a + x", {"link": "log"}, "gaussian('log')"),
    ("glmmtmb", "I(s / t) ~ a + (x || g)", {"family": "binomial", "weights": "t"}, "binomial, weights = t"),
    ("glmmtmb", "count ~ a + (1 | h/g) + offset(log(z))", {"family": "nbinom2"}, "nbinom2"),
    ("glmmtmb", "kg ~ a + (1 | g)", {"family": "tweedie", "reml": True}, "tweedie, REML = TRUE"),
    ("glmer", "cbind(s, t - s) ~ a + (1 | h) + (1 | g)", {"family": "binomial"}, "binomial"),
]  # fmt: skip

REFERENCE = """
suppressMessages({ library(lmerTest); library(glmmTMB) })
report <- function(case, model) {
  own <- function(x) if (inherits(model, "glmmTMB")) x$cond else x
  table <- own(coef(summary(model)))
  mixed <- !inherits(model, "glm")
  modes <- if (mixed) lapply(own(ranef(model)), function(x) {
    setNames(unlist(x), paste(rep(names(x), each = nrow(x)), rownames(x)))
  })
  found <- list(
    estimate = table[, 1], se = table[, 2], p_value = table[, ncol(table)],
    df = if ("df" %in% colnames(table)) table[, "df"], modes = unlist(modes),
    variances = if (mixed) unlist(lapply(own(VarCorr(model)), function(x) x[1, 1])),
    criteria = c(
      logLik(model), AIC(model), BIC(model), # R 4.2's sigma for a glm, which later versions changed
      if (inherits(model, "glm")) sqrt(deviance(model) / df.residual(model)) else sigma(model)
    ),
    residuals = residuals(model)
  )
  do.call(rbind, lapply(names(found)[lengths(found) > 0], function(quantity) {
    values <- found[[quantity]]
    data.frame(case, quantity, key = c(names(values), rep("", length(values)))[seq_along(values)], values)
  }))
}
"""


def simulate(n):
    random = np.random.default_rng(8)
    data = pd.DataFrame(
        {
            "a": random.choice(list("abcd"), n),
            "b": random.choice(list("xyz"), n),
            "g": random.integers(1, 16, n).astype(str),
            "h": random.choice(list("pqrstu"), n),
            "half": np.resize(["odd", "even"], n),
            "x": random.normal(size=n).round(1),
            "z": random.uniform(1, 3, n).round(1),
            "w": random.uniform(0.3, 3, n),
            "f": random.integers(1, 4, n),
            "t": random.integers(1, 8, n),
        }
    )

    def effect(labels, sd):
        return random.normal(0, sd, 300)[pd.factorize(labels)[0]]

    eta = effect(data.a, 0.3) + effect(data.g, 0.5) + effect(data.h, 0.4) + effect(data.g + data.h, 0.3)
    eta += effect(data.g + data.h + data.b, 0.3) + data.x * (0.3 + effect(data.g, 0.35))
    chance, size = 1 / (1 + np.exp(-eta)), random.gamma(2, np.exp(eta) / 2)
    return data.assign(
        g="g" + data.g,
        ab=np.where(data.a < "c", "early", "late"),
        y=eta + random.normal(size=n) / np.sqrt(data.w),
        hit=random.binomial(1, chance),
        s=random.binomial(data.t, chance),
        count=random.poisson(size * data.z),
        size=size,
        kg=size * (random.random(n) < chance),
    )


@pytest.fixture(scope="module")
def data():
    return simulate(700)


@pytest.fixture(scope="module")
def answers(data, tmp_path_factory):
    calls = (
        f"report({number}, {fitter.replace('tmb', 'TMB')}({formula}, data = data, {arguments}))"
        for number, (fitter, formula, _, arguments) in enumerate(CASES)
    )
    script = f"{REFERENCE}\nout <- rbind(\n{(',' + chr(10)).join(calls).replace(', ))', '))')}\n)"
    return plain_r(script, tmp_path_factory.mktemp("plain_r"), data=data)


@pytest.mark.parametrize("number", range(len(CASES)), ids=[f"{case[0]} {case[1]}" for case in CASES])
def test_a_fast_path_agrees_with_rscript(number, data, answers):
    fitter, formula, arguments, _ = CASES[number]
    fit = getattr(pg, fitter)(formula, data, engine="sparse", **arguments)
    assert (fit.diagnostics.engine, fit.diagnostics.converged) == ("sparse", True)
    firsts = fit.varcorr.dropna(subset="term1").drop_duplicates("group").set_index("group")["variance"]
    modes = {
        f"{group}.{term} {level}": value
        for group, table in fit.ranef.items()
        for term in table
        for level, value in table[term].items()
    }
    ours = dict(fit.coefficients.dropna(subset="estimate").items()) | {
        "modes": pd.Series(modes),
        "variances": firsts,
        "criteria": [fit.loglik, fit.aic, fit.bic, fit.sigma],
        "residuals": fit.residuals,
    }
    # glm's steps are ours. The other fitters stop within their own tolerances, and glmer's errors are rough.
    tolerance = {"glm": 1e-7, "lmer": 2e-5, "glmmtmb": 1e-4, "glmer": 1e-4}[fitter]
    theirs = dict(list(answers[answers["case"] == number].groupby("quantity")))
    assert {"estimate", "se", "criteria", "residuals", *["df"] * (fitter == "lmer")} <= set(theirs)
    for quantity, table in theirs.items():
        values = ours[quantity]
        if quantity in ("estimate", "variances"):
            assert list(values.index) == list(table["key"])
        elif quantity == "modes":
            values = values[table["key"]]
        rough = quantity in ("se", "df", "p_value") and fitter != "glm"
        atol = 1e-3 if quantity == "p_value" and fitter == "glmer" else tolerance
        atol *= max(1, fit.fitted.max()) if quantity == "residuals" else 1
        assert_allclose(values, table["values"], 1e-3 if rough else tolerance / 10, atol, err_msg=quantity)


def test_auto_takes_a_fast_path_only_for_a_large_model_with_the_same_numbers(data, recwarn):
    large = simulate(10_000)
    assert pg.lmer("y ~ a + (1 | g)", data).diagnostics.engine == "literal"
    assert pg.lmer("y ~ a + (1 | g)", large).diagnostics.engine == "sparse"
    assert pg.lmer("y ~ a + (1 | g)", large, engine="literal").diagnostics.engine == "literal"
    assert pg.glmer("hit ~ 1 + (1 | h)", large, "binomial").diagnostics.engine == "literal"
    chosen = pg.lmer("y ~ a + (1 | g)", large, optimizer="bobyqa")
    assert chosen.diagnostics.engine == "literal"
    assert "literal call, as the sparse engine has no choice of optimizer" in str(chosen.summary())
    assert not [warning for warning in recwarn if warning.category is pg.PyglmmWarning]
    with pytest.raises(pg.AnalysisError, match="engine cannot be 'fast'"):
        pg.glm("y ~ a", data, engine="fast")


@pytest.mark.parametrize(
    ("fitter", "formula", "arguments", "reason"),
    [
        ("lmer", "y ~ I(x * c(1, 2)) + (1 | g)", {}, "recycled"),
        ("lmer", "y ~ x + I(x + w / 1e6) + (1 | g)", {}, "nearly aliased"),
        ("glm", "hit ~ I(hit > 0)", {"family": "binomial"}, "did not converge"),
        ("glmer", "hit ~ 1 + (1 | h)", {"family": "binomial", "link": "probit"}, "probit link for glmer"),
        ("glmmtmb", "count ~ 1", {"family": "poisson", "ziformula": "~ 1"}, "ziformula"),
        ("glmmtmb", "hit ~ cs(0 + b | h)", {"family": "binomial"}, "no random term like cs"),
    ],
)
def test_a_hand_over_says_why(fitter, formula, arguments, reason, data):
    with pytest.warns(pg.PyglmmWarning, match=f"the literal call made this fit, as .*{reason}"):
        fit = getattr(pg, fitter)(formula, data, engine="sparse", **arguments)
    assert fit.diagnostics.engine == "literal"
    assert reason in fit.diagnostics.handover


def test_a_fast_fit_makes_its_r_model_when_asked_and_passes_on_its_warnings(data):
    data = data.assign(far=data["x"] * 1e5)
    fast, literal = (pg.lmer("y ~ a + far + (1 | g)", data, engine=name) for name in ("sparse", "literal"))
    fast = pickle.loads(pickle.dumps(fast))
    with pytest.warns(
        pg.PyglmmWarning, match="R says: Some predictor variables are on very different scales"
    ):
        sds = fast.ranef_sd
    pd.testing.assert_frame_equal(fast.emmeans("a"), literal.emmeans("a"), rtol=1e-4)
    pd.testing.assert_frame_equal(sds["g"], literal.ranef_sd["g"], rtol=1e-4)


def test_only_the_literal_call_needs_room_for_a_dense_design(data, monkeypatch):
    monkeypatch.setattr(design_size, "MAX_DENSE_CELLS", 1000)
    fit = pg.glm("y ~ a", data, engine="sparse")
    with pytest.raises(pg.DataError, match="this method needs the literal call"):
        fit.emmeans("a")
    with pytest.raises(pg.DataError, match="needs the literal call, as the sparse engine has no choice"):
        pg.glm("y ~ a", data, control={"maxit": 50}, engine="sparse")


def test_a_start_from_another_model_does_not_move_the_estimates(data):
    frame = data.astype(dict.fromkeys(["a", "b", "g"], "category"))
    models = [
        Specification("lmer", "log(size) ~ a + b + (1 | g)", reml=True, for_index=True),
        Specification("glmmTMB", "size ~ a + x + (1 | g)", "Gamma", "log", for_index=True),
        Specification("glm", "hit ~ b + x", "binomial", "logit", for_index=True),
    ]
    cold = [fitting.fit(model, frame, "sparse") for model in models]
    for model, wanted in zip(models, cold, strict=True):
        for earlier in cold:
            warm = fitting.fit(model, frame, "sparse", start=earlier.start).estimates
            assert warm.diagnostics.engine == "sparse"
            assert_allclose(warm.beta, wanted.estimates.beta, atol=1e-6)


LEAN = """
import pickle, sys
import pyglmm_bridge as pg
from pyglmm_bridge.bridge import call
data = pickle.load(sys.stdin.buffer).assign(year=lambda frame: frame.a)
pg.lmer("y ~ a * b + (x | g) + (1 | h/g)", data, engine="sparse").summary()
pg.standardize(data, cpue="size", model="lognormal", constant=0, formula="year + (1 | g)", engine="sparse")
print(*call("loaded_versions").value)
"""


def test_a_sparse_normal_fit_loads_neither_lme4_nor_matrix(data):
    done = subprocess.run([sys.executable, "-c", LEAN], input=pickle.dumps(data), capture_output=True)
    assert done.stdout.decode().split() == ["R"], done.stderr.decode()
