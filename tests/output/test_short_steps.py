"""An index by quarter: its covariance, its yearly means, and comparisons with it."""

import numpy as np
import pandas as pd
import pytest
from fishery import standardize, tows
from support import plain_r

import pyglmm_bridge as pg
from pyglmm_bridge.output.export import export
from pyglmm_bridge.report.compare import compare

KEYS = {"model": "lognormal", "formula": "step + area", "year": "step"}


def quarters():
    frame = tows(zeros=0)
    frame = frame.assign(step=frame.year.astype(str) + "-Q" + frame.month.astype(str))
    return frame[frame.step != "2003-Q2"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("quarters")
    standardize(quarters(), **KEYS).save(folder, report=False)
    return folder


def test_yearly_means_have_the_errors_of_the_full_covariance(run, tmp_path):
    wanted = plain_r(
        """
        fit <- lm(log(catch / effort) ~ 0 + step + area, d, contrasts = list(area = "contr.sum"))
        steps <- grep("^step", names(coef(fit)))
        value <- exp(coef(fit)[steps])
        out <- do.call(rbind, lapply(c(2001, 2002, 2004, 2005), function(year) {
          gradient <- value * grepl(year, names(value)) / 4
          se <- sqrt(drop(gradient %*% vcov(fit)[steps, steps] %*% gradient))
          data.frame(index = sum(gradient), log_se = se / sum(gradient))
        }))
        """,
        tmp_path,
        d=quarters(),
    )
    with pytest.raises(pg.DataError, match="Add --yearly"):
        export(run, "jabba", tmp_path / "out")
    with pytest.warns(pg.PyglmmWarning, match="no yearly mean for 2003"):
        export(run, "jabba", tmp_path / "out", yearly=True)
    for name, column in (("jabba_cpue.csv", "index"), ("jabba_se.csv", "log_se")):
        found = pd.read_csv(tmp_path / "out" / name, index_col="Year")["index"]
        assert np.isnan(found[2003])
        np.testing.assert_allclose(found.drop(2003), wanted[column], rtol=1e-7)


def test_a_resampled_covariance_is_that_of_the_replicates():
    result = standardize(quarters(), **KEYS, uncertainty="bootstrap", replicates=8)
    draws = result.replicates.pivot(index="replicate", columns="year", values="index")
    found = result.covariance.pivot(index="year", columns="other", values="covariance")
    np.testing.assert_allclose(found, draws.cov())


def test_quarters_are_compared_whatever_their_spelling(run, tmp_path):
    index = pg.load(run).index
    respelt = pd.DataFrame(
        {"year": index.year.str[5:] + " " + index.year.str[:4], "index": 3 * index["index"]}
    )
    respelt.to_csv(tmp_path / "other.csv", index=False)
    said = compare([run, tmp_path / "other.csv"], tmp_path / "out", ("2001", "2002"))
    assert "over 2001-Q1 to 2002-Q4." in said
    pair = pd.read_csv(tmp_path / "out/correlations.csv").iloc[0]
    assert pair.years == 19 and pair.largest_difference < 1e-12


def test_quarters_meet_years_as_yearly_means(run, tmp_path):
    pd.DataFrame({"year": range(2001, 2006), "index": [1, 2, 3, 4, 6]}).to_csv(
        tmp_path / "a.csv", index=False
    )
    with pytest.warns(pg.PyglmmWarning, match="yearly means stand for"):
        compare([run, tmp_path / "a.csv"], tmp_path / "out")
    index = pg.load(run).index
    wanted = index["index"].groupby(index.year.str[:4]).mean().drop("2003")
    found = pd.read_csv(tmp_path / "out/comparison.csv").query("series != 'a'").dropna(subset="index")
    np.testing.assert_allclose(found["index"], wanted)
    with pytest.raises(pg.AnalysisError, match="--yearly averages steps"):
        standardize(tows()).save(tmp_path / "years", report=False)
        export(tmp_path / "years", "jabba", tmp_path / "out", yearly=True)
