"""What is loaded on the other core."""

import json
import subprocess
import sys

import pytest

from pyglmm_bridge.cpue.analysis.r_packages import NORMAL_MODELS, sure_packages
from pyglmm_bridge.families import MODELS


@pytest.mark.parametrize(
    ("keys", "packages"),
    [
        ({"model": "delta-gamma", "formula": "year + area"}, []),
        ({"model": "lognormal", "formula": "year + (1 | vessel)"}, []),
        ({"model": "delta-lognormal", "formula": "year + (1 | vessel)", "presence_formula": "year"}, []),
        ({"model": "delta-lognormal", "formula": "year + (1 | vessel)"}, ["Matrix"]),
        ({"model": "tweedie", "formula": "year", "space": {"position": ["x", "y"]}}, ["Matrix"]),
        ({"model": "lognormal", "formula": "year + s(depth)"}, ["Matrix", "mgcv"]),
        ({"model": "tweedie", "formula": "~ year + (1 | vessel)"}, ["Matrix"]),
        ({"model": "stratified"}, []),
        ({"model": "tweedie", "formula": "year + s(depth"}, []),
        ({"model": "tweedie", "formula": 3}, []),
    ],
)
def test_only_what_the_model_must_have_is_loaded_ahead(keys, packages):
    assert sure_packages(keys) == packages


def test_the_models_taken_as_normal_are_those_that_lmer_fits():
    normal = [name for name, model in MODELS.items() if all("lmer" in one.fitters for one in model.families)]
    assert list(NORMAL_MODELS) == normal


def test_modules_are_imported_during_a_fit_and_a_missing_one_does_no_harm():
    script = """if True:
        import json, sys
        import pandas as pd
        import pyglmm_bridge as pg
        from pyglmm_bridge import bridge
        bridge.import_ahead(["wave", "nosuchmodule"])
        before = "wave" in sys.modules
        fit = pg.glm("y ~ 1", pd.DataFrame({"y": [1.0, 2, 6]}))
        from rpy2.rinterface_lib.openrlib import rlib
        mean = round(fit.fitted.iloc[0], 9)
        print(json.dumps([before, "wave" in sys.modules, bool(rlib.ptr_R_ProcessEvents), mean]))
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert json.loads(done.stdout) == [False, True, True, 3] and not done.stderr


def test_a_missing_package_is_left_to_the_fit_and_r_polls_for_signals_again():
    script = """if True:
        import json, threading
        from pyglmm_bridge import bridge
        bridge.load_ahead(["splines", "nosuchpackage"])
        for thread in threading.enumerate()[1:]:
            thread.join()
        from rpy2.rinterface import baseenv
        from rpy2.rinterface_lib.openrlib import rlib
        print(json.dumps([baseenv["isNamespaceLoaded"]("splines")[0], bool(rlib.ptr_R_ProcessEvents)]))
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert json.loads(done.stdout) == [True, True] and not done.stderr
