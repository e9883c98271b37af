"""docs/developing.md's steps for a new family, term and check, followed in a copy of the source."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from fishery import tows
from numpy.testing import assert_allclose
from support import ROOT, plain_r

NEW_FILES = {
    "exponential.py": "pyglmm_bridge/families/exponential.py",
    "exponential.R": "r_scripts/engine/families/exponential.R",
    "exponential_for_reviewers.R": "pyglmm_bridge/reproduce/templates/families/exponential.R",
    "homdiag.R": "r_scripts/engine/blocks/homdiag.R",
    "short_series.py": "pyglmm_bridge/cpue/checks/short_series.py",
}
# A file, the start of a line in it, and what goes after that.
NEW_LINES = [
    ("families/__init__.py", "import Family\n", "from .exponential import Exponential\n"),
    (
        "families/__init__.py",
        "MODELS = {",
        '"delta-exponential": CatchModel("mine", Exponential(), is_delta=True),',
    ),
    ("formula/syntax.py", "STRUCTURES = frozenset({", '"homdiag", '),
    ("cpue/checks/__init__.py", "import Estimated\n", "from .short_series import short_series_notices\n"),
    ("cpue/checks/__init__.py", "...] = (", "short_series_notices,"),
    (
        "notices/codes.py",
        "CODES = {",
        '"short-series": Kind("index", "the series has only {count} years", when="Few."),',
    ),
]
USE = """
import pandas as pd
import pyglmm_bridge as pg
from pyglmm_bridge.reproduce.verification import verify_folder

tows = pd.read_csv("tows.csv")
keys = {"catch": "catch", "effort": "effort", "formula": "year + area"}
pg.standardize(tows, model="delta-exponential", **keys).save("result")
found = verify_folder("result")
assert found.ok, found.text
fit = pg.glmmtmb("fish ~ depth + homdiag(0 + area | vessel)", tows, "poisson", engine="sparse")
assert fit.diagnostics.engine == "sparse"
fit.coefficients.assign(variance=fit.varcorr.variance[0]).to_csv("term.csv")
"""


@pytest.fixture(scope="module")
def used(tmp_path_factory):
    folder = tmp_path_factory.mktemp("extended")
    for name in ("pyglmm_bridge", "r_scripts"):
        shutil.copytree(ROOT / name, folder / name)
    for name, place in NEW_FILES.items():
        shutil.copy(Path(__file__).with_name(name), folder / place)
    for name, before, new in NEW_LINES:
        path = folder / "pyglmm_bridge" / name
        assert path.read_text().count(before) == 1, (name, before)
        path.write_text(path.read_text().replace(before, before + new))
    tows().to_csv(folder / "tows.csv", index=False)
    environment = os.environ | {"PYTHONPATH": str(folder)}
    done = subprocess.run(
        [sys.executable, "-c", USE], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return folder


def test_a_new_family_gets_an_index_and_a_report(used):
    script = """
    d$year <- factor(d$year)
    presence <- glm(catch > 0 ~ year + area, binomial, d, epsilon = 1e-12)
    positive <- glm(catch / effort ~ year + area, Gamma("log"), d, subset = catch > 0, epsilon = 1e-14)
    rows <- cbind(1, diag(5)[, -1], 1 / 3, 1 / 3)
    p <- plogis(c(rows %*% coef(presence)))
    # An exponential's observed information is the sum of y / mu times x x'.
    x <- model.matrix(positive)
    curvature <- crossprod(x, x * positive$y / fitted(positive))
    variance <- (1 - p)^2 * diag(rows %*% vcov(presence) %*% t(rows)) +
      diag(rows %*% solve(curvature, t(rows)))
    out <- data.frame(index = p * exp(c(rows %*% coef(positive))), log_se = sqrt(variance))
    """
    index = pd.read_csv(used / "result" / "index.csv")
    assert_allclose(index[["index", "log_se"]], plain_r(script, used, d=used / "tows.csv"), rtol=1e-5)
    assert "exponential model" in (used / "result" / "report.html").read_text(encoding="utf-8")


def test_a_new_term_is_fitted_by_the_sparse_engine(used):
    script = """
    m <- glmmTMB::glmmTMB(fish ~ I(depth / 100) + (1 | vessel:area), d, poisson)
    out <- data.frame(coef(summary(m))$cond[, 1:2] / c(1, 100), glmmTMB::VarCorr(m)$cond[[1]][1])
    """
    found = pd.read_csv(used / "term.csv")[["estimate", "se", "variance"]]
    assert_allclose(found, plain_r(script, used, d=used / "tows.csv"), rtol=1e-4)


def test_a_new_check_reaches_the_notices_and_the_first_paragraph(used):
    notices = pd.read_csv(used / "result" / "notices.csv").set_index("code")
    assert notices.text["short-series"] == "There are only 5 years. Add earlier ones."
    assert "the series has only 5 years" in (used / "result" / "report.html").read_text(encoding="utf-8")
