"""Covariates that follow the year, and time as a smooth, a random term or a random walk."""

import numpy as np
import pandas as pd
import pytest
from support import plain_r

import pyglmm_bridge as pg
from pyglmm_bridge.reproduce.verification import verify_folder

pytestmark = pytest.mark.filterwarnings("ignore::pyglmm_bridge.PyglmmWarning")


def shifting(seed=4, n=1200):
    """The fish move north, and their total stays as it was."""
    random, step = np.random.default_rng(seed), np.repeat(np.arange(8), n // 8)
    lat, slope = random.uniform(40, 50, n), np.linspace(0, 0.6, 8)
    total = np.exp(np.outer(slope, np.linspace(-5, 5, 999))).mean(axis=1)
    kg = np.exp(slope[step] * (lat - 45) + random.normal(0, 0.3, n)) / total[step]
    return pd.DataFrame({"year": 2010 + step, "lat": lat, "kg": kg})


def run(frame, **keys):
    return pg.standardize(frame, **{"catch": "kg", "effort": 1, "model": "lognormal"} | keys)


def verify(result, folder):
    result.save(folder, report=False)
    verdict = verify_folder(folder)
    assert verdict.ok, verdict.text


def test_a_column_made_from_the_year_follows_it(tmp_path):
    result = run(
        shifting(),
        formula="year + s(lat, k = 4) + ti(lat, yr, k = 4)",
        columns={"yr": {"expression": "(year - 2009)^1.1"}},
        average="records",
    )
    assert result.index["relative"].to_numpy() == pytest.approx(1, abs=0.08)
    verify(result, tmp_path / "out")


def test_a_copy_of_the_year_follows_it_unless_it_is_held(tmp_path):
    frame = shifting().eval("t = year - 2010")
    keys = {"formula": "year + lat + lat:t", "covariates": ["lat", "t"]}
    result = run(frame, at={"lat": 48}, **keys)
    expected = plain_r(
        "fit <- lm(log(kg) ~ factor(year) + lat + lat:t, d)\n"
        "out <- list(index = unname(exp(predict(fit, data.frame(year = 2010:2017, t = 0:7, lat = 48)))),\n"
        "     held = unname(exp(predict(fit, data.frame(year = 2010:2017, t = 2, lat = 48)))))",
        tmp_path,
        d=frame,
    )
    assert result.index["index"].tolist() == pytest.approx(expected["index"].tolist())
    assert run(frame, at={"lat": 48, "t": 2}, **keys).index["index"].tolist() == pytest.approx(
        expected["held"].tolist()
    )
    verify(result, tmp_path / "out")
