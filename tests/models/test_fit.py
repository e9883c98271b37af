"""A fit travels, prints, and leads back to R."""

import os
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import plain_r

import pyglmm_bridge as pg
from pyglmm_bridge.engine import fitting
from pyglmm_bridge.engine.specification import Specification
from pyglmm_bridge.models.fit import from_model

WITHOUT_R = """
import pickle, sys
import pyglmm_bridge as pg
mixed, hurdle = pickle.load(sys.stdin.buffer)
tables = ["coefficients", "vcov", "varcorr", "ranef", "ranef_sd", "fitted", "residuals", "diagnostics", "aic"]
opened = [getattr(fit, name) for fit in (mixed, hurdle) for name in tables]
texts = [str(mixed.summary()), hurdle._repr_html_(), mixed.r_code(), mixed.confint("wald")]
assert "rpy2" not in sys.modules
try:
    mixed.emmeans("dose")
except pg.RSetupError:
    pickle.dump(opened[0], sys.stdout.buffer)
"""


def test_a_pickled_fit_opens_without_r(mixed, hurdle, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_R],
        input=pickle.dumps((mixed, hurdle)),
        capture_output=True,
        env={**os.environ, "PATH": str(tmp_path), "R_HOME": str(tmp_path)},
    )
    assert done.returncode == 0, done.stderr.decode()
    pd.testing.assert_frame_equal(pickle.loads(done.stdout), mixed.coefficients)


def test_a_pickled_fit_answers_as_before(mixed, recwarn):
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(mixed)).emmeans("dose"), mixed.emmeans("dose"))
    assert not recwarn


def test_a_fit_without_its_r_model_warns_if_r_disagrees(trial, mixed):
    original = trial.astype({"site": str}).astype({"site": "category", "dose": "category"})
    specification = Specification("lmer", mixed.formula, reml=True, for_index=True)

    def made(data):
        return from_model(replace(fitting.fit(specification, original, "literal"), frame=data), data.index)

    fit = made(original)
    assert_allclose(fit.residuals, mixed.residuals)
    assert_allclose(fit.ranef_sd["site"], mixed.ranef_sd["site"])
    assert_allclose(fit.anova(df_method="satterthwaite")["den_df"], mixed.anova()["den_df"])
    with pytest.warns(pg.PyglmmWarning, match="estimates differ"):
        made(original.assign(y=-trial["y"])).residuals_of("pearson")


def test_r_code_and_the_saved_model_give_the_fit_in_plain_r(trial, tmp_path):
    trial.loc[5, "x"] = np.nan
    trial["dose"] = pd.Categorical(trial["dose"], ["top", "low", "mid"])
    fits = [
        pg.lmer(
            "y ~ ns(x, 2) + dose + (1 | site)", trial, weights="hours", contrasts="sum", optimizer="bobyqa"
        ),
        pg.glm("count ~ x + site", trial, "poisson", factors="site", offset="log(hours)"),
        pg.glmmtmb("count ~ dose", trial, "nbinom2", ziformula="~ 1", dispformula="~ sex"),
    ]
    fits[0].save_rds(tmp_path / "model.rds")
    read = (
        "out <- c(out, logLik(model), unlist(if (inherits(model, 'glm')) coef(model) else fixef(model))[2])"
    )
    script = ["out <- NULL", *(f"data <- trial\n{fit.r_code()}\n{read}" for fit in fits)]
    script += ["model <- update(readRDS('model.rds'))", read, "out <- data.frame(out)"]
    expected = [(fit.loglik, fit.coefficients["estimate"].iloc[1]) for fit in (*fits, fits[0])]
    assert_allclose(plain_r("\n".join(script), tmp_path, trial=trial)["out"], np.ravel(expected), rtol=1e-5)


def test_the_r_model_names_its_data(mixed):
    from rpy2 import rinterface

    call = rinterface.evalr("function(model) deparse(model@call)")(mixed.r_model())
    assert "data = data" in " ".join(call)
    assert len(" ".join(call)) < 300


def test_the_summary_reads_as_rs_and_escapes_html(trial):
    fit = pg.lmer("y ~ `<b>` + (`<b>` | site)", trial.rename(columns={"x": "<b>"}))
    text = str(fit.summary())
    for words in (
        "Linear mixed model fit by REML",
        "Random effects:",
        "Number of obs: 160, groups:  site, 12",
    ):
        assert words in text
    row = next(line for line in text.splitlines() if line.startswith("`<b>`")).split()
    assert [float(cell) for cell in row[1:6]] == pytest.approx(list(fit.coefficients.iloc[1, :5]), rel=0.01)
    assert "<table" in fit._repr_html_()
    assert "<b>" not in fit._repr_html_()
