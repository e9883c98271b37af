"""Covariates that follow the year, and time as a smooth, a random term or a random walk."""

import numpy as np
import pandas as pd
import pytest
from fishery import standardize, tows
from grounds import spatial, survey
from support import plain_r

import pyglmm_bridge as pg
from pyglmm_bridge.levels.times import read_timeline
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


GAPPED = tows(n=500, years=10).query("year not in (2004, 2007, 2008)")
POSITIVE = GAPPED.query("catch > 0")
# A random walk and independent years as generalised least squares, with the variances by REML.
BY_HAND = """
y <- log(d$catch / d$effort); steps <- 2001:2010
z <- outer(d$year, steps, "=="); x <- model.matrix(~area, d); at <- c(1, 1 / 3, 1 / 3)
index <- function(shape) {
  covariance <- function(par) exp(par[1]) * z %*% shape %*% t(z) + diag(exp(par[2]), length(y))
  loss <- function(par) {
    root <- chol(covariance(par))
    fit <- lm.fit(backsolve(root, x, transpose = TRUE), backsolve(root, y, transpose = TRUE))
    sum(log(diag(root)), log(abs(diag(qr.R(fit$qr)))), fit$residuals^2 / 2)
  }
  par <- nlminb(c(-3, -1), loss)$par
  w <- solve(covariance(par)); v <- solve(t(x) %*% w %*% x); g <- exp(par[1]) * shape
  beta <- v %*% t(x) %*% w %*% y; gain <- g %*% t(z) %*% w; net <- t(at - t(gain %*% x))
  variance <- diag(g - gain %*% z %*% g + net %*% v %*% t(net))
  cbind(index = exp(sum(at * beta) + drop(gain %*% (y - x %*% beta))), log_se = sqrt(variance))
}
out <- rbind(index(outer(steps - 2000, steps - 2000, pmin)), index(diag(10)))
"""


def test_a_walk_and_random_years_are_their_generalised_least_squares(tmp_path):
    expected = plain_r(BY_HAND, tmp_path, d=POSITIVE).to_numpy().reshape(2, 10, 2)
    for term, own in zip(("rw(year)", "(1 | year)"), expected, strict=True):
        result = standardize(POSITIVE, model="lognormal", formula=f"{term} + area", extra_years=True)
        assert result.index["index"].to_numpy() == pytest.approx(own[:, 0], rel=1e-3)
        # A random term's unsampled levels also carry the uncertainty of its variance.
        ratio = result.index.log_se / own[:, 1]
        assert ratio.between(0.999, 1.001 if term == "rw(year)" else 1.5).all()
        sampled = standardize(POSITIVE, model="lognormal", formula=f"{term} + area").index
        assert sampled[["index", "log_se"]].to_numpy() == pytest.approx(own[sampled.year - 2001], rel=1e-3)
        assert result.index.query("note.str.contains('no records')").year.tolist() == [2004, 2007, 2008]
        assert "years-not-independent" in set(result.notices.code)


@pytest.mark.parametrize("time", ["s(year, k = 4)", "rw(year)", "(1 | year)"])
def test_a_year_without_a_catch_keeps_its_records_and_the_models_value(time, tmp_path):
    frame = GAPPED.assign(catch=GAPPED.catch.where(GAPPED.year != 2010, 0))
    result = standardize(frame, formula=f"{time} + area", area="area", extra_years=True, retrospective=1)
    assert result.index.n.sum() == len(frame) and (result.index["index"] > 0).all()
    assert result.index["index"].idxmin() == 9
    assert result.steps.term[0] == result.deviance.term[1] and "year" in result.steps.term[0]
    verify(result, tmp_path / "out")


def test_random_years_on_a_grid_are_those_of_the_random_term():
    frame, grid, _ = survey(n=300, years=(2001, 2002, 2003, 2005))
    keys = {"model": "lognormal", "constant": 0.1, "formula": "(1 | year)", "extra_years": True}
    on_grid = spatial(frame, grid, {"field": False, "by_year": "off", "bias_correct": False}, **keys)
    assert on_grid.index["index"].tolist() == pytest.approx(
        standardize(frame, **keys).index["index"].tolist(), rel=1e-3
    )


@pytest.mark.parametrize(
    ("labels", "added"),
    [
        (["97/98", "00/01"], ["98/99", "99/00"]),
        (["98", "99", "02"], ["00", "01"]),
        (["8", "9", "11"], ["10"]),
        (["2010-01-01", "2012-01-01"], ["2011-01-01"]),
        (["2010-Q3", "2011-Q1", "2011-Q4", "2012-Q1"], ["2010-Q4", "2011-Q3"]),
    ],
)
def test_the_steps_between_are_spelt_like_the_others(labels, added):
    assert [each for each in read_timeline(labels).without_gaps().labels if each not in labels] == added


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"formula": "year + area", "extra_years": True}, r"Write rw\(year\)"),
        ({"formula": "year + rw(depth)"}, "A random walk is in time"),
        ({"formula": "0 + rw(year)"}, "needs an intercept"),
        ({"formula": "area + (depth | year)", "covariates": ["depth"]}, "no yearly index"),
        ({"formula": 'year + s(depth, effort, bs = "sos")'}, "takes latitude first"),
        ({"formula": 'year + s(depth, effort, bs = "ps")'}, "is for one variable"),
        ({"formula": "year + s(depth, m = effort)"}, "m must be numbers"),
        ({"formula": "year + te(depth, effort, month, k = 15)"}, "^formula: .* 15 x 15 x 15 = 3,375"),
    ],
)
def test_what_cannot_be_is_refused(keys, message):
    with pytest.raises(pg.AnalysisError, match=message):
        standardize(GAPPED, **keys)


def test_further_bases_give_mgcvs_index(tmp_path):
    smooths = [
        's(depth, bs = "ps", m = c(2, 1))',
        's(depth, lat, bs = "ds", m = c(1, 0.5), k = 15)',
        's(depth, bs = "gp")',
        's(depth, lat, bs = "gp", m = c(-2, 50, 1), k = 15)',
        's(lat, lon, bs = "sos", k = 15)',
        "s(depth, m = 1)",
    ]
    random = np.random.default_rng(3)
    frame = POSITIVE.assign(
        lat=random.uniform(-60, 60, len(POSITIVE)), lon=random.uniform(-150, 150, len(POSITIVE))
    )
    frame["catch"] *= np.exp(np.sin(frame.depth / 40) + np.cos(frame.lat / 20))
    script = f"""
    new <- data.frame(year = 2001, depth = mean(d$depth), lat = mean(d$lat), lon = mean(d$lon))
    out <- do.call(rbind, lapply(c({", ".join(map(repr, smooths))}), function(smooth) {{
      formula <- as.formula(paste("log(catch / effort) ~ factor(year) +", smooth))
      as.data.frame(predict(mgcv::gam(formula, data = d, method = "REML"), new, se.fit = TRUE))
    }}))
    """
    for smooth, (eta, se) in zip(smooths, plain_r(script, tmp_path, d=frame).to_numpy(), strict=True):
        first = standardize(frame, model="lognormal", formula=f"year + {smooth}").index.iloc[0]
        assert (first["index"], first["log_se"]) == pytest.approx((np.exp(eta), se), rel=1e-3), smooth
