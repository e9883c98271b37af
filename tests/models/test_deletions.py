"""drop1(), influence() and robust(), against R's own, lme4, lmerTest, sandwich and clubSandwich."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import plain_r

import pyglmm_bridge as pg
from pyglmm_bridge.engine import fitting

CURVED = "y ~ poly(x, 2) + dose * sex + (1 | site)"
COUNTS = "count ~ x + dose + offset(log(hours))"

REFERENCE = f"""
for (name in c("splines", "lmerTest", "glmmTMB", "mgcv", "clubSandwich")) {{
  library(name, character.only = TRUE)
}}
d$site <- factor(d$site)
d$half <- d$x / 2
d$cell <- paste(d$dose, d$sex) == "top m"
columns <- function(table, ...) unlist(as.data.frame(table)[c(...)])
se <- function(v) sqrt(diag(as.matrix(v)))
hc0 <- function(m, ...) se(sandwich::vcovCL(m, type = "HC0", ...))
moved <- function(i) cbind(cooks.distance(i), dfbeta(i))[order(i$deleted), ]
by_hand <- function(read, refit) t(sapply(0:2, function(w) read(refit(d$week != w))) - read(refit(TRUE)))
curved <- lmer({CURVED}, d, weights = hours)
counts <- glmer({COUNTS} + (1 | site), d, poisson)
zeros <- glmmTMB(thin ~ x + sex, d, nbinom2, ziformula = ~x)
smooth <- gam(count ~ dose + s(x, k = 5), poisson, d, method = "REML")
gamma <- glm(hours ~ x + dose, Gamma("log"), d, weights = week + 1)
plain <- lme4::lmer(y ~ ns(x, 2) + sex + (1 | site), d)
found <- list(
  lmer = columns(drop1(curved), "NumDF", "DenDF", "F value", "Pr(>F)"),
  lmer_aic = drop1(lme4::lmer({CURVED}, d, weights = hours, REML = FALSE))$AIC,
  aliased = columns(drop1(lmer(y ~ x + cell + dose:sex + dose + sex + (1 | site), d)), "NumDF", "F value"),
  glmer = columns(drop1(counts, test = "Chisq"), 1:4),
  zeros = columns(drop1(zeros, test = "Chisq"), 1:4),
  glm = columns(drop1(glm({COUNTS}, poisson, d), test = "LRT"), -2),
  normal = columns(drop1(glm(y ~ x + half + dose, gaussian, d, weights = hours), test = "LRT"), -2),
  gamma = columns(drop1(gamma, test = "LRT"), -2),
  quasi = columns(drop1(glm({COUNTS}, quasipoisson, d), test = "LRT"), -2),
  gam = c(AIC(smooth), AIC(update(smooth, . ~ . - dose)), AIC(update(smooth, . ~ dose)),
          anova(smooth)$pTerms.table[, 2], anova(smooth)$s.table[, 3]),
  lmer_moved = moved(influence(plain, "site", data = d)),
  glmer_moved = dfbeta(influence(counts, "week", data = d)),
  zeros_moved = by_hand(function(m) fixef(m)$cond, function(k) update(zeros, data = d[k, ])),
  gam_moved = by_hand(function(m) coef(m)[1:3], function(k) update(smooth, data = d[k, ])),
  bent_moved = coef(update(smooth, data = d[d$site != 106, ]))[1:3] - coef(smooth)[1:3],
  rows_moved = cooks.distance(lm(y ~ x, d[1:20, ])),
  lmer_robust = se(vcovCR(lme4::lmer(y ~ x + dose + (x | site), d), type = "CR1")),
  weighted_robust = se(vcovCR(lm(y ~ x + dose, d, weights = hours), d$site, type = "CR1")),
  glm_robust = hc0(glm({COUNTS} + half, poisson, d), cluster = d$site),
  trials_robust = hc0(glm(cbind(count, 3) ~ x, binomial("probit"), d), cluster = d$site),
  gamma_robust = hc0(gamma), gam_robust = hc0(smooth, cluster = d$site)[1:3]
)
out <- data.frame(name = rep(names(found), lengths(found)), value = unlist(found))
"""


@pytest.fixture(scope="module")
def d(_trial):
    rows = np.arange(len(_trial))
    cell = (_trial["dose"] == "top") & (_trial["sex"] == "m")
    return _trial.assign(
        thin=_trial["count"] * (rows % 4 > 0), week=rows % 3, half=_trial["x"] / 2, cell=cell
    )


@pytest.fixture(scope="module")
def from_r(d, tmp_path_factory):
    table = plain_r(REFERENCE, tmp_path_factory.mktemp("deletions"), d=d)
    return {name: rows.to_numpy() for name, rows in table.groupby("name")["value"]}


def flat(table):
    return np.asarray(table, dtype=float).T.ravel()


def thawed(fit):
    return pickle.loads(pickle.dumps(fit))


@pytest.mark.parametrize("engine", ["literal", "sparse"])
def test_drop1_of_lmer_is_lmertests_with_lme4s_aic(d, from_r, engine):
    table = pg.lmer(CURVED, d, weights="hours", engine=engine).drop1()
    assert list(table.index) == ["<none>", "poly(x, 2)", "dose:sex"]
    assert list(table) == ["df", "den_df", "aic", "statistic", "p_value"]
    assert_allclose(flat(table.drop(columns="aic")[1:]), from_r["lmer"], rtol=1e-3)
    assert_allclose(table["aic"], from_r["lmer_aic"], atol=1e-5)


def test_drop1_counts_only_what_is_not_aliased(d, from_r):
    table = pg.lmer("y ~ x + cell + dose:sex + dose + sex + (1 | site)", d).drop1()
    assert table["df"][1:].tolist() == [1, 0, 1]
    assert_allclose(table["statistic"][1:], from_r["aliased"][3:], rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("glmer", lambda d: pg.glmer(f"{COUNTS} + (1 | site)", d, "poisson")),
        ("zeros", lambda d: pg.glmmtmb("thin ~ x + sex", d, "nbinom2", ziformula="~ x")),
        ("glm", lambda d: pg.glm(COUNTS, d, "poisson", contrasts="sum")),
        ("normal", lambda d: pg.glm("y ~ x + half + dose", d, weights="hours")),
        ("gamma", lambda d: pg.glm("hours ~ x + dose", d, "Gamma", link="log", weights=d["week"] + 1)),
        ("quasi", lambda d: pg.glm(COUNTS, d, "quasipoisson", engine="sparse")),
    ],
)
def test_drop1_is_rs(d, from_r, name, make):
    table = thawed(make(d)).drop1()
    if name == "quasi":
        assert table.pop("aic").isna().all()
    if name == "normal":  # R has a statistic of 0 on 0 df
        table.loc[["x", "half"], "statistic"] = 0
    expected = from_r[name].reshape(table.shape[1], -1)
    assert_allclose(table.to_numpy().T[:-1], expected[:-1], rtol=2e-4, atol=1e-9)
    assert_allclose(np.log(table["p_value"]), np.log(expected[-1]), rtol=1e-3)


def test_drop1_of_a_gam_has_mgcvs_aic_and_tests(d, from_r):
    table = pg.gam("count ~ dose + s(x, k = 5)", d, "poisson").drop1()
    assert_allclose([*table["aic"], *table["statistic"][1:]], from_r["gam"], rtol=1e-5)


def test_drop1_keeps_the_rows_that_the_dropped_column_lacks(d):
    gaps = d.assign(**{"größe (m)": d["x"].mask(d.index < 30)})
    table = pg.glm("count ~ `größe (m)` + sex", gaps, "poisson").drop1()
    assert table["aic"]["`größe (m)`"] == pytest.approx(pg.glm("count ~ sex", d[30:], "poisson").aic)
    with pytest.raises(pg.AnalysisError, match="no fixed term"):
        pg.glm("count ~ offset(log(hours))", d, "poisson").drop1()


def test_influence_is_lme4s(d, from_r):
    table = pg.lmer("y ~ ns(x, 2) + sex + (1 | site)", d).influence("site")
    assert list(table.index) == list(range(101, 113))
    assert list(table) == ["cooks_distance", "(Intercept)", "ns(x, 2)1", "ns(x, 2)2", "sexm"]
    assert_allclose(flat(table), from_r["lmer_moved"], atol=1e-5)
    counts = thawed(pg.glmer(f"{COUNTS} + (1 | site)", d, "poisson"))
    assert_allclose(
        flat(counts.influence(d["week"]).iloc[:, 1:]), from_r["glmer_moved"], rtol=5e-3, atol=2e-4
    )


def test_influence_of_the_other_fitters_is_that_of_refits_in_r(d, from_r):
    zeros = pg.glmmtmb("thin ~ x + sex", d, "nbinom2", ziformula="~ x").influence("week")
    assert_allclose(flat(zeros.iloc[:, 1:]), from_r["zeros_moved"], atol=1e-4)
    smooth = pg.gam("count ~ dose + s(x, k = 5)", d, "poisson").influence(d["week"].to_numpy())
    assert_allclose(flat(smooth.iloc[:, 1:]), from_r["gam_moved"], atol=1e-4)
    # The smooth is straight, but curved without this site.
    fit = pg.gam("count ~ dose + s(x, k = 5)", d, "poisson", engine="sparse")
    assert_allclose(fit.influence(d["site"] == 106).loc[True][1:], from_r["bent_moved"], atol=1e-3)
    rows = pg.glm("y ~ x", d[:20]).influence(range(20))
    assert_allclose(rows["cooks_distance"], from_r["rows_moved"] * (20 - 2) / 20, rtol=1e-6)


@pytest.mark.parametrize("coding", ["treatment", "sum"])
def test_a_lost_level_leaves_no_coefficient_with_another_meaning(d, coding):
    fit = pg.glm("y ~ x + dose", d, contrasts=coding)
    with pytest.warns(pg.PyglmmWarning, match="cannot be estimated without low, mid, top"):
        table = fit.influence("dose")
    for dose, row in table.iterrows():
        slope = pg.glm("y ~ x + dose", d[d["dose"] != dose]).coefficients["estimate"]["x"]
        assert row["x"] == pytest.approx(slope - fit.coefficients["estimate"]["x"])
        assert row.isna().sum() == (1 if coding == "treatment" and dose != "low" else 3)
    assert (table["cooks_distance"] > 0).all()


def test_refits_start_warm_and_none_of_their_troubles_vanish(d, monkeypatch):
    fit, real, starts = pg.glmmtmb("count ~ x + (1 | site)", d, "poisson"), fitting.fit, []

    def failing(specification, frame, engine, **others):
        starts.append((engine, others["start"] is not None))
        if "103" not in frame["site"].cat.categories:
            raise pg.FitError("No luck.")
        return real(specification, frame, engine, **others)

    monkeypatch.setattr(fitting, "fit", failing)
    with pytest.warns(pg.PyglmmWarning, match=r"without 103 failed.*No luck"):
        table = fit.influence("site")
    assert table.index[table.isna().any(axis=1)].tolist() == [103]
    assert starts == [("sparse", False)] + [("sparse", True)] * 12
    monkeypatch.undo()
    # Only the last row keeps the zeros from the ones.
    parted = pd.DataFrame({"x": [*range(12), 1], "y": [0] * 6 + [1] * 7, "g": [*"aabbccddeeff", "z"]})
    with pytest.warns(pg.PyglmmWarning, match="without z is kept, but R says"):
        pg.glm("y ~ x", parted, "binomial").influence("g")


@pytest.mark.parametrize(
    ("name", "make", "cluster"),
    [
        ("lmer", lambda d: thawed(pg.lmer("y ~ x + dose + (x | site)", d, engine="sparse")), None),
        ("lmer", lambda d: pg.glmmtmb("y ~ x + dose + (x | site)", d, reml=True), "site"),
        ("weighted", lambda d: pg.glm("y ~ x + dose", d, weights="hours"), "site"),
        ("glm", lambda d: pg.glm(f"{COUNTS} + half", d, "poisson", engine="sparse"), "site"),
        ("glm", lambda d: pg.glmmtmb(f"{COUNTS} + half", d, "poisson"), "site"),
        ("trials", lambda d: pg.glm("cbind(count, 3) ~ x", d, "binomial", link="probit"), "site"),
        ("gamma", lambda d: pg.glm("hours ~ x + dose", d, "Gamma", link="log", weights=d["week"] + 1), None),
        ("gam", lambda d: pg.gam("count ~ dose + s(x, k = 5)", d, "poisson"), "site"),
    ],
)
def test_robust_errors_are_those_of_sandwich_and_clubsandwich(d, from_r, name, make, cluster):
    fit = make(d)
    table = fit.robust(cluster)
    pd.testing.assert_series_equal(table["estimate"], fit.coefficients["estimate"])
    assert_allclose(table["se"].dropna(), from_r[f"{name}_robust"], rtol=3e-4)
    assert set(table["df"].dropna()) == {159 if name == "gamma" else 11}


# sqrt(diag(vcovHC(glmmTMB(...), full = TRUE, cluster = site))) by glmmTMB 1.1.14, which has no G / (G - 1).
@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (
            lambda d: pg.glmmtmb("thin ~ x + sex + (1 | site)", d, "nbinom2", ziformula="~ sex"),
            [0.2282993, 0.1075311, 0.130198],
        ),
        (
            lambda d: pg.glmmtmb(
                "count ~ x + sex + (1 | site)", d, "poisson", offset="log(hours)", engine="sparse"
            ),
            [0.235074, 0.06086745, 0.06163486],
        ),
        (
            lambda d: pg.glmer("cbind(count, 3 + 0 * count) ~ x + sex + (1 | site)", d, "binomial"),
            [0.2322714, 0.06407043, 0.09084931],
        ),
        (
            lambda d: pg.glmmtmb("y ~ x + sex", d, dispformula="~ sex", weights=d["week"] + 1),
            [0.2588627, 0.1218977, 0.2114729],
        ),
    ],
)
def test_robust_errors_of_laplace_fits_are_glmmtmbs(d, make, expected):
    assert_allclose(make(d).robust("site")["se"] * np.sqrt(11 / 12), expected, rtol=3e-4)


def test_robust_errors_of_a_weighted_lmer_follow_the_textbook_formula(d):
    """clubSandwich refuses weights, so this is Liang and Zeger's sandwich with the whole of V."""
    fit = pg.lmer("y ~ x + (1 | site)", d, weights="hours")
    x, z = np.column_stack([np.ones(len(d)), d["x"]]), pd.get_dummies(d["site"]).to_numpy(float)
    between, within = fit.varcorr["variance"]
    weighted = np.linalg.solve(between * z @ z.T + np.diag(within / d["hours"]), x)
    scores = z.T @ (weighted * (d["y"] - x @ fit.coefficients["estimate"]).to_numpy()[:, None])
    influences = scores @ np.linalg.inv(x.T @ weighted)
    assert_allclose(fit.robust()["se"], np.sqrt((influences**2).sum(axis=0) * 12 / 11), rtol=1e-6)


def test_robust_says_what_is_wrong_with_its_clusters(d, mixed):
    with pytest.raises(pg.AnalysisError, match="levels of site lie in several clusters"):
        mixed.robust("sex")
    with pytest.raises(pg.DataError, match="Did you mean 'site'"):
        mixed.robust("sit")
    with pytest.raises(pg.DataError, match=r"not 'sex'\. Pass that column itself"):
        thawed(mixed).robust("sex")
    with pytest.raises(pg.DataError, match="missing in 1 of the fitted rows, first at index 7"):
        mixed.robust(d["site"].mask(d.index == 7))
    with pytest.warns(pg.PyglmmWarning, match="only 6 clusters"):
        mixed.robust((d["site"] - 101) // 2)
    with pytest.warns(pg.PyglmmWarning, match="level of site lies in a single cluster"):
        pg.glm("y ~ factor(site)", d).robust("site")


def test_clusters_follow_the_rows_that_were_used(d):
    gaps = d.assign(x=d["x"].mask(d.index % 7 == 0)).set_axis(d.index[::-1] + 500)
    fit, expected = pg.glm("y ~ x", gaps), pg.glm("y ~ x", gaps.dropna()).robust("site")
    for cluster in ("site", gaps["site"].to_numpy(), gaps["site"].sort_index()):
        pd.testing.assert_frame_equal(fit.robust(cluster), expected)


def test_an_analysiss_fits_answer_as_the_same_model_does(d):
    records = d.assign(year=2000 + d["week"])
    keys = {"catch": "thin", "effort": "hours", "covariates": ["x"], "formula": "year + x + (1 | site)"}
    part = pg.standardize(records, model="delta-gamma", **keys).fits["positive"]
    caught = records[records["thin"] > 0].assign(cpue=records["thin"] / records["hours"])
    same = pg.glmmtmb(part.formula, caught, "Gamma", link="log", reml=True, factors="year")
    with warnings.catch_warnings(action="error", category=pg.PyglmmWarning):
        for ask in (
            lambda fit: fit.drop1(),
            lambda fit: fit.robust(),
            lambda fit: fit.influence(records["x"] > 0),
            lambda fit: fit.marginal_effects("year")[["estimate", "se"]],
        ):
            assert_allclose(ask(thawed(part)), ask(same), rtol=2e-3, atol=1e-5)
