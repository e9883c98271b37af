"""Weights, a fixed power, the further count models, per and the deviance, against plain R."""

import numpy as np
import pytest
from fishery import says, standardize, tows
from support import plain_r

import pyglmm_bridge as pg
from pyglmm_bridge.reproduce.verification import verify_folder

FACTORS = 'for (name in c("year", "area", "month", "vessel")) d[[name]] <- factor(d[[name]])\n'


def inflated():
    frame, random = tows(n=700), np.random.default_rng(2)
    fish = random.negative_binomial(3, 3 / (3 + frame.effort * (2006 - frame.year + 2)))
    extra = random.logistic(size=700) < -1.5 + frame.depth / 200 + (frame.year == 2003)
    return frame.assign(fish=fish * ~extra)


def weighted():
    return tows().assign(w=np.random.default_rng(5).integers(1, 4, 600))


def test_counts_and_extra_zeros_give_glmmtmbs_mean_response(tmp_path):
    script = """
    library(glmmTMB)
    grid <- data.frame(year = levels(d$year), depth = mean(d$depth), effort = 1)
    one <- function(family, zi) {
      fit <- glmmTMB(fish ~ year + offset(log(effort)), d, family, ziformula = zi)
      data.frame(predict(fit, grid, type = "response", se.fit = TRUE), aic = AIC(fit))
    }
    zeros <- ~ year + I(depth / 100)  # in metres, glmmTMB loses its way from its own start
    out <- rbind(one(poisson, zeros), one(nbinom2, zeros), one(nbinom1, ~0))
    """
    in_r = plain_r(FACTORS + script, tmp_path, d=inflated())
    for place, model in enumerate(["zip", "zinb", "negbin1"]):
        zeros = {} if model == "negbin1" else {"presence_formula": "year + depth", "covariates": ["depth"]}
        result = standardize(inflated(), catch="fish", model=model, formula="year", **zeros)
        expected = in_r[5 * place : 5 * place + 5]
        np.testing.assert_allclose(result.index["index"], expected.fit, rtol=1e-4)
        np.testing.assert_allclose(result.index.se, expected["se.fit"], rtol=1e-3)
        np.testing.assert_allclose(result.parts.aic, expected.aic.iloc[0], rtol=1e-8)
        years = result.effects.query("factor == 'year'").effect
        np.testing.assert_allclose(years, expected.fit / expected.fit.iloc[0], rtol=1e-4)
        assert says(result, '"zinb"') is (model == "zip")


def test_a_fixed_power_gives_statsmodels_tweedie_glm():
    import statsmodels.api as sm

    frame = tows().assign(cpue=lambda d: d.catch / d.effort)
    fit = sm.GLM.from_formula(
        "cpue ~ 0 + C(year) + depth", frame, family=sm.families.Tweedie(var_power=1.2)
    ).fit()
    expected = np.exp(fit.params.to_numpy()[:5] + fit.params["depth"] * frame.depth.mean())
    for engine in ("sparse", "glmmTMB"):
        keys = {"formula": "year + depth", "covariates": ["depth"], "engine": engine}
        result = standardize(frame, model="tweedie", tweedie_power=1.2, **keys)
        np.testing.assert_allclose(result.index["index"], expected, rtol=1e-4)
        assert result.parts["shape"].item() == pytest.approx(1.2)


def test_residuals_are_standard_normal_under_a_true_zero_inflated_model():
    random, frame = np.random.default_rng(1), tows(n=4000)
    fish = random.poisson(3 * frame.effort) * (random.random(4000) > 0.3)
    result = standardize(frame.assign(fish=fish), catch="fish", model="zip", formula="year")
    np.testing.assert_allclose(result.index["index"], 2.1, rtol=0.08)
    assert abs(result.residuals.residual.mean()) < 0.05 and abs(result.residuals.residual.std() - 1) < 0.05
    assert result.coefficients.query("part == 'zeros'").estimate.item() == pytest.approx(-0.85, abs=0.1)


@pytest.mark.parametrize("model", ["delta-lognormal", "delta-gamma", "tweedie", "poisson"])
def test_whole_weights_give_the_estimates_and_likelihood_of_repeated_records(model):
    frame = weighted()
    keys = {"model": model, "catch": "fish" if model == "poisson" else "catch", "bias_correction": "none"}
    found = standardize(frame, weights="w", **keys)
    repeated = standardize(frame.loc[frame.index.repeat(frame.w)].reset_index(drop=True), **keys)
    np.testing.assert_allclose(found.index["index"], repeated.index["index"], rtol=1e-5)
    np.testing.assert_allclose(found.parts.loglik / found.parts.n, repeated.parts.loglik / repeated.parts.n)
    np.testing.assert_allclose(found.parts.deviance_explained, repeated.parts.deviance_explained, rtol=1e-4)
    assert not says(found, "non-integer")


def test_a_weight_of_zero_leaves_its_record_out_and_a_negative_one_is_refused():
    frame = weighted()
    frame.loc[7, "w"] = 0
    assert standardize(frame, weights="w").dropped.values.tolist() == [[7, "its weight w is zero"]]
    frame.loc[9, "w"] = -1
    with pytest.raises(pg.DataError, match="w is -1 in row 9"):
        standardize(frame, weights="w")


def test_per_scales_the_index_and_leaves_the_trend():
    for keys in ({}, {"model": "negbin", "catch": "fish"}):
        one, thousand = standardize(tows(), **keys).index, standardize(tows(), per=1000, **keys).index
        np.testing.assert_allclose(
            thousand[["index", "nominal", "se"]], 1000 * one[["index", "nominal", "se"]], rtol=1e-5
        )


def test_the_deviance_table_and_forward_selection_are_those_of_r(tmp_path):
    script = """
    d$present <- d$catch > 0
    fit <- glm(present ~ year + area + month + vessel, binomial, d)
    table <- anova(fit, test = "Chisq")
    sides <- Reduce(function(a, b) paste(a, "+", b), labels(terms(fit)), "1", accumulate = TRUE)
    aic <- sapply(sides, function(side) AIC(glm(paste("present ~", side), binomial, d)))
    caught <- lm(log(catch / effort) ~ year, d[d$present, ])
    gains <- -100 * diff(add1(caught, ~ . + area + month + vessel)$RSS[c(1, 2, 1, 3, 1, 4)])[c(1, 3, 5)]
    gain <- c(gains / deviance(update(caught, . ~ 1)), NA, NA)
    out <- data.frame(df = table$Df, deviance = table$`Resid. Dev`, p = table$`Pr(>Chi)`, aic, gain)
    """
    in_r = plain_r(FACTORS + script, tmp_path, d=tows())
    formula = "year + area + month + vessel"
    table = standardize(tows(), formula=formula).deviance.query("part == 'presence'")
    np.testing.assert_allclose(table[["deviance", "aic"]], in_r[["deviance", "aic"]], rtol=1e-7)
    np.testing.assert_allclose(table[["df", "p_value"]][1:], in_r[["df", "p"]][1:], rtol=1e-5)

    gains = dict(zip(["area", "month", "vessel"], in_r.gain[:3], strict=True))
    result = standardize(
        tows(), formula=formula, select="deviance", select_threshold=max(gains.values()) - 0.1
    )
    first = result.selection.query("part == 'positive' and step == 1 and term != '(none)'")
    assert dict(zip(first.term, first.change, strict=True)) == pytest.approx(gains)
    assert list(result.parts.formula) == ["year", f"year + {max(gains, key=gains.get)}"]


def test_with_random_terms_the_deviance_table_is_by_maximum_likelihood(tmp_path):
    script = """
    fit <- glmmTMB::glmmTMB(fish ~ year + (1 | vessel) + offset(log(effort)), d, poisson)
    out <- data.frame(aic = AIC(fit))
    """
    table = standardize(tows(), model="poisson", catch="fish", formula="year + (1 | vessel)").deviance
    assert table.aic.iloc[-1] == pytest.approx(plain_r(FACTORS + script, tmp_path, d=tows()).aic.item())


@pytest.mark.parametrize(
    "keys",
    [
        {
            "weights": "w",
            "formula": "year + area + (1 | year:area)",
            "area": "area",
            "keep_random": ["year:area"],
        },
        {"weights": "w", "model": "delta-gamma", "per": 100},
        {"model": "tweedie", "tweedie_power": 1.3, "formula": "year + (1 | vessel)"},
        {"model": "negbin1", "catch": "fish", "select": "deviance"},
        {
            "model": "zinb",
            "catch": "fish",
            "area": "area",
            "presence_formula": "month + depth",
            "covariates": ["depth"],
        },
    ],
    ids=lambda keys: keys.get("model", "weights"),
)
def test_plain_r_verifies_them(keys, tmp_path):
    frame = inflated() if "catch" in keys else weighted()
    standardize(frame, **keys).save(tmp_path, report=False)
    assert (found := verify_folder(tmp_path)).ok, found.text


def test_a_level_without_extra_zeros_may_be_held_but_not_averaged():
    random, frame = np.random.default_rng(0), tows(n=800)
    caught = (random.random(800) > np.where(frame.year > 2003, 0.6, 0.2)) | (frame.month == 1)
    frame["fish"] = random.poisson(6 * frame.effort) * caught
    keys = {"catch": "fish", "model": "zip", "formula": "year", "presence_formula": "year + month"}
    with pytest.raises(pg.FitError, match="In month 1 the chance of an extra zero is estimated as 0 or 1"):
        standardize(frame, **keys)
    held = standardize(frame, at={"month": 2}, **keys)
    np.testing.assert_allclose(held.index["index"], [4.8, 4.8, 4.8, 2.4, 2.4], rtol=0.25)


@pytest.mark.parametrize(
    "keys", [{"bias_correction": "lo"}, {"model": "delta-gamma"}, {"model": "poisson", "catch": "fish"}]
)
def test_a_weighted_bootstrap_by_totals_is_that_of_literal_refits(keys):
    keys = keys | {"weights": "w", "uncertainty": "bootstrap", "replicates": 4}
    quick, literal = (standardize(weighted(), engine=engine, **keys) for engine in ("auto", "lme4"))
    np.testing.assert_allclose(quick.index.se, literal.index.se, rtol=1e-4)


def test_a_cell_without_a_catch_beside_extra_zeros_is_zero_and_verifies(tmp_path):
    frame = inflated().query("year < 2004")
    frame = frame.assign(fish=frame.fish * ((frame.year != 2003) | (frame.area != "a")))
    result = standardize(frame, model="zip", catch="fish", formula="year * area", area="area")
    assert result.cells.query("year == 2003 and area == 'a'").value.item() == 0
    result.save(tmp_path, report=False)
    assert (found := verify_folder(tmp_path)).ok, found.text
