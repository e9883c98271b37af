"""R's conditions, threads, processes, signals and memory."""

import gc
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest

import pyglmm_bridge as pg
from pyglmm_bridge.bridge import call

FORMULA = "y ~ x + (1 | g)"


def records(seed, n=60):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n), "g": np.arange(n) % 6})
    return data.assign(y=data["x"] + data["g"] + rng.normal(size=n), count=rng.poisson(1 + data["g"]))


def test_what_r_says_is_kept_and_not_printed(capfd):
    assert call("warning", x="careful").warnings == ("careful",)
    assert call("message", x="note", translate=str.upper).messages == ("NOTE",)
    assert call("cat", x="printed").messages == ("printed",)
    with pytest.raises(pg.FitError, match="R stopped: no"):
        call("stop", x="no")
    with pytest.raises(pg.RSetupError, match="absentPackage"):
        call("loadNamespace", package="absentPackage")
    assert capfd.readouterr() == ("", "")


def test_threads_get_their_own_answers_while_others_collect_garbage():
    def answer(seed):
        cycle = [pg.glm("y ~ x + g", records(seed), factors="g")]
        cycle.append(cycle)
        gc.collect(1)
        return cycle[0].emmeans("g")["emmean"].tolist()

    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(answer, range(12)))
    assert found == [answer(seed) for seed in range(12)]


def test_a_spawned_process_fits_and_sends_the_fit_back():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        fit = pool.submit(pg.glm, "y ~ x", records(1)).result(120)
    assert fit.coefficients["estimate"]["x"] == pytest.approx(
        np.polyfit(records(1)["x"], records(1)["y"], 1)[0]
    )


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_gets_an_error_and_does_not_hang():
    call("identity", x=1)
    forking = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(1, forking) as pool, pytest.raises(pg.RSetupError, match="spawn"):
        pool.submit(pg.glm, "y ~ x", records(1)).result(120)


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
@pytest.mark.parametrize("fitter", [pg.glmer, pg.glmmtmb])
def test_ctrl_c_stops_a_long_run_and_the_next_fit_works(fitter):
    fit = partial(fitter, "count ~ x + (1 | g)", records(2), "poisson")
    before = fit()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with subprocess.Popen(["sh", "-c", f"sleep 0.7; kill -INT {os.getpid()}"]):
            started = time.monotonic()
            with pytest.raises(KeyboardInterrupt):
                before.confint("boot", n=5000, seed=1)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    # Python would raise it anyway once R had finished, which takes many minutes.
    assert time.monotonic() - started < 60
    assert fit().loglik == before.loglik


USERS_OWN_R = """
import signal, sys
import pandas as pd
import pyglmm_bridge as pg
assert pg.lmer and "rpy2" not in sys.modules
from rpy2 import robjects
from rpy2.rinterface_lib import callbacks
robjects.r('''
  options(contrasts = c("contr.sum", "contr.poly"), warn = 2, OutDec = ",")
  set.seed(3, kind = "Wichmann-Hill")
  data <- "mine"; log <- model.matrix <- function(...) stop("mine")
  state <- function() list(options()[c("contrasts", "warn", "OutDec", "na.action")], .Random.seed, search())
  before <- state()
''')
def state():
    return signal.getsignal(signal.SIGINT), callbacks.consolewrite_print, robjects.conversion.get_conversion()
before = state()
fit = pg.glm("log(y) ~ f", pd.DataFrame({"y": [1, 1, 2, 8], "f": list("aabb")}))
print(fit.coefficients["estimate"]["fb"], fit.simulate(1, seed=1).iloc[0, 0])
assert robjects.r("identical(before, state()) && data == 'mine'")[0] and before == state()
assert robjects.r["nobs"](fit.r_model())[0] == 4
"""


def test_the_users_own_r_session_neither_changes_nor_is_changed():
    done = subprocess.run([sys.executable, "-c", USERS_OWN_R], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    # After set.seed(1), R's first normal draw is -0.6264538.
    assert [float(word) for word in done.stdout.split()] == pytest.approx([np.log(4), -0.6264538 * np.log(2)])


def test_r_frees_a_fit_that_python_has_dropped():
    def megabytes():
        gc.collect()
        return call("gc").value[:, 1].sum()

    data = records(3, n=20_000)
    for _ in range(3):
        pg.glm("y ~ x", data)
    before = megabytes()
    fits = [pg.glm("y ~ x", data) for _ in range(8)]
    held = megabytes() - before
    del fits
    assert held > 10
    assert megabytes() - before < held / 10
