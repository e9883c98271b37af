"""Indices with smooths, against mgcv::gam(method = "REML") in a separate R."""

import numpy as np
import pandas as pd
import pytest
from fishery import says, standardize
from support import plain_r

import pyglmm_bridge as pg
from pyglmm_bridge.reproduce.verification import verify_folder

KNOTS = {"month": [0.5, 12.5]}
CYCLE = 's(month, bs = "cc", k = 8)'
# The model, its terms beside the year, and mgcv's way of writing them where that differs.
CASES = {
    "thin plate": ("delta-lognormal", "s(depth) + (1 | vessel)"),
    "cyclic": ("delta-gamma", f's(depth, bs = "cr") + {CYCLE} + (1 | vessel)'),
    "surface": ("tweedie", 's(lon, lat, k = 20) + s(log(depth), bs = "ts", k = 6)'),
    "tensor": ("negbin", "te(lon, lat, k = c(4, 5)) + (1 | vessel)"),
    "interaction": ("poisson", 's(lon, k = 5) + s(depth, bs = "cs") + ti(lon, depth, k = 4)'),
    "by a factor": ("delta-gamma", "gear + s(depth, by = gear, k = 6) + s(lat, k = 4, fx = TRUE)"),
    "by a number": ("delta-lognormal", "s(depth, k = 6) + s(lon, by = lat, k = 5) + (1 + lat || vessel)"),
    "nested": ("tweedie", "s(lon, k = 5) + te(lon, lat, k = 4)"),
}
REFERENCE = """
suppressMessages(library(mgcv))
for (name in c("year", "vessel", "gear")) d[[name]] <- factor(d[[name]])
d$cpue <- d$catch / d$effort
one <- function(name, model, terms) {
  terms <- sub("(1 | vessel)", "s(vessel, bs = 're')", terms, fixed = TRUE)
  terms <- sub("(1 + lat || vessel)", "s(vessel, bs = 're') + s(vessel, lat, bs = 're')", terms, fixed = TRUE)
  part <- function(response, family, rows = d) {
    fit <- gam(as.formula(paste(response, "~ year +", terms)), family, rows, method = "REML",
               knots = list(month = c(0.5, 12.5)))
    months <- if (grepl("month", terms)) d$month else 1
    grid <- expand.grid(month = months, gear = levels(d$gear), year = levels(d$year), vessel = d$vessel[1])
    grid[c("depth", "lon", "lat", "effort")] <- list(mean(d$depth), mean(d$lon), mean(d$lat), 1)
    x <- predict(fit, grid, type = "lpmatrix")
    x[, grep("vessel", colnames(x))] <- 0
    x <- rowsum(x, grid$year) / (nrow(x) / nlevels(d$year))
    table <- summary(fit)$s.table
    list(eta = drop(x %*% coef(fit)), v = rowSums(x %*% fit$Vp * x), s2 = fit$sig2,
         table = table[!grepl("vessel", rownames(table)), , drop = FALSE])
  }
  if (model %in% c("poisson", "negbin")) terms <- paste(terms, "+ offset(log(effort))")
  rate <- switch(model,
    "delta-lognormal" = part("log(cpue)", gaussian, d[d$cpue > 0, ]), tweedie = part("cpue", tw()),
    "delta-gamma" = part("cpue", Gamma("log"), d[d$cpue > 0, ]),
    poisson = part("fish", poisson), negbin = part("fish", nb())
  )
  index <- exp(rate$eta + (model == "delta-lognormal") * rate$s2 / 2)
  v <- rate$v
  table <- rate$table
  if (startsWith(model, "delta")) {
    presence <- part("I(cpue > 0)", binomial)
    index <- index * plogis(presence$eta)
    v <- v + presence$v * plogis(-presence$eta)^2
    table <- rbind(presence$table, table)
  }
  what <- rep(c("index", "log_se", "edf", "statistic", "p_value"), rep(c(length(v), nrow(table)), 2:3))
  data.frame(name, what, value = c(index, sqrt(v), table[, c(1, 3, 4)]))
}
out <- do.call(rbind, Map(one, cases$name, cases$model, cases$terms))
"""


def fishery(seed=3, n=700, waves=1):
    random = np.random.default_rng(seed)
    year, vessel, month = random.integers(4, size=n), random.integers(8, size=n), random.integers(1, 13, n)
    depth, lon, lat = (
        random.uniform(50, 300, n) + 15 * year,
        random.uniform(0, 2, n),
        random.uniform(-1, 1, n),
    )
    gear, effort = random.integers(2, size=n), random.uniform(1, 3, n)
    signal = -0.2 * year + np.sin(waves * depth / 50 + gear) + 0.4 * np.cos(month * np.pi / 6)
    signal += 0.6 * np.sin(2 * lon) * lat + random.normal(0, 0.3, 8)[vessel] + 0.3 * lat**2
    catch = (random.logistic(size=n) < 0.8 + signal) * effort * random.gamma(3, np.exp(signal) / 3)
    fish = random.negative_binomial(4, 4 / (4 + effort * np.exp(signal)))
    columns = {"year": 2001 + year, "vessel": vessel, "month": month, "depth": depth, "lon": lon, "lat": lat}
    return pd.DataFrame({**columns, "gear": gear, "effort": effort, "catch": catch, "fish": fish})


def run(model, terms, frame=None, **keys):
    keys |= {"knots": KNOTS} if "month" in terms and "knots" not in keys else {}
    keys |= {"covariates": ["lat"]} if "|| vessel" in terms else {}
    catch = "fish" if model in ("poisson", "negbin") else "catch"
    frame = fishery() if frame is None else frame
    return standardize(frame, model=model, formula=f"year + {terms}", catch=catch, **keys)


@pytest.fixture(scope="module")
def by_mgcv(tmp_path_factory):
    cases = pd.DataFrame([(name, *case) for name, case in CASES.items()], columns=["name", "model", "terms"])
    found = plain_r(REFERENCE, tmp_path_factory.mktemp("mgcv"), d=fishery(), cases=cases)
    return {key: rows.value.to_numpy() for key, rows in found.groupby(["name", "what"])}


@pytest.mark.parametrize("name", CASES)
def test_the_index_its_error_and_the_smooths_are_mgcvs(name, by_mgcv):
    result = run(*CASES[name])
    np.testing.assert_allclose(result.index["index"], by_mgcv[name, "index"], rtol=1e-3)
    np.testing.assert_allclose(result.index.log_se, by_mgcv[name, "log_se"], rtol=0.01)
    np.testing.assert_allclose(result.smooths.edf, by_mgcv[name, "edf"], atol=0.02)
    np.testing.assert_allclose(result.smooths.statistic, by_mgcv[name, "statistic"], rtol=0.03, atol=0.01)
    np.testing.assert_allclose(result.smooths.p_value, by_mgcv[name, "p_value"], atol=0.01)


def test_a_curve_a_surface_influence_and_steps_show_what_was_simulated():
    result = run("delta-gamma", "s(depth) + s(lon, lat, k = 15)", fishery(n=8000).query("gear == 0"))
    curve = result.curves.query("covariate == 'depth' and part == 'positive'")
    assert np.corrcoef(np.log(curve.effect), np.sin(curve.value / 50))[0, 1] > 0.98
    surface = result.surfaces.query("part == 'positive'").dropna()
    truth = 0.6 * np.sin(2 * surface.x) * surface.y + 0.3 * surface.y**2
    assert np.corrcoef(np.log(surface.effect), truth)[0, 1] > 0.9
    assert list(result.steps.term.unique()) == ["year", "s(depth)", "s(lon, lat, k = 15)"]
    pull = result.influence.query("part == 'positive' and term == 's(depth)'").influence.to_numpy()
    records = result.records.query("cpue > 0")
    expected = np.sin(records.depth / 50).groupby(records.year, observed=True).mean().to_numpy()
    np.testing.assert_allclose(np.log(pull / pull[0]), expected - expected[0], atol=0.05)


@pytest.mark.parametrize(("waves", "k", "passes"), [(1, 10, True), (6, 5, False), (6, 30, True)])
def test_the_check_of_k_fails_only_where_the_curve_needs_more(waves, k, passes):
    frame = fishery(n=2500, waves=waves).query("gear == 0 and catch > 0")
    checks = run("lognormal", f"s(depth, k = {k})", frame).checks
    assert list(checks.passed[checks.check.str.startswith("k is")]) == [passes]


def test_a_cycle_without_its_ends_is_warned_of():
    assert says(run("tweedie", CYCLE, knots={}), "knots = { month = [0.5, 12.5] }")
    assert not says(run("tweedie", CYCLE), "knots")


def test_selection_drops_a_smooth_of_noise_and_keeps_a_real_one():
    frame = fishery().assign(noise=np.random.default_rng(0).random(700))
    result = run("tweedie", "s(depth) + s(noise) + (1 | vessel)", frame, select="bic")
    assert list(result.parts.formula) == ["year + s(depth) + (1 | vessel)"]


@pytest.mark.parametrize(
    ("terms", "keys", "message"),
    [
        ("s(depth):gear", {}, "term of its own"),
        ('s(vessel, bs = "re")', {}, r"\(1 \| vessel\)"),
        ("s(depth, 5)", {}, "k = 5"),
        ("s(depth, sp = 1)", {}, "no argument 'sp'"),
        ('s(lon, lat, bs = "cr")', {}, "Use te"),
        ("s(month, k = 20)", {}, "month has 12 values"),
        ("s(depth)", {"knots": {"dept": [0, 1]}}, "Did you mean 'depth'"),
        ("s(depth)", {"knots": {"depth": [0, 400]}}, "not cyclic in depth"),
        (CYCLE, {"knots": {"month": [0, 11]}}, "month runs from 1 to 12"),
        ("s(depth)", {"engine": "lme4"}, '"auto"'),
    ],
)
def test_what_a_smooth_cannot_do_is_refused_with_the_way_round(terms, keys, message):
    with pytest.raises(pg.PyglmmError, match=message):
        run("tweedie", terms, **keys)


@pytest.mark.parametrize(
    ("model", "terms", "keys"),
    [
        ("delta-gamma", f"gear + s(depth, by = gear, k = 5) + {CYCLE} + (1 | vessel)", {}),
        ("delta-lognormal", "te(lon, lat, k = 3)", {"average": "records", "bias_correction": "lo"}),
        ("negbin", "gear + s(depth) + (1 | year:gear)", {"area": "gear", "keep_random": ["year:gear"]}),
        ("tweedie", "depth + s(depth, k = 5)", {"tweedie_power": 1.4, "weights": "effort"}),
    ],
)
def test_mgcv_verifies_the_saved_run(model, terms, keys, tmp_path):
    run(model, terms, **keys).save(tmp_path, report=False)
    assert (found := verify_folder(tmp_path)).ok, found.text


def test_k_is_held_to_the_values_of_each_part_and_a_parts_fit_has_its_smooths():
    frame = fishery().assign(catch=lambda d: d.catch * (d.month < 8))
    with pytest.raises(pg.DataError, match=r"positive part, .* has 7 values. Set k = 7"):
        run("delta-gamma", "s(month)", frame, knots={})
    result = run("tweedie", "s(depth)")
    np.testing.assert_allclose(result.fits["main"].smooths.edf, result.smooths.edf)


def test_a_search_that_ends_on_the_plateau_of_a_straight_curve_has_converged(tmp_path):
    """Inshore depths span so little of the basis that small wiggles there leave the likelihood level."""
    random, step = np.random.default_rng(2), np.repeat(np.arange(8), 300)
    random.choice(3, 2400)
    effort, area = random.uniform(1, 3, 2400), random.choice(["in", "off"], 2400)
    depth = np.where(area == "in", random.uniform(10, 60, 2400), random.uniform(200, 500, 2400))
    eta = np.where(area == "in", 0.015 * (depth - 35) + 0.1 * step, 1.1 - 0.002 * (depth - 350) - 0.2 * step)
    catch = effort * np.exp(eta) * random.gamma(3, 1 / 3, 2400) * (random.random(2400) < 0.8)
    frame = pd.DataFrame(
        {"year": 2010 + step, "area": area, "depth": depth, "effort": effort, "catch": catch}
    )
    result = standardize(frame, model="tweedie", formula="year * area + s(depth, by = area, k = 5)")
    script = """library(mgcv); d$area <- factor(d$area)
    fit <- gam(I(catch / effort) ~ factor(year) * area + s(depth, by = area, k = 5), tw, d, method = "REML")
    out <- data.frame(edf = summary(fit)$edf)"""
    assert result.parts.converged.item()
    assert result.smooths.edf.tolist() == pytest.approx(
        plain_r(script, tmp_path, d=frame).edf.tolist(), abs=0.02
    )
