"""Term tests, interaction contrasts and the errors of predictions, against lmerTest, emmeans and glmmTMB."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import plain_r

import pyglmm_bridge as pg


def simulated():
    rng, n = np.random.default_rng(8), 300
    site, day, x = rng.integers(0, 12, n), rng.integers(0, 15, n), rng.normal(1, 1, n)
    data = pd.DataFrame({"site": [f"s{each}" for each in site], "day": [f"d{each}" for each in day], "x": x})
    data = data.assign(a=rng.choice(list("pqr"), n, p=[0.2, 0.3, 0.5]), b=rng.choice(list("tuv"), n))
    eta = (
        0.8 + rng.normal(0, 0.6, 12)[site] + rng.normal(0.2, 0.3, 12)[site] * x + rng.normal(0, 0.4, 15)[day]
    )
    eta += 0.5 * ((data.a == "q") & (data.b == "u"))
    count = rng.poisson(np.exp(eta))
    return data.assign(
        c=rng.choice(list("mn"), n),
        z=rng.uniform(50, 400, n),
        y=eta + rng.normal(0, 0.6, n),
        count=count,
        spotty=count * (rng.logistic(size=n) < 1 + rng.normal(0, 1.2, 15)[day]),
    )


DATA = simulated()
NEW = DATA[:6].assign(site=[*DATA.site[:5], "new"])
TESTED = {
    "a": "treatment",
    "a * b * c": "treatment",
    "a * x + z": "treatment",
    "a * b * x + c": "helmert",
    "a * b + poly(z, 2)": "sum",
    "a / b": "treatment",
}
CROSSED = {
    "lmer": ("y ~ a * b * c + (1 | site)", {}),
    "glmer": ("count ~ a * b * c + (1 | site)", {"family": "poisson", "nagq": 0}),
    "glmmtmb": ("count ~ a * b * c + (1 | site)", {"family": "poisson"}),
    "glm": ("count ~ a * b * c", {"family": "poisson"}),
    "gam": ("y ~ a * b * c + s(x, k = 4)", {}),
}
REFERENCE = """
suppressMessages({library(lmerTest); library(glmmTMB); library(emmeans); library(mgcv)})
out <- NULL
keep <- function(name, ...) out <<- rbind(out, data.frame(name, value = as.numeric(unlist(list(...)))))
d[c("site", "day", "a", "b", "c")] <- lapply(d[c("site", "day", "a", "b", "c")], factor)
for (fixed in tested$fixed) {
  coding <- tested$coding[tested$fixed == fixed]
  fit <- lmer(paste("y ~", fixed, "+ (1 | site) + (1 | day)"), d,
    contrasts = list(a = paste0("contr.", coding)))
  for (type in 1:3) keep(paste(fixed, coding, type), anova(fit, type = type)[c("F value", "NumDF", "DenDF")])
}

fits <- list(
  lmer = lmer(y ~ a * b * c + (1 | site), d),
  glmer = glmer(count ~ a * b * c + (1 | site), d, poisson, nAGQ = 0),
  glmmtmb = glmmTMB(count ~ a * b * c + (1 | site), d, poisson), glm = glm(count ~ a * b * c, poisson, d),
  gam = gam(y ~ a * b * c + s(x, k = 4), data = d, method = "REML")
)
emm_options(lmer.df = "satterthwaite")
numbers <- function(compared) {
  table <- as.data.frame(summary(compared))
  table[c(match("SE", names(table)) + -1:1, ncol(table))]
}
for (name in names(fits)) {
  means <- emmeans(fits[[name]], ~ a * b | c, type = "response")
  if (name == "glmmtmb") means <- update(means, df = Inf) # older versions have the residual df
  keep(paste("pairs", name), numbers(contrast(means, interaction = "pairwise")))
}
means <- emmeans(fits$lmer, ~ a * b * c)
keep("three", numbers(contrast(means, interaction = "consec", adjust = "holm")))
keep("control", numbers(contrast(emmeans(fits$lmer, ~ a * b), interaction = "trt.vs.ctrl", ref = 2)))
keep("differences", numbers(contrast(regrid(emmeans(fits$glm, ~ a * b)), interaction = "pairwise")))
logged <- emmeans(lmer(log(count + 1) ~ a + (1 | site), d), "a")
keep("logged", numbers(pairs(logged)))

errors <- function(fit, ...) predict(fit, new, se.fit = TRUE, allow.new.levels = TRUE, ...)
keep("errors glmmtmb", errors(glmmTMB(count ~ a + x + (x | site) + (1 | day), d, poisson)))
inflated <- glmmTMB(spotty ~ a + (1 | site), d, poisson, ziformula = ~ (1 | day))
keep("errors inflated", errors(inflated, type = "response"))
# lme4 takes the variances as known, so glmmTMB's are held at their estimates.
held <- function(fit, which) {
  own <- split(unname(fit$fit$par), names(fit$fit$par))
  own <- own[grep(which, names(own))]
  update(fit, start = own, map = lapply(own, function(values) factor(NA * values)))
}
fit <- glmmTMB(y ~ a + x + (1 | day) + (1 | site) + (0 + x | site), d, REML = TRUE)
keep("errors lmer", errors(held(fit, "theta|betad")))
keep("errors glmer", errors(held(glmmTMB(count ~ a + (1 | site), d, poisson), "theta")))
fit <- gam(y ~ a + s(z, k = 4) + s(site, bs = "re") + s(site, x, bs = "re"), data = d, method = "REML")
keep("errors gam", predict(fit, new[1:5, ], se.fit = TRUE))
keep("errors gam, fixed", predict(fit, new[1:5, ], se.fit = TRUE, exclude = c("s(site)", "s(site,x)")))
fit <- gam(count ~ a + s(z, k = 4, by = c) + te(x, z, k = 3), poisson, d, method = "REML")
keep("overlapping", anova(fit)$pTerms.chi.sq)
keep("scaled", fixef(glmmTMB(y ~ poly(scale(z), 2) + a + (1 | site), d))$cond)
"""


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    frames = {"d": DATA, "new": NEW, "tested": pd.DataFrame(TESTED.items(), columns=["fixed", "coding"])}
    table = plain_r(REFERENCE, tmp_path_factory.mktemp("questions"), **frames)
    return {name: own.to_numpy() for name, own in table.groupby("name")["value"]}


def flat(table, columns=("estimate", "se", "df", "p_value")):
    return table[list(columns)].to_numpy(float).T.ravel()


@pytest.mark.parametrize(("fixed", "coding"), TESTED.items())
def test_a_sparse_lmer_has_lmertests_f_tests(from_r, fixed, coding):
    fit = pg.lmer(f"y ~ {fixed} + (1 | site) + (1 | day)", DATA, contrasts={"a": coding}, engine="sparse")
    assert fit.diagnostics.engine == "sparse"
    for type in (1, 2, 3):
        found = flat(fit.anova(type), ["statistic", "df", "den_df"])
        assert_allclose(found, from_r[f"{fixed} {coding} {type}"], rtol=1e-4)


@pytest.mark.parametrize("fitter", CROSSED)
def test_interaction_contrasts_are_those_of_emmeans(from_r, fitter):
    formula, options = CROSSED[fitter]
    table = getattr(pg, fitter)(formula, DATA, **options).contrasts(
        "a * b | c", scale="response", interaction=True
    )
    assert_allclose(flat(table), from_r[f"pairs {fitter}"], rtol=1e-4)
    sign = "/" if "family" in options else "-"
    assert table["contrast"][1] == f"p {sign} r : t {sign} u"
    assert table["c"].tolist() == ["m"] * 9 + ["n"] * 9


def test_interaction_contrasts_take_other_methods_and_scales(from_r):
    fit, counts = pg.lmer(CROSSED["lmer"][0], DATA), pg.glm(CROSSED["glm"][0], DATA, "poisson")
    for name, table in {
        "three": fit.contrasts(["a", "b", "c"], "consec", adjust="holm", interaction=True),
        "control": fit.contrasts(["a", "b"], ref=("q", "u"), interaction=True),
        "differences": counts.contrasts(["a", "b"], scale="response", ratios=False, interaction=True),
    }.items():
        assert_allclose(flat(table), from_r[name], rtol=1e-4, err_msg=name)
    with pytest.raises(pg.AnalysisError, match="two or more crossed"):
        fit.contrasts("a", interaction=True)
    with pytest.raises(pg.AnalysisError, match="name of a method"):
        fit.contrasts(["a", "b"], {"own": range(9)}, interaction=True)


def test_a_response_scale_that_changes_the_test_says_so(from_r, recwarn):
    fit = pg.lmer("log(count + 1) ~ a + (1 | site)", DATA)
    assert_allclose(flat(fit.contrasts("a")), from_r["logged"], rtol=1e-4)
    assert_allclose(fit.predict(scale="response"), fit.fitted)  # as in R, still the logarithm
    fit.contrasts("a", scale="response", ratios=False)
    pg.glm("count ~ a", DATA, "quasipoisson").contrasts("a", scale="response")
    assert not recwarn
    for each in (
        fit,
        pg.glm("sqrt(count) ~ a", DATA),
        pg.glm("I(y > 1) ~ a", DATA, "binomial", link="probit"),
    ):
        with pytest.warns(pg.PyglmmWarning, match="differences of back-transformed means"):
            each.contrasts("a", scale="response")


@pytest.mark.parametrize(
    ("name", "fit", "scale", "tolerance"),
    [
        (
            "glmmtmb",
            lambda: pg.glmmtmb("count ~ a + x + (x | site) + (1 | day)", DATA, "poisson"),
            "link",
            1e-4,
        ),
        (
            "glmmtmb",
            lambda: pg.glmmtmb("count ~ a + x + (x | site) + (1 | day)", DATA, "poisson", engine="sparse"),
            "link",
            1e-3,
        ),
        (
            "inflated",
            lambda: pg.glmmtmb("spotty ~ a + (1 | site)", DATA, "poisson", ziformula="~ (1 | day)"),
            "response",
            1e-4,
        ),
        ("lmer", lambda: pg.lmer("y ~ a + x + (1 | day) + (x || site)", DATA, engine="sparse"), "link", 1e-3),
        # glmer's Laplace approximation is not quite glmmTMB's.
        ("glmer", lambda: pg.glmer("count ~ a + (1 | site)", DATA, "poisson"), "link", 1e-2),
    ],
)
def test_errors_with_random_effects_are_those_of_glmmtmb(from_r, name, fit, scale, tolerance):
    table = fit().predict(NEW, scale=scale, se=True, allow_new_levels=True)
    assert_allclose(flat(table, ["estimate", "se"]), from_r[f"errors {name}"], rtol=tolerance)
    assert ((table.lower < table.estimate) & (table.estimate < table.upper)).all()


def test_a_gams_errors_are_those_of_mgcv(from_r):
    fit = pg.gam("y ~ a + s(z, k = 4) + (x || site)", DATA)
    for name, random in {"errors gam": True, "errors gam, fixed": False}.items():
        table = fit.predict(NEW[:5], random=random, se=True)
        assert_allclose(flat(table, ["estimate", "se"]), from_r[name], rtol=1e-5)


@pytest.mark.filterwarnings("ignore::pyglmm_bridge.PyglmmWarning")
@pytest.mark.parametrize("fitter", [pg.lmer, pg.glmmtmb])
def test_a_variance_of_zero_adds_nothing_to_the_errors(fitter):
    flat_sites = DATA.assign(y=DATA.y - DATA.groupby("site").y.transform("mean"))
    fit = fitter("y ~ 1 + (1 | site) + (1 | day)", flat_sites, engine="sparse")
    without = fitter("y ~ 1 + (1 | day)", flat_sites, engine="literal").predict(NEW[:5], se=True)
    assert_allclose(fit.predict(NEW[:5], se=True), without, atol=1e-4)
    assert_allclose(fit.predict(NEW[:5], random="day", se=True), without, atol=1e-4)


def test_a_model_that_r_lacks_says_why_it_has_errors_for_the_fixed_part_only():
    data = DATA.assign(year=2000 + np.arange(len(DATA)) % 3, rate=np.exp(DATA.y))
    formula = "year + s(z, k = 4) + (1 | site)"
    (fit,) = pg.standardize(data, cpue="rate", model="lognormal", formula=formula, reml=False).fits.values()
    with pytest.raises(pg.AnalysisError, match=r"No R package here.*Pass random=False"):
        fit.predict(se=True)
    assert (fit.predict(se=True, random=False)["se"] > 0).all()
    assert_allclose(fit.confint().mean(axis=1), fit.coefficients["estimate"])


def test_wald_tests_of_cells_of_zeros_point_to_the_likelihood_ratio():
    rng = np.random.default_rng(1)
    data = pd.MultiIndex.from_product([list("012345"), list("uv"), range(6)], names=["t", "h", "block"])
    data = data.to_frame(index=False)
    data["k"] = rng.binomial(12, np.where(data.t.isin(["0", "3"]) & (data.h == "u"), 0, 0.35))
    with pytest.warns(pg.PyglmmWarning):
        lost = pg.glmmtmb("cbind(k, 12 - k) ~ t * h + (1 | block)", data, "binomial")
        huge = pg.glmmtmb("count ~ a", DATA.assign(count=DATA["count"] * (DATA.a != "q")), "poisson")
    with pytest.raises(pg.FitError, match=r"only zeros or only successes.*pg\.anova"):
        lost.anova()
    with pytest.warns(pg.PyglmmWarning, match=r"can miss a strong effect.*pg\.anova"):
        huge.anova()


def test_smooths_that_overlap_do_not_stop_a_wald_test(from_r):
    fit = pg.gam("count ~ a + s(z, k = 4, by = c) + te(x, z, k = 3)", DATA, "poisson")
    assert_allclose(fit.anova()["statistic"], from_r["overlapping"], rtol=1e-5)


def test_a_polynomial_of_a_scaled_covariate_is_fitted_and_tested(from_r):
    fit = pg.glmmtmb("y ~ poly(scale(z), 2) + a + (1 | site)", DATA)
    assert_allclose(fit.coefficients["estimate"], from_r["scaled"], rtol=1e-5)
    for each in (fit, pg.lmer(fit.formula, DATA), pg.glm("y ~ poly(scale(z), 2) * a", DATA)):
        plain = each.update(each.formula.replace("scale(z)", "z"))
        assert_allclose(each.anova()["statistic"], plain.anova()["statistic"], rtol=1e-4)
        assert_allclose(each.predict(), each.fitted, atol=1e-8)
        with pytest.raises(pg.AnalysisError, match="as a column"):
            each.predict(NEW[:5])
