"""The Poisson link, the generalised gamma and zinb1: against sdmTMB, known truths and plain R."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from fishery import standardize
from grounds import spatial, survey
from numpy.testing import assert_allclose
from reproduce.designs import compared, run_scripts
from support import real_file

import pyglmm_bridge as pg
from pyglmm_bridge.cpue.index.over_grid import grid_years

POISSON_LINK = {"model": "delta-gamma", "presence_link": "poisson", "formula": "year"}
GROUPS, SIZES = np.array([0.5, 1.0, 0.3]), np.array([4.0, 3.0, 5.0])
NO_FIELDS = {"field": False, "by_year": "off"}
COD = {
    "h": (POISSON_LINK, {}),
    "i": (POISSON_LINK | {"model": "delta-lognormal"}, NO_FIELDS),
    "j": ({"model": "delta-gengamma"}, NO_FIELDS),
}


@pytest.mark.parametrize("case", COD)
def test_pacific_cod_has_sdmtmbs_index_errors_and_parameters(case):
    keys, space = COD[case]
    mesh = {name: real_file(f"spatial/pcod_{name}.csv") for name in ("vertices", "triangles")}
    place = {"position": ["X", "Y"], "units": "km", "grid": real_file("spatial/bc_pcod_grid.csv")}
    keys = keys | {"formula": "year + log(depth) + I(log(depth)^2)", "space": place | {"mesh": mesh} | space}
    result = pg.standardize(real_file("bc_pcod_survey.csv"), cpue="density", **keys)
    expected, theirs = (
        pd.read_csv(real_file(f"spatial/pcod_sdmtmb_agency_{name}.csv")).query(f"case == '{case}'")
        for name in ("index", "parameters")
    )
    done = result._source._done
    uncorrected = [year.points.density.at_modes.mean() for year in grid_years(done.study, done.fits, False)]
    assert_allclose(result.index["index"], expected["index"], rtol=1e-4 if case == "h" else 1e-3)
    assert_allclose(uncorrected, expected.index_uncorrected, rtol=1e-4)
    assert_allclose(result.index.log_se, expected.log_se, rtol=1e-3)
    slopes = result.coefficients.query("term == 'log(depth)'").estimate
    assert_allclose(slopes, theirs.value[theirs.name == "b_log_depth"], rtol=1e-4)
    ours = result.parts.loc[1, ["sigma", "shape"]].dropna().astype(float)
    assert_allclose(ours, theirs.value[theirs.name.isin(["phi", "shape", "Q"])], atol=1e-4)


def in_groups(n, seed=1, sigma=0.6, q=0.6):
    """Records of the Poisson-link model, whose positives are a generalised gamma. Later tows are longer."""
    random = np.random.default_rng(seed)
    year, area, boat = random.integers(3, size=n), random.integers(2, size=n), random.integers(8, size=n)
    effort = random.uniform(0.5, 2, n) * (1 + year)
    met, k = effort * GROUPS[year], q**-2
    scatter = random.gamma(k, size=n) ** (sigma / q) * math.exp(math.lgamma(k) - math.lgamma(k + sigma / q))
    catch = (random.poisson(met) > 0) * met * SIZES[year] / -np.expm1(-met) * scatter
    return pd.DataFrame({"year": 2001 + year, "area": area, "boat": boat, "effort": effort, "catch": catch})


@pytest.mark.parametrize(
    ("model", "q", "shape"), [("delta-gamma", 0.6, 0.6**-2), ("delta-gengamma", -0.3, -0.3)]
)
def test_the_poisson_link_finds_the_groups_their_size_and_the_distribution(model, q, shape):
    result = standardize(in_groups(6000, q=q), **POISSON_LINK | {"model": model})
    assert (np.abs(result.index["index"] - GROUPS * SIZES) < 3 * result.index.se).all()
    assert (result.index.cv < 0.04).all()
    assert_allclose(np.exp(result.cells.eta_presence), GROUPS, rtol=0.1)
    assert result.parts["shape"][1] == pytest.approx(shape, rel=0.05, abs=0.08)
    assert result.residuals.groupby("part").residual.std().between(0.97, 1.03).all()
    assert result.checks.passed.all()


@pytest.fixture(scope="module")
def small():
    return standardize(in_groups(500), **POISSON_LINK | {"relative_to": 2001})


def test_combined_effects_have_the_errors_of_the_relative_index_and_not_those_of_independent_parts(small):
    effects = small.effects.set_index("part")
    assert_allclose(effects.lower["combined"], small.index.relative_lower)
    apart = np.hypot(effects.log_se["presence"].to_numpy(), effects.log_se["positive"].to_numpy())
    assert (effects.log_se["combined"][1:] < 0.8 * apart[1:]).all()


def test_the_units_of_effort_only_scale_the_index(small):
    other = standardize(in_groups(500), **POISSON_LINK, per=1000)
    assert_allclose(other.index["index"], 1000 * small.index["index"], rtol=1e-5)
    assert_allclose(other.index.cv, small.index.cv, rtol=1e-4)
    assert_allclose(other.cells.presence, small.cells.presence, rtol=1e-5)


def test_one_step_finds_what_a_refit_without_the_strongest_record_does(small):
    records = in_groups(500)
    for place, row in enumerate(small.sensitivity.itertuples()):
        without = standardize(records.drop(row.row), **POISSON_LINK).index["index"][place]
        assert row.change == pytest.approx(without / row.index - 1, rel=0.15)


def test_each_part_is_a_fit_that_predicts_and_pickles_but_is_not_refitted_alone(small):
    again = pickle.loads(pickle.dumps(small))
    assert_allclose(again.effects.log_se, small.effects.log_se)
    presence, positive = (pickle.loads(pickle.dumps(small.fits[name])) for name in ("presence", "positive"))
    new = pd.DataFrame({"year": ["2001", "2002", "2003"], "effort": 1.0, "groups": 1.0})
    groups = -np.log1p(-presence.predict(new, scale="response"))
    assert_allclose(groups * positive.predict(new, scale="response"), small.index["index"])
    assert presence.loglik == positive.loglik
    with pytest.raises(pg.AnalysisError, match="fitted together"):
        positive.drop1()


def test_a_year_without_zeros_is_refused_unless_one_part_alone_has_the_year():
    records = in_groups(500).query("year != 2002 or catch > 0")
    with pytest.raises(pg.DataError, match="Every record of year 2002 is positive"):
        standardize(records, **POISSON_LINK)
    index = standardize(records, **POISSON_LINK, presence_formula="(1 | year)").index
    assert index["index"][1] == pytest.approx(index.nominal[1], rel=0.15)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"engine": "glmmTMB"}, 'has no presence_link = "poisson"'),
        ({"model": "delta-gengamma", "presence_link": "logit", "engine": "lme4"}, "has no model"),
        ({"model": "delta-lognormal", "bias_correction": "none"}, "of the mean itself"),
        ({"model": "tweedie"}, "needs a delta model"),
    ],
)
def test_impossible_combinations_are_refused(keys, message):
    with pytest.raises(pg.AnalysisError, match=message):
        standardize(in_groups(50), **POISSON_LINK | keys)


def test_an_infinite_variance_is_a_notice_and_a_failed_check():
    result = standardize(in_groups(1500, sigma=0.9, q=-0.8), model="delta-gengamma", formula="year")
    assert "infinite-variance" in set(result.notices.code)
    assert not result.checks.set_index("check").passed["The catches have a finite variance"]


def test_zeros_that_ignore_effort_fail_the_poisson_links_check():
    records = in_groups(2000).assign(effort=lambda own: own.effort * (1 + 7 * own.area))
    checks = standardize(records, **POISSON_LINK).checks
    assert not checks.passed[checks.check.str.contains("share of positive records")].item()


def test_zinb1_finds_the_mean_the_dispersion_and_the_extra_zeros():
    random, records = np.random.default_rng(1), in_groups(3000)
    counts = random.negative_binomial(records.effort * SIZES[records.year - 2001] / 2, 1 / 3)
    records["catch"] = counts * (random.random(len(records)) > 0.3)
    result = standardize(records, model="zinb1", formula="year", engine="sparse")
    assert_allclose(result.index["index"], 0.7 * SIZES, rtol=0.07)
    assert result.parts["shape"][0] == pytest.approx(2, rel=0.15)
    assert result.coefficients.estimate.iloc[-1] == pytest.approx(math.log(0.3 / 0.7), abs=0.12)


def test_the_reviewers_script_gives_each_index_and_its_errors(tmp_path):
    records, (tows, grid, _) = in_groups(300), survey(n=300, years=(2001, 2002))
    records["catch"] *= np.exp(records.boat % 3 - 1.0 + (records.area == records.year % 2))
    kept = {"formula": "year + area + (1 | year:area)", "area": "area", "keep_random": "year:area"}
    robust = {"model": "delta-gengamma", "uncertainty": "robust", "resample_by": "boat", "weights": "effort"}
    coarse, sure = {"spacing": 35}, tows.query("year == 2001 or catch > 0")
    stretched = coarse | {"anisotropy": True, "by_year": "off"}
    results = {
        "kept": standardize(records.query("year != 2002 or area == 1"), **POISSON_LINK | kept),
        "robust": standardize(records, **POISSON_LINK | robust),
        "fields": spatial(tows, grid, coarse, **POISSON_LINK | {"model": "delta-lognormal"}),
        "anisotropy": spatial(sure, grid, stretched, model="delta-lognormal"),
    }
    for name, result in results.items():
        result.save(tmp_path / name, report=False)
    run_scripts([tmp_path / name for name in results])
    for name in results:
        largest, faults = compared(tmp_path / name)
        assert not faults and max(each.difference for each in largest) < 1e-3, name
