"""Each family against scipy and numerical derivatives, and smooths in the models that mgcv lacks."""

import numpy as np
import pytest
from fishery import standardize, tows
from numpy.testing import assert_allclose
from scipy import stats
from support import plain_r

from pyglmm_bridge.families import MODELS, Binomial, GeneralisedGamma, presence_family
from pyglmm_bridge.families.links import LINKS

ETA, STEP = np.array([[-1.0, 0.3, 1.5], [0.5, -1.0, -2.0]]), 1e-5
FAMILIES = {
    name: model.family.estimated(1.5, {"power": 1.4}).given(bias_correction="lognormal")
    for name, model in MODELS.items()
} | {f"{link} link": presence_family(link) for link in (*Binomial.kernel_links, "poisson")}
COUNTS = {
    "poisson": lambda mu: stats.poisson(mu),
    "negbin": lambda mu: stats.nbinom(1.5, 1.5 / (1.5 + mu)),
    "negbin1": lambda mu: stats.nbinom(mu / 1.5, 1 / 2.5),
}
COUNTS |= {"zip": COUNTS["poisson"], "zinb": COUNTS["negbin"], "zinb1": COUNTS["negbin1"]}


def slopes(function, eta):
    steps = STEP * np.eye(len(eta))[..., None]
    return np.array([(function(eta + step) - function(eta - step)) / (2 * STEP) for step in steps])


@pytest.mark.parametrize("name", LINKS)
def test_a_links_derivatives_are_numerical_ones(name):
    link, eta = LINKS[name], np.array([[0.2, 0.9, 2.5]])
    assert_allclose(link.slope(eta), slopes(link.inverse, eta)[0], rtol=1e-5)
    assert_allclose(link.curvature(eta), slopes(link.slope, eta)[0], rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_means_derivatives_are_numerical_ones(name):
    family = FAMILIES[name]
    eta = ETA[: len(family.predictors)]
    assert_allclose(family.mean(eta)[1], slopes(lambda at: family.mean(at)[0], eta), rtol=1e-6)
    assert_allclose(family.curvature(eta), slopes(lambda at: family.mean(at)[1], eta), rtol=1e-6)


@pytest.mark.parametrize("name", COUNTS)
def test_the_moments_and_scores_of_counts_are_sums_over_scipys_probabilities(name):
    family, y = FAMILIES[name], np.arange(200.0)[:, None]
    eta = ETA[: len(family.predictors)]

    def chances(at):
        extra = 1 / (1 + np.exp(-at[1])) if len(at) > 1 else 0
        return (1 - extra) * COUNTS[name](np.exp(at[0])).pmf(y) + extra * (y == 0)

    each = chances(eta)
    assert_allclose(family.fitted(eta), (y * each).sum(axis=0))
    assert_allclose(family.variance(eta), ((y - family.fitted(eta)) ** 2 * each).sum(axis=0))
    assert_allclose(family.probability(np.full(3, 2.0), eta), each[:3].sum(axis=0))
    assert_allclose(family.probability(np.full(3, 2.0), eta, above=True), each[3:].sum(axis=0))
    if not name.endswith("1"):  # whose scores are those of a quasi-likelihood
        scores = slopes(lambda at: np.log(chances(at)[:60]), eta)
        assert_allclose(
            [family.scores(np.full(3, k), eta) for k in (0, 4)], scores[:, [0, 4]].swapaxes(0, 1), 1e-6
        )
        assert_allclose(
            family.information(eta), np.einsum("kyi,myi,yi->kmi", scores, scores, each[:60]), 1e-4
        )


@pytest.mark.parametrize("q", [-0.5, -0.01, 0, 9e-4, 0.3, 0.7, 2])
def test_the_generalised_gamma_is_scipys_on_both_sides_of_the_lognormal(q):
    family, y, eta = GeneralisedGamma(sigma=0.7, q=q), np.array([0.2, 1.1, 9.0]), ETA[:1]

    def log_density(at):
        """Of ln y, which is a stretched log-gamma; and the mean, the variance and the lower tail of y."""
        w = stats.loggamma(q**-2, loc=np.log(q**2) / abs(q), scale=1 / abs(q)) if q else stats.norm()
        grid, sign = np.linspace(-40, 40, 8001), np.sign(q) or 1
        first, second = (np.exp(k * 0.7 * grid) @ w.pdf(sign * grid) / 100 for k in (1, 2))
        own = sign * (np.log(y * first) - at[0]) / 0.7
        return w.logpdf(own), np.exp(2 * at[0]) * (second / first**2 - 1), (w.sf if q < 0 else w.cdf)(own)

    _, variance, below = log_density(eta)
    assert_allclose(family.variance(eta), variance, rtol=1e-5)
    assert_allclose(family.probability(y, eta), below, rtol=1e-5)
    assert_allclose(family.probability(y, eta, above=True), 1 - below, rtol=1e-4, atol=1e-12)
    differenced = (log_density(eta + 1e-3)[0] - log_density(eta - 1e-3)[0]) / 2e-3
    assert_allclose(family.scores(y, eta)[0], differenced, rtol=1e-4, atol=1e-5)


SMOOTH_AS_RANDOM = """
d$year <- factor(d$year)
basis <- mgcv::smooth2random(mgcv::smoothCon(mgcv::s(depth, k = 5), d, absorb.cons = TRUE)[[1]], "", type = 2)
d[c("line", "curve", "all")] <- list(basis$Xf, basis$rand$Xr, 1)
m <- glmmTMB::glmmTMB(
  fish ~ 0 + year + line + diag(0 + curve | all) + offset(log(effort)), d, {family}, ziformula = ~{zeros},
  REML = {reml}, map = list(theta = factor(rep(1, 3)))
)
beta <- glmmTMB::fixef(m)$cond
contrasts <- cbind(-1, diag(4), 0)
out <- data.frame(
  log = c(contrasts %*% beta), se = sqrt(diag(contrasts %*% vcov(m)$cond %*% t(contrasts))),
  mean = mean(fitted(m))
)
"""


@pytest.mark.parametrize(
    ("model", "family", "reml"),
    [("zip", "poisson", True), ("zinb", "glmmTMB::nbinom2", False), ("negbin1", "glmmTMB::nbinom1", True)],
)
def test_a_smooth_in_a_model_that_mgcv_lacks_is_glmmtmbs_random_term(model, family, reml, tmp_path):
    frame, random = tows(vessel_sd=0), np.random.default_rng(0)
    mean = frame.effort * np.exp(1 + np.sin(frame.depth / 45) - 0.1 * (frame.year - 2001))
    frame["fish"] = random.poisson(mean * random.gamma(6, 1 / 6, len(frame))) * (
        random.random(len(frame)) > 0.25
    )
    result = standardize(frame, model=model, catch="fish", formula="year + s(depth, k = 5)", reml=reml)
    script = SMOOTH_AS_RANDOM.format(family=family, zeros=int(model != "negbin1"), reml=str(reml).upper())
    expected, effects = plain_r(script, tmp_path, d=frame), result.effects[1:]
    assert_allclose(np.log(result.index["index"][1:] / result.index["index"][0]), expected.log, atol=1e-4)
    assert_allclose(effects.log_se, expected.se, rtol=2e-3)
    assert result.fits["main"].fitted.mean() == pytest.approx(expected["mean"][0], rel=1e-4)


@pytest.mark.parametrize("formula", ["year + s(depth, k = 5)", "year"])
def test_a_year_without_extra_zeros_is_named_and_its_logit_has_no_limits_to_speak_of(formula):
    frame, random = tows(vessel_sd=0).assign(effort=1.0), np.random.default_rng(0)
    is_extra = (random.random(len(frame)) < 0.3) & (frame.year != 2002)
    frame["fish"] = np.where(is_extra, 0, 1 + random.poisson(3, len(frame)))
    result = standardize(frame, model="zip", catch="fish", formula=formula, presence_formula="year")
    (said,) = result.notices.query("code == 'no-extra-zeros'").text
    assert "year2002." in said and "year2003" not in said
    assert not result.coefficients.query("part == 'zeros' and term == 'year2002'").se.item() < 100
