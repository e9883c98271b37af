"""Faults planted in a flat stock, whose true relative index is 1: each is named, and its advice works."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from fishery import says, standardize, tows
from numpy.testing import assert_allclose
from scipy.stats import skew
from support import plain_r

import pyglmm_bridge as pg
from pyglmm_bridge.cpue import pipeline
from pyglmm_bridge.cpue.checks import Estimated
from pyglmm_bridge.cpue.checks import refit as trials

FAMILIES = ["lognormal", "delta-lognormal", "delta-gamma", "tweedie", "poisson", "negbin"]
ALARMS = ["wild-catch", "drift", "other-units", "far-values", "stray-years"]


def flat(model="delta-gamma", n=1500, longer=1.0, power=1.0, seed=1):
    """Tows grow `longer` times each year, and the catch goes as effort to that `power`."""
    random = np.random.default_rng(seed)
    age = random.integers(6, size=n)
    hours = longer**age * random.lognormal(0.5, 0.35, n)
    mean = 10 * hours**power
    if model == "poisson":
        kg = random.poisson(mean)
    elif model == "negbin":
        kg = random.negative_binomial(4, 4 / (4 + mean))
    elif model == "tweedie":
        kg = random.gamma(3 * random.poisson(mean / 8), 8 / 3)
    else:
        kg = random.gamma(4, mean / 4) if model == "delta-gamma" else mean * random.lognormal(0, 0.5, n)
        kg *= random.random(n) < (1 if model == "lognormal" else 0.7)
    others = {"area": random.choice(list("ABC"), n), "boat": random.choice(list("pqrstuvw"), n)}
    columns = {"year": 2000 + age, "hours": hours, "depth": random.uniform(80, 400, n), "kg": 1.0 * kg}
    return pd.DataFrame(columns | others)


def fit(data, model="delta-gamma", **keys):
    usual = {"catch": "kg", "effort": "hours", "formula": "year + area"}
    return pg.standardize(data, model=model, **usual | keys)


def raised(result):
    return list(result.notices.text[result.notices.code.isin(ALARMS)])


def assert_promise_is_kept(warning, mended):
    """The mended analysis is quiet, has the figure that the warning gave, and is near the truth."""
    year, value = re.search(r"most in year (\d+), from [\d.]+ to ([\d.]+)", warning).groups()
    assert mended.index.set_index("year").relative[int(year)] == pytest.approx(float(value), abs=0.011)
    assert_allclose(mended.index.relative, 1, atol=0.2)
    assert raised(mended) == []


@pytest.mark.parametrize("model", FAMILIES)
def test_drifting_effort_is_a_fault_only_if_the_rate_depends_on_it(model):
    assert raised(fit(flat(model, longer=1.3), model)) == []
    tows = flat(model, longer=1.3, power=0.4)
    (warning,) = raised(fit(tows, model))
    assert "Add log(hours) to formula" in warning
    assert_promise_is_kept(warning, fit(tows, model, formula="year + area + log(hours)"))


def test_effort_that_matters_but_does_not_drift_is_no_fault():
    assert raised(fit(flat(power=0.4))) == []


def test_the_term_for_a_product_of_efforts_can_be_typed():
    tows = flat(longer=1.3, power=0.4).assign(**{"net count": np.tile([1, 2], 750)})
    tows["hours"] /= tows["net count"]
    keys = {"effort": ["hours", "net count"]}
    (warning,) = raised(fit(tows, **keys))
    term = re.search("Add (.*) to formula", warning)[1]
    assert_promise_is_kept(warning, fit(tows, formula=f"year + area + {term}", **keys))


def test_longer_tows_that_meet_more_schools_cancel_unless_effort_is_in_one_part():
    tows, random = flat(n=5000, longer=1.4), np.random.default_rng(3)
    tows["kg"] = random.gamma(4 * random.poisson(0.25 * tows.hours), 5)
    assert raised(fit(tows)) == []
    both = "year + area + log(hours)"
    (warning,) = raised(fit(tows, presence_formula=both))
    assert "bears on the positive part" in warning and warning.endswith("Add log(hours) to formula.")
    assert_promise_is_kept(warning, fit(tows, formula=both))


@pytest.mark.parametrize("term", ["boat", "(1 | boat)"])
def test_a_changing_fleet_that_presence_lacks(term):
    tows, random = flat("lognormal", n=4000), np.random.default_rng(4)
    tows["boat"] = tows.year - 2000 + random.integers(4, size=len(tows))
    tows["kg"] *= random.logistic(size=len(tows)) < 0.4 * (tows.boat - 3)
    keys = {"model": "delta-lognormal", "formula": f"year + {term}"}
    (warning,) = raised(fit(tows, presence_formula="year", **keys))
    assert warning.startswith("The mix of boat") and warning.endswith(f"Add {term} to presence_formula.")
    assert_promise_is_kept(warning, fit(tows, **keys))


def test_a_failed_refit_is_reported_and_the_run_goes_on(monkeypatch):
    def fail(study):
        raise pg.FitError("R gave up.")

    monkeypatch.setattr(trials, "refit_index", fail)
    (warning,) = raised(fit(flat(longer=1.3, power=0.4)))
    assert "the refit failed" in warning and "R gave up" in warning


@pytest.mark.parametrize(
    ("column", "factor", "where", "named"),
    [
        ("hours", 60, "year == 2004", "In year 2004 the median hours .* factor of 60 "),
        ("hours", 1 / 60, "year >= 2004", "In year 2004, 2005 the median hours is about 1/.* factor of 60 "),
        ("kg", 1000, "year == 2000", "In year 2000 the median positive kg .* factor of 1,000 "),
        ("kg", 0.001, "boat == 'r'", "In boat r the median positive kg .* factor of 1,000 "),
    ],
)
def test_other_units_are_named_once(column, factor, where, named):
    tows = flat()
    rows = tows.query(where).index
    tows.loc[rows, column] *= factor
    (warning,) = raised(fit(tows, formula="year + boat"))
    assert re.match(named, warning) and f"{len(rows)} of the records: rows {rows[0]}, {rows[1]}," in warning


def test_a_large_vessel_and_a_rich_area_are_not_other_units():
    tows = flat()
    tows.loc[tows.boat == "r", ["hours", "kg"]] *= 60
    tows.loc[tows.area == "A", "kg"] *= 100
    assert raised(fit(tows, formula="year + area + boat")) == []


def test_a_file_in_minutes_is_named_with_its_own_rows_and_saved_without_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tows = flat()
    tows[:1000].to_csv("old.csv", index=False)
    tows[1000:].eval("hours = 60 * hours").to_csv("new.csv", index=False)
    result = fit(["old.csv", "new.csv"])
    (warning,) = raised(result)
    assert "In the file new.csv" in warning and "rows 2, 3, 4, 5, 6 and 495 more of new.csv" in warning
    result.save("out", report=False)
    assert warning in json.loads((tmp_path / "out" / "run.json").read_text())["warnings"]


def test_a_stray_year_is_said_even_if_the_run_then_fails():
    tows = flat()
    tows.loc[7, ["year", "kg"]] = 98, 5.0
    with pytest.warns(pg.PyglmmWarning, match="98 may mean 1998.* row 7"), pytest.raises(pg.DataError):
        fit(tows, "tweedie", formula="year * area", area="area")


def test_depths_in_centimetres_and_the_range_that_leaves_them_out():
    tows = flat()
    tows["depth"] += 40 * (tows.year - 2000)
    tows["kg"] *= np.exp(-0.005 * tows.depth)
    tows.loc[[3, 30, 300], "depth"] *= 100
    keys = {"formula": "year + depth", "covariates": ["depth"], "model": "delta-lognormal"}
    (warning,) = [text for text in raised(fit(tows, **keys)) if text.startswith("depth is far")]
    assert "rows 3, 30, 300." in warning
    mended = fit(tows, ranges={"depth": json.loads(re.search(r"\[.*\]", warning)[0])}, **keys)
    assert list(mended.dropped.row) == [3, 30, 300]
    assert_promise_is_kept(warning, mended)


def test_hours_on_both_sides_of_midnight_are_not_far_apart():
    tows = flat().assign(clock=np.random.default_rng(5).uniform(-0.2, 4, 1500) % 24)
    assert raised(fit(tows, formula="year + sin(clock * 0.2618) + cos(clock * 0.2618)")) == []


def with_one_catch_in_grams(tows):
    row = tows.index[tows.kg > tows.kg[tows.kg > 0].median()][0]
    tows.loc[row, "kg"] *= 1000
    return row


def failed(result):
    return " ".join(result.checks.query("not passed").eval("check + found"))


SKEW_WITHIN_BOUND = [("delta-gamma", 200)]


@pytest.mark.parametrize("model", FAMILIES)
@pytest.mark.parametrize("n", [200, 1500])
def test_one_catch_in_grams_fails_the_checks_and_has_one_warning(model, n):
    tows = flat(model, n)
    row = with_one_catch_in_grams(tows)
    result = fit(tows, model)
    assert f"far beyond the rest: row {row}" in failed(result)
    # The bound is that of docs/methods/checks.md, which allows a small sample much skew.
    residuals = result.residuals.query("part != 'presence'").residual
    beyond = abs(skew(residuals)) > 0.5 + 2 * np.sqrt(6 / len(residuals))
    assert ("skewed" in failed(result)) == beyond == ((model, n) not in SKEW_WITHIN_BOUND)
    assert sum(bool(re.search(rf"row {row}\b", text)) for text in result.warnings) == 1


@pytest.mark.parametrize("model", ["lognormal", "delta-gamma", "poisson", "negbin"])
def test_a_large_clean_fishery_passes_the_checks(model):
    result = fit(flat(model, 30_000), model)
    assert failed(result) == "" and raised(result) == []


def test_a_wild_catch_that_hardly_moves_its_year_is_named_unless_it_already_is(monkeypatch):
    tows = flat("lognormal")
    row = with_one_catch_in_grams(tows)
    (warning,) = raised(fit(tows, "lognormal"))
    assert f"row {row} is wild" in warning
    assert_promise_is_kept(warning, fit(tows.drop(row), "lognormal"))
    monkeypatch.setattr(pipeline, "Estimated", lambda *given: Estimated(*given[:-1], named={row}))
    assert not says(fit(tows, "lognormal"), "is wild")


UPPER_TAILS = {
    "delta-gamma": """m <- glm(kg / hours ~ factor(year), Gamma("log"), d, subset = kg > 0, epsilon = 1e-12)
        a <- MASS::gamma.shape(m, it.lim = 100)$alpha
        p <- pgamma(d$kg[1] / d$hours[1], a, a / fitted(m)[1], lower.tail = FALSE)""",
    "poisson": """m <- glm(kg ~ factor(year) + offset(log(hours)), poisson, d)
        p <- ppois(d$kg[1] - 0:1, fitted(m)[1], lower.tail = FALSE)""",
    "negbin": """m <- MASS::glm.nb(kg ~ factor(year) + offset(log(hours)), d)
        p <- pnbinom(d$kg[1] - 0:1, m$theta, mu = fitted(m)[1], lower.tail = FALSE)""",
    "tweedie": """m <- glmmTMB::glmmTMB(kg / hours ~ factor(year), d, family = glmmTMB::tweedie())
        k <- glmmTMB::family_params(m); mu <- fitted(m)[1]; j <- 1:2000
        lots <- dpois(j, mu^(2 - k) / (sigma(m) * (2 - k)))
        size <- sigma(m) * (k - 1) * mu^(k - 1)
        p <- sum(lots * pgamma(d$kg[1] / d$hours[1] / size, j * (2 - k) / (k - 1), lower.tail = FALSE))""",
}


@pytest.mark.parametrize("model", UPPER_TAILS)
def test_a_residual_far_in_the_upper_tail_is_that_of_plain_r(model, tmp_path):
    tows = flat(model)
    tows.loc[0, "kg"] = 120 if model == "poisson" else 900
    ends = plain_r(UPPER_TAILS[model] + "\nout <- data.frame(z = -qnorm(p))", tmp_path, d=tows).z
    residuals = fit(tows, model, formula="year").residuals
    assert 9 < ends.min() - 0.01 < residuals.query("part != 'presence'").residual.iloc[0] < ends.max() + 0.01


def test_a_ready_made_rate_may_have_the_wrong_units_of_effort():
    frame = tows()
    frame["rate"] = frame.catch / frame.effort * np.where(frame.year == 2005, 60, 1)
    result = standardize(frame, catch=None, effort=None, cpue="rate")
    assert says(result, "A factor of 60 would be minutes and hours.")
