"""Pickled fits outlive the modules that made them."""

import io
import pickle

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ROOT, needs_pandas_3

import pyglmm_bridge as pg

# Written by release 0.1, and in 2/ by 0.2, from simulated records, with their answers. Never edit them.
FITS = ROOT / "tests" / "formats" / "fits"


@pytest.mark.parametrize("name", ["lmer", "glmer", "glmmtmb", "glm", "positive"])
@needs_pandas_3
def test_a_fit_of_the_first_release_opens_and_refits(name, recwarn):
    old = pickle.loads((FITS / f"{name}.pickle").read_bytes())
    expected = pd.read_csv(FITS / "means.csv").query("fit == @name")
    for fit in (old, pickle.loads(pickle.dumps(old))):
        assert fit.loglik == pytest.approx(expected["loglik"].iloc[0], nan_ok=True)
        assert "year" in str(fit.summary())
        means = fit.emmeans("year", offset=0, component="cond")
        # lme4 2 finds a glmer's curvature a little differently.
        assert_allclose(
            means[["emmean", "se"]], expected[["emmean", "se"]], rtol=2e-3 if name == "glmer" else 1e-4
        )
    assert not [warning for warning in recwarn if warning.category is pg.PyglmmWarning]


@pytest.mark.parametrize("name", ["lmer", "glmer", "glmmtmb", "glm", "gam"])
@needs_pandas_3
def test_a_fit_of_the_second_format_opens_refits_and_updates(name, recwarn):
    fit = pickle.loads((FITS / "2" / f"{name}.pickle").read_bytes())
    expected = pd.read_csv(FITS / "2" / "means.csv").query("fit == @name")
    assert fit.loglik == pytest.approx(expected["loglik"].iloc[0])
    assert "year" in str(fit.summary())
    means = fit.emmeans("year", offset=0, component="cond")
    assert_allclose(means[["emmean", "se"]], expected[["emmean", "se"]], rtol=2e-3)
    assert fit.update().loglik == pytest.approx(fit.loglik)
    assert not [warning for warning in recwarn if "differ" in str(warning.message)]


def test_a_pickle_names_nothing_private(mixed, hurdle):
    named = set()

    class Watching(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(f"{module}.{name}")
            return super().find_class(module, name)

    Watching(io.BytesIO(pickle.dumps((mixed, hurdle)))).load()
    assert {name for name in named if name.startswith("pyglmm")} == {"pyglmm_bridge.Fit"}
