"""Fisheries of known truth that one assumption misleads: each gets a notice that names the cause.

A rival's index is held to least squares in statsmodels, or to the analysis that its notice advises.
"""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyglmm_bridge as pg
from pyglmm_bridge.cpue.checks import rivals
from pyglmm_bridge.engine import solving

CODES = ["confounded", "shrinkage", "spread-by-year", "areas-apart", "drift", "one-point"]
CODES += ["modes-at-zero", "rival-failed"]
AGE = np.repeat(np.arange(8), 200)


def analyse(frame, formula, model="lognormal", **keys):
    return pg.standardize(frame, **{"catch": "kg", "effort": 1} | keys, model=model, formula=formula)


def said(result):
    return dict(result.notices.query("code in @CODES")[["code", "text"]].to_numpy())


def rival(result, name):
    return result.rivals.query("rival == @name").relative.to_numpy()


def trend(relative):
    relative = np.asarray(relative)
    return relative[-1] / relative[0]


def fleet(gain, seed=1000):
    """Vessels stay three years, and each year's newcomers are better by `gain`. The stock halves."""
    random, rows = np.random.default_rng(seed), []
    for vessel in range(80):
        start = vessel % 10 - 2
        power = gain * start + random.normal(0, 0.2)
        for age in range(max(start, 0), min(start + 3, 8)):
            noise = random.normal(0, 0.8, 15)
            rows += [(2010 + age, f"V{vessel}", np.exp(power - 0.1 * age + each)) for each in noise]
    return pd.DataFrame(rows, columns=["year", "vessel", "kg"])


@pytest.fixture(scope="module")
def turnover():
    return analyse(fleet(0.1), "year + (1 | vessel)")


def test_fleet_turnover_is_named_and_the_rival_is_that_of_fixed_vessels(turnover):
    import statsmodels.formula.api as smf

    (text,) = said(turnover).values()
    assert list(said(turnover)) == ["shrinkage"] and text.endswith("Write vessel in place of (1 | vessel).")
    fixed = np.exp(smf.ols("np.log(kg) ~ 0 + C(year) + vessel", fleet(0.1)).fit().params[:8])
    assert_allclose(rival(turnover, "unshrunk"), fixed / fixed.mean(), rtol=2e-3)
    assert trend(turnover.index.relative) > 0.75 and trend(fixed) == pytest.approx(0.5, abs=0.15)
    assert said(analyse(fleet(0), "year + (1 | vessel)")) == {}


def test_the_standard_error_of_the_move_is_hausmans(turnover):
    """Under the random model, the variance of the difference is that of one estimate less the other's."""
    records, sds = fleet(0.1), turnover.variances.set_index("group").sd_or_corr
    x, z = (pd.get_dummies(records[name]).to_numpy(float) for name in ("year", "vessel"))
    design, slope = np.hstack([x, z]), np.pad((np.arange(8) - 3.5) * 7 / 42, (0, z.shape[1]))
    variances = []
    for precision in (1e-7, sds["vessel"] ** -2):
        prior = np.diag([0] * 8 + [precision] * z.shape[1])
        variances.append(slope @ np.linalg.solve(design.T @ design / sds["Residual"] ** 2 + prior, slope))
    move = slope[:8] @ np.log(rival(turnover, "unshrunk") / turnover.index.relative)
    stated = float(re.search(r"([\d.]+) standard errors", said(turnover)["shrinkage"])[1])
    assert stated == pytest.approx(abs(move) / np.sqrt(variances[0] - variances[1]), rel=0.08)


def test_a_large_system_is_solved_as_a_small_one_is(turnover, monkeypatch):
    monkeypatch.setattr(solving, "_SMALL", 0)
    assert_allclose(
        analyse(fleet(0.1), "year + (1 | vessel)").rivals.relative, turnover.rivals.relative, 1e-6
    )


def test_the_table_the_figure_and_the_first_paragraph(turnover, tmp_path):
    from pyglmm_bridge.report.page.headline import among_rivals

    turnover.save(tmp_path / "out", report=False)
    loaded = pg.load(tmp_path / "out")
    assert list(loaded.rivals.columns) == ["rival", "year", "relative", "refitted"]
    lines = {line.get_label(): line.get_ydata() for line in loaded.plot("rivals").axes[0].lines}
    assert_allclose(lines["Unshrunk"], rival(turnover, "unshrunk"))
    move = rival(turnover, "unshrunk")[-1] / turnover.index.relative.iloc[-1] - 1
    (sentence,) = among_rivals(loaded._run)
    assert f"the last year moves against the mean by between {move:+.0%} (unshrunk) and" in sentence


@pytest.mark.parametrize("term", ["s(month, k = 4)", "(1 | month)"])
def test_a_survey_that_changes_its_season_is_confounded(term):
    random = np.random.default_rng(1)
    month = np.where(AGE < 4, 3, 6) + random.integers(2, size=len(AGE))
    records = pd.DataFrame({"year": 2010 + AGE, "month": month, "kg": random.lognormal(month >= 6, 0.7)})
    text = said(analyse(records, f"year + {term}"))["confounded"]
    assert f"cannot tell {term} from the years" in text and re.search(
        "2010, .*2013 with|2014, .*2017 with", text
    )
    assert said(analyse(records.assign(month=random.permutation(month)), f"year + {term}")).keys() <= {
        "spread-by-year"
    }


def test_trips_keep_their_variance_though_some_run_into_the_next_year():
    random, trip = np.random.default_rng(2), (np.arange(len(AGE)) + 3) // 8
    kg = random.lognormal(random.normal(0, 0.6, 201)[trip], 0.5)
    result = analyse(pd.DataFrame({"year": 2010 + AGE, "trip": trip, "kg": kg}), "year + (1 | trip)")
    assert said(result) == {} and "unshrunk" not in set(result.rivals.rival)


def counts(there, **columns):
    random = np.random.default_rng(1)
    kg = random.poisson(8 * random.gamma(5, 0.2, len(AGE))) * (random.random(len(AGE)) < there)
    return pd.DataFrame(
        {"year": 2010 + AGE, "area": random.choice(list("ABC"), len(AGE)), "kg": kg} | columns
    )


@pytest.mark.parametrize(("model", "zeros"), [("zinb", "1"), ("delta-gamma", "area")])
def test_zeros_that_lack_the_year(model, zeros):
    result = analyse(counts(np.linspace(0.8, 0.3, 8)[AGE]), "year + area", model, presence_formula=zeros)
    (text,) = said(result).values()
    assert text.startswith("The year bears on") and text.endswith("Add year to presence_formula.")
    assert result.rivals.query("rival == 'with year'").refitted.all()
    assert trend(rival(result, "with year")) == pytest.approx(0.375, abs=0.1)


def test_extra_zeros_that_lack_a_drifting_covariate():
    depth = np.random.default_rng(2).normal(200 - 12 * AGE, 40)
    records = counts(1 / (1 + np.exp((depth - 160) / 30)), depth=depth)
    result = analyse(records, "year + depth", "zinb", covariates=["depth"], presence_formula="year")
    assert said(result)["drift"].endswith("Add depth to presence_formula.")
    mended = analyse(records, "year + depth", "zinb", covariates=["depth"], presence_formula="year + depth")
    assert_allclose(rival(result, "with depth"), mended.index.relative, rtol=1e-3)
    assert trend(result.index.relative) > 3 and said(mended) == {}


def test_gear_creep_that_selection_drops():
    import statsmodels.formula.api as smf

    random, age = np.random.default_rng(13), np.repeat(np.arange(8), 500)
    gps = np.where(random.random(len(age)) < np.clip((age - 1.5) / 4, 0.02, 0.98), "y", "n")
    kg = random.lognormal(-0.08 * age + 0.35 * (gps == "y"), 1.2)
    records = pd.DataFrame({"year": 2010 + age, "gps": gps, "kg": kg})
    result = analyse(records, "year + gps", select="deviance")
    assert "selection dropped it" in said(result)["drift"]
    kept = np.exp(smf.ols("np.log(kg) ~ 0 + C(year) + gps", records).fit().params[:8])
    assert_allclose(rival(result, "with gps"), kept / kept.mean(), rtol=1e-6)


def test_a_last_year_of_the_best_months_alone():
    random = np.random.default_rng(10)
    month = random.integers(1, np.where(AGE == 7, 4, 13))
    kg = random.lognormal(-0.1 * AGE + 0.6 * np.cos((month - 2) * np.pi / 6), 0.6)
    records = pd.DataFrame(
        {"date": [f"{2010 + a}-{b:02d}-15" for a, b in zip(AGE, month, strict=True)], "kg": kg}
    )
    columns = {"year": {"year": "date"}}
    result = analyse(records, "year", columns=columns)
    assert 'month = { month = "date" }' in said(result)["drift"]
    mended = analyse(records, "year + month", columns=columns | {"month": {"month": "date"}})
    assert_allclose(rival(result, "with month"), mended.index.relative, rtol=1e-6)
    assert trend(mended.index.relative) == pytest.approx(0.5, abs=0.08) and said(mended) == {}


def test_a_spread_that_narrows():
    random, sd = np.random.default_rng(14), np.where(AGE < 4, 1.2, 0.6)
    kg = random.lognormal(-(sd**2) / 2, sd) * (random.random(len(AGE)) < 0.8)
    records = pd.DataFrame({"year": 2010 + AGE, "kg": kg})
    result = analyse(records, "year", "delta-lognormal")
    assert list(said(result)) == ["spread-by-year"] and trend(result.index.relative) > 1.4
    logs = np.log(records.kg[kg > 0]).groupby(records.year)
    means = logs.size() * np.exp(logs.mean() + logs.var() / 2)
    assert_allclose(rival(result, "spread by year"), means / means.mean(), rtol=2e-3)
    assert list(said(analyse(records, "year", "delta-lognormal", presence_link="poisson"))) == [
        "spread-by-year"
    ]


def test_areas_with_trends_of_their_own():
    """The large area falls, and most records are from the small one, which does not."""
    random = np.random.default_rng(3)
    area = random.choice(["large", "small"], len(AGE), p=[0.25, 0.75])
    kg = random.gamma(2, np.exp(-0.2 * AGE * (area == "large")))
    records = pd.DataFrame({"year": 2010 + AGE, "area": area, "kg": kg})
    keys = {"area": "area", "area_weights": {"large": 5, "small": 1}, "model": "delta-gamma"}
    result = analyse(records, "year + area", **keys)
    assert 'keep_random = ["year:area"]' in said(result)["areas-apart"]
    mended = analyse(records, "year + area + (1 | year:area)", keep_random=["year:area"], **keys)
    assert_allclose(rival(result, "areas apart"), mended.index.relative, rtol=1e-4)
    assert trend(mended.index.relative) == pytest.approx((5 * np.exp(-1.4) + 1) / 6, abs=0.1)
    assert said(mended) == {}


def test_one_step_with_a_field_and_a_smooth_comes_near_the_refit(monkeypatch):
    random, age = np.random.default_rng(5), np.repeat(np.arange(4), 120)
    x, y, depth = random.uniform(0, 100, (3, len(age)))
    hours = 1.5**age * random.lognormal(0, 0.4, len(age))
    kg = hours**0.4 * random.lognormal(np.sin(x / 15) * np.cos(y / 20) + np.sin(depth / 20), 0.4)
    records = pd.DataFrame({"year": 2010 + age, "x": x, "y": y, "depth": depth, "hours": hours, "kg": kg})
    keys = {"effort": "hours", "space": {"position": ["x", "y"], "units": "km", "spacing": 15}}
    monkeypatch.setattr(rivals, "_MOST_WITH_FIELDS", 0)
    result = analyse(records, "year + s(depth, k = 6)", **keys)
    assert list(said(result)) == ["drift"] and "from one scoring step" in said(result)["drift"]
    mended = analyse(records, "year + s(depth, k = 6) + log(hours)", **keys)
    assert_allclose(rival(result, "with log(hours)"), mended.index.relative, rtol=0.03)
    assert_allclose(rival(result, "unshrunk"), result.index.relative, rtol=0.02)


def test_a_rival_that_cannot_be_worked_out_says_so(monkeypatch):
    def far_fetched(screen):
        raise pg.FitError("R gave up.")

    monkeypatch.setattr(rivals, "RIVALS", (far_fetched,))
    result = analyse(fleet(0), "year")
    assert re.search("far fetched.*R gave up", said(result)["rival-failed"]) and result.rivals.empty


@pytest.mark.parametrize("formula", ["year * ns(lat, 2)", "year + s(lat, k = 4) + ti(lat, yr, k = 4)"])
def test_a_stock_that_moves_north_is_not_read_at_one_point(formula):
    random, age = np.random.default_rng(4), np.repeat(np.arange(8), 300)
    lat, slope = random.uniform(40, 50, len(age)), np.linspace(1e-6, 0.6, 8)[age]
    kg = random.lognormal(slope * (lat - 45), 0.6) * 5 * slope / np.sinh(5 * slope)
    result = analyse(pd.DataFrame({"year": 2010 + age, "yr": age, "lat": lat, "kg": kg}), formula)
    assert said(result)["one-point"].endswith('set habitat = ["lat"].')
    assert trend(result.index.relative) < 0.4
    assert trend(rival(result, "over the habitat")) == pytest.approx(1, abs=0.2)


def test_a_surface_that_takes_away_the_densities_of_the_areas():
    """The dense west falls and the thin east rises, so the whole falls to 0.46."""
    random = np.random.default_rng(1)
    x, y = random.uniform(0, 100, (2, len(AGE)))
    kg = random.lognormal(-(x - 50) / 25 + np.where(x < 50, -0.2, 0.1) * AGE, 0.6)
    records = pd.DataFrame({"year": 2010 + AGE, "x": x, "y": y, "area": np.where(x < 50, "W", "E"), "kg": kg})
    result = analyse(records, "year * area + s(x, y)", area="area", average="records")
    assert said(result)["one-point"].startswith("Each area is read at the same x,")
    assert said(result)["one-point"].endswith('habitat = ["x", "y"].')
    assert trend(result.index.relative) > 0.9
    assert trend(rival(result, "over the habitat")) == pytest.approx(0.46, abs=0.08)


def test_trips_that_err_together_raise_no_false_notice():
    """Effort drifts and does nothing. By chance, with these 48 trips, it seems to."""
    random, trip = np.random.default_rng(0), np.arange(len(AGE)) * 48 // len(AGE)
    hours = 1.2**AGE * random.lognormal(0, 0.3, 48)[trip]
    kg = hours * random.lognormal(random.normal(0, 0.6, 48)[trip], 0.4)
    records = pd.DataFrame({"year": 2010 + AGE, "hours": hours, "kg": kg})
    assert "drift" in said(analyse(records, "year", effort="hours"))
    assert "drift" not in said(analyse(records.assign(trip_id=trip), "year", effort="hours"))


def test_a_poisson_link_is_screened_near_its_refit(monkeypatch):
    random = np.random.default_rng(6)
    hours = 1.25**AGE * random.lognormal(0, 0.4, len(AGE))
    kg = random.gamma(2 * random.poisson(0.6 * np.sqrt(hours)))
    records = pd.DataFrame({"year": 2010 + AGE, "hours": hours, "kg": kg})
    keys = {"effort": "hours", "model": "delta-gamma", "presence_link": "poisson"}
    monkeypatch.setattr(rivals, "_MOST_REFITS", 0)
    result, mended = analyse(records, "year", **keys), analyse(records, "year + log(hours)", **keys)
    assert "drift" in said(result)
    screened, refitted = (
        np.polyfit(range(8), np.log(each / result.index.relative), 1)[0]
        for each in (rival(result, "with log(hours)"), mended.index.relative)
    )
    assert screened == pytest.approx(refitted, rel=0.2)


def test_a_walk_that_presence_lacks_is_named_as_it_is_written():
    result = analyse(
        counts(np.linspace(0.8, 0.3, 8)[AGE]), "rw(year)", "delta-gamma", presence_formula="area"
    )
    assert said(result)["drift"].endswith("Add rw(year) to presence_formula.")
    assert trend(rival(result, "with rw(year)")) == pytest.approx(0.375, abs=0.12)


def test_a_mean_over_the_records_that_leaves_out_their_vessels():
    random, odds = np.random.default_rng(1001), np.linspace(1.5, -1.5, 8)
    vessel, skill = random.integers(30, size=len(AGE)), random.normal(0, 1.5, 30)
    kg = (random.logistic(size=len(AGE)) < odds[AGE] + skill[vessel]) * random.lognormal(0, 0.3, len(AGE))
    records = pd.DataFrame({"year": 2010 + AGE, "vessel": vessel, "kg": kg})
    keys = {"model": "delta-lognormal", "average": "records"}
    result = analyse(records, "year + (1 | vessel)", **keys)
    assert 'set keep_random = ["vessel"]' in said(result)["modes-at-zero"]
    truth = trend([np.mean(1 / (1 + np.exp(-each - skill[vessel]))) for each in odds])
    assert trend(rival(result, "own modes")) == pytest.approx(truth, abs=0.06)
    assert said(analyse(records, "year + (1 | vessel)", keep_random=["vessel"], **keys)) == {}


def test_a_confidential_folder_leaves_out_the_rival_that_comes_near_a_withheld_cell(tmp_path):
    records = fleet(0).assign(area=np.tile(["A", "B"], 1440))
    records.loc[records.query("year == 2013 and area == 'B'").index, "vessel"] = "V3"
    keys = {"area": "area", "confidential": {"vessel": "vessel"}}
    analyse(records, "year + area", **keys).save(tmp_path / "out", report=False)
    shown, whole = (set(pd.read_csv(tmp_path / each / "rivals.csv").rival) for each in ("out", "out/private"))
    assert shown == {"spread by year"} and whole == {"spread by year", "areas apart"}


def test_a_quadratic_that_presence_lacks_is_screened_as_a_curve():
    """The fleet spreads out both ways from the best depth, so a line in depth explains nothing."""
    depth = np.random.default_rng(7).normal(0, 0.3 + 0.2 * AGE)
    records = counts(0.9 * np.exp(-(depth**2) / 2), depth=depth)
    result = analyse(records, "year + depth + I(depth^2)", "delta-gamma", presence_formula="year")
    assert re.search(r"Add depth \+ I\(depth ?\^ ?2\) to presence_formula.$", said(result)["drift"])
