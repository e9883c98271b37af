"""Replicates: their seeds, their failures, and the workers that run them."""

import signal

import joblib
import numpy as np
import pandas as pd
import pytest
from fishery import says, standardize, tows
from numpy.testing import assert_allclose

import pyglmm_bridge as pg
from pyglmm_bridge.cpue.workers import run_tasks

FRAME = tows()
BOOTSTRAP = {"uncertainty": "bootstrap", "replicates": 300, "retrospective": 2}


@pytest.fixture(scope="module")
def alone():
    return standardize(FRAME, **BOOTSTRAP)


def assert_same_tables(found, expected):
    for name in ("index", "replicates", "steps", "retrospective"):
        pd.testing.assert_frame_equal(getattr(found, name), getattr(expected, name), rtol=1e-10)


def test_the_seed_decides_the_replicates(alone):
    assert standardize(FRAME, **BOOTSTRAP).replicates.equals(alone.replicates)
    assert not np.isin(
        standardize(FRAME, **BOOTSTRAP, seed=2).replicates["index"], alone.replicates["index"]
    ).any()


def test_workers_change_nothing(alone):
    assert_same_tables(standardize(FRAME, **BOOTSTRAP, jobs=2), alone)


def test_a_worker_that_dies_is_an_error():
    with pytest.raises(pg.FitError, match=r"worker process died.*fewer jobs"):
        run_tasks(signal.raise_signal, [(signal.SIGKILL,)] * 2, 2, "Bootstrap")


def test_a_dask_cluster(alone):
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
    local = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(**local) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        assert_same_tables(standardize(FRAME, **BOOTSTRAP), alone)
        assert any(client.run(lambda: "rpy2" in __import__("sys").modules).values())
        with pytest.raises(pg.FitError, match="worker process died"):
            run_tasks(signal.raise_signal, [(signal.SIGKILL,)], None, "Bootstrap")


def test_resampling_records_under_a_random_term_warns():
    keys = {
        "model": "lognormal",
        "constant": 0.1,
        "formula": "year + (1 | vessel)",
        "uncertainty": "bootstrap",
    }
    assert says(standardize(FRAME, **keys, replicates=3), "resample_by")


def test_a_cluster_drawn_twice_counts_as_two():
    """Every vessel has the same records but for its own factor, so a replicate is the mean of those drawn."""
    power = np.arange(6) ** 2 / 10
    frame = pd.DataFrame(
        {"year": year, "vessel": vessel, "effort": 1, "catch": np.exp(power[vessel] + noise)}
        for year in (2001, 2002)
        for vessel in range(6)
        for noise in (-0.01, 0.01)
    )
    keys = {
        "model": "lognormal",
        "uncertainty": "bootstrap",
        "resample_by": "vessel",
        "replicates": 5,
        "seed": 7,
    }
    expected = [np.exp(power[np.random.default_rng([7, r]).integers(6, size=6)].mean()) for r in range(5)]
    for formula in ("year + (1 | vessel)", "year + vessel"):
        found = standardize(frame, formula=formula, **keys).replicates.query("year == 2001")
        assert_allclose(found["index"], expected, rtol=1e-5)


def thin_year(records):
    return FRAME.drop(FRAME.index[FRAME.year == 2001][records:])


def test_failed_replicates_are_counted():
    """A year of three records is missing from about one replicate in twenty."""
    result = standardize(
        thin_year(3), model="lognormal", constant=0.1, uncertainty="bootstrap", replicates=200
    )
    failed = 200 - result.replicates.replicate.nunique()
    assert 0 < failed <= 20 and says(result, f"{failed} of 200 bootstrap replicates failed")


def test_too_many_failed_replicates_are_an_error():
    with pytest.raises(pg.FitError, match="over 10%"):
        standardize(thin_year(1), model="lognormal", constant=0.1, uncertainty="bootstrap", replicates=60)
