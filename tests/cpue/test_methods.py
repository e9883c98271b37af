"""Each method against reference.R, which computes it in plain R on the real records."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import plain_r, real_file

import pyglmm_bridge as pg

FILES = {
    "trawl": "bc_trawl_commercial.csv",
    "pcod": "bc_pcod_survey.csv",
    "dogfish": "bc_dogfish_survey.csv",
    "yelloweye": "bc_yelloweye_longline.csv",
}
ZONE = {"zone": {"bin": "lat", "breaks": [51.4, 52]}}
# Least squares and settled glm fits agree to rounding. Mixed models stop where their optimisers do.
EXACT, OPTIMISED = 1e-6, 1e-4


@pytest.fixture(scope="module")
def in_r(tmp_path_factory):
    script = (Path(__file__).parent / "reference.R").read_text()
    found = plain_r(
        script, tmp_path_factory.mktemp("r"), **{key: real_file(name) for key, name in FILES.items()}
    )
    return dict(list(found.groupby("case")))


@cache
def records(name):
    return pd.read_csv(real_file(FILES[name]))


def assert_index(result, expected, tolerance):
    assert [str(year) for year in result.index.year] == list(expected.key)
    assert_allclose(result.index["index"], expected.value, rtol=tolerance)
    assert_allclose(result.index.se, expected.se, rtol=tolerance * 10)


def pcod(frame=None, **keys):
    return pg.standardize(
        records("pcod") if frame is None else frame, **{"cpue": "density", "columns": ZONE, **keys}
    )


@pytest.mark.parametrize("engine", ["lme4", "sparse"])
@pytest.mark.parametrize(
    ("case", "keys"),
    [
        *((link, {"presence_link": link}) for link in ("logit", "probit", "cloglog")),
        ("log1p_lo", {"presence_link": "log1p", "bias_correction": "lo"}),
    ],
)
def test_links_with_a_factor_by_covariate_interaction(in_r, case, keys, engine):
    result = pcod(
        model="delta-lognormal", formula="year + zone * depth", covariates=["depth"], engine=engine, **keys
    )
    assert_index(result, in_r[case], EXACT)


@pytest.mark.parametrize("engine", ["lme4", "sparse"])
def test_delta_gamma_with_a_spline(in_r, engine):
    result = pcod(model="delta-gamma", formula="year + ns(depth, 3)", engine=engine)
    assert_index(result, in_r["gamma_spline"], EXACT)
    assert_allclose(result.distributions.aic, in_r["aic"].value, atol=1e-4)
    assert_allclose(result.parts.deviance_explained, in_r["gamma_explained"].value, rtol=EXACT)
    residuals = result.residuals.query("part == 'positive'").residual
    assert_allclose(residuals[:50], in_r["gamma_residuals"].value, atol=1e-5)
    ends = result.curves.query("part == 'positive'").effect.iloc[[0, -1]]
    assert_allclose(ends, in_r["gamma_curve"].value, rtol=1e-5)


def test_delta_auto_takes_the_lower_aic(in_r):
    result = pcod(model="delta-auto", formula="year + ns(depth, 3)")
    aic = in_r["aic"].set_index("key").value
    assert result.parts.distribution.iloc[1] == aic.idxmin()
    assert_allclose(result.distributions.delta_aic, aic - aic.min(), atol=1e-4)


def test_tweedie(in_r):
    result = pcod(model="tweedie", formula="year + poly(depth, 2)", at={"depth": 150})
    assert_index(result, in_r["tweedie"], OPTIMISED)
    expected = in_r["tweedie_residuals"]
    assert_allclose(result.residuals.residual[expected.key.astype(int) - 1], expected.value, atol=1e-3)


@pytest.mark.parametrize("engine", ["glmmTMB", "sparse"])
def test_delta_gamma_with_random_grid_squares(in_r, engine):
    result = pg.standardize(
        real_file(FILES["dogfish"]),
        catch="catch_weight",
        effort="area_swept",
        model="delta-gamma",
        formula="year + (1 | square)",
        columns={"square": {"grid": ["latitude", "longitude"], "degrees": 0.5}},
        engine=engine,
    )
    assert_index(result, in_r["gamma_mixed"], OPTIMISED)


def yelloweye(**keys):
    columns = {"square": {"grid": ["latitude", "longitude"], "degrees": 1}}
    return pg.standardize(
        records("yelloweye"), catch="catch_count", effort="hook_count", columns=columns, **keys
    )


@pytest.mark.parametrize("engine", ["lme4", "sparse"])
def test_poisson_is_per_unit_of_effort(in_r, engine):
    result = yelloweye(model="poisson", formula="year + log(depth)", engine=engine)
    assert_index(result, in_r["poisson"], EXACT)
    assert_allclose(result.parts.deviance_explained, in_r["poisson_explained"].value, rtol=EXACT)
    assert any("negbin" in text for text in result.warnings)


@pytest.mark.parametrize("engine", ["glmmTMB", "sparse"])
def test_negative_binomial(in_r, engine):
    result = yelloweye(model="negbin", formula="year + (1 | square)", engine=engine)
    assert_index(result, in_r["negbin"], OPTIMISED)
    lower, upper = in_r["negbin_lower"].value.to_numpy(), in_r["negbin_upper"].value.to_numpy()
    assert result.residuals.residual.between(lower - 1e-3, upper + 1e-3).all()


def roughy(**keys):
    """Real tows, with the northern area emptied in three years."""
    tows = records("trawl").assign(
        vessel=lambda t: np.where(t.cfv == 65, "65", np.where(t.cfv % 2, "odd", "even"))
    )
    year = pd.to_datetime(tows.date).dt.to_period("Y-JUN").dt.year - 1
    columns = {
        "year": {"fishing_year": "date", "starts": 7},
        "month": {"month": "date"},
        "area": {"bin": "Y", "breaks": [49, 50.5, 52], "labels": list("abcd")},
        "vessel": {"learning": "vessel", "by": "year", "only": ["65"]},
        "km": {
            "distance": ["Y", "X", "Y2", "X2"],
            "fallback": {"column": "eff", "slope": 0.09, "intercept": 0.4},
        },
    }
    tows = tows[~((tows.Y >= 52) & year.isin([1995, 1996, 2001]))]
    at = {"vessel": "even", "month": 12}
    return pg.standardize(
        tows, catch="POP", effort="km", columns=columns, model="lognormal", constant="10%", at=at, **keys
    )


@pytest.mark.parametrize("rule", ["zero", "same", "proportional", "donor"])
def test_groups_with_empty_cells(in_r, rule):
    result = roughy(
        formula="year * area + vessel + month",
        bias_correction="lognormal",
        area="area",
        area_weights={"a": 2, "b": 3, "c": 4, "d": 3.5},
        groups={"south": ["a", "b"], "north": ["c", "d"]},
        **(
            {"empty_cells": "proportional", "donors": {"d": "a"}}
            if rule == "donor"
            else {"empty_cells": rule}
        ),
    )
    assert_index(result, in_r[rule], EXACT)
    filled = result.cells.query("status == 'filled'")
    assert list(zip(filled.year, filled.area, strict=True)) == [(1995, "d"), (1996, "d"), (2001, "d")]
    assert list(filled.filled_from) == (["", "", ""] if rule == "zero" else ["1997", "1997", "2000"])
    assert_allclose(result.parts.deviance_explained, in_r["variance_explained"].value, rtol=EXACT)


def test_vessel_factors(in_r):
    effects = (
        roughy(formula="year + area + vessel + month").effects.query("factor == 'vessel'").set_index("level")
    )
    expected = in_r["vessel_factor"].set_index("key").loc[effects.index]
    assert_allclose(effects.effect, expected.value, rtol=EXACT)
    assert_allclose(
        effects.upper, expected.value * np.exp(1.959964 * expected.se / expected.value), rtol=EXACT
    )
    assert list(effects.index[effects.reference]) == ["even"]


def test_crossed_random_terms_split_months_and_a_reference_year(in_r):
    columns = {
        "year": {"fishing_year": "date", "starts": 12, "named_by": "end"},
        "month": {"month": "date"},
        "split": {"split": "month", "by": "year", "at": 2000, "anchor": 10},
        "area": {"bin": "Y", "breaks": [49, 50.5, 52]},
    }
    formula = "year + split + area + poly(fdep, 2) + (1 | year:area) + (1 | year:month) + (1 | month:area)"
    keys = {
        "model": "lognormal",
        "constant": "10%",
        "formula": formula,
        "columns": columns,
        "relative_to": 2000,
    }
    result = pg.standardize(records("trawl"), catch="POP", effort="eff", **keys)
    assert_index(result, in_r["crossed"], OPTIMISED)
    ratio, se = in_r["crossed_relative"].value, in_r["crossed_relative"].se
    assert_allclose(result.index.relative_lower, ratio * np.exp(-1.959964 * se / ratio), rtol=1e-3)
    assert_allclose(result.index.query("year == 2000")[["relative_lower", "relative_upper"]], 1, rtol=1e-12)


def test_min_positives(in_r):
    result = pg.standardize(
        records("trawl").dropna(subset="fdep"),
        catch="LST",
        effort="eff",
        columns={"year": {"fishing_year": "date", "starts": 1}},
        model="delta-lognormal",
        formula="year + cfv",
        min_positives=8,
    )
    kept = result.index.dropna(subset="index")
    assert list(kept.n) == list(in_r["min_positives_n"].value)
    assert_allclose(kept["index"], in_r["min_positives"].value, rtol=EXACT)
    assert_allclose(kept.se, in_r["min_positives"].se, rtol=1e-5)
    assert len(result.dropped) == 9535 - kept.n.sum() > 0


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_selection_takes_the_path_of_step(in_r, criterion):
    frame = records("pcod").assign(parity=lambda t: t.index % 2, side=lambda t: t.lon >= -129.5)
    formula = "year + zone * side + parity + zone * depth"
    result = pcod(frame, model="delta-lognormal", formula=formula, covariates=["depth"], select=criterion)
    for part in ("presence", "positive"):
        expected = in_r[f"step {part} {criterion}"][1:]
        dropped = result.selection.query("part == @part and dropped")
        assert list(dropped.term) == list(expected.key) != []
        assert_allclose(dropped.change, expected.value, atol=1e-5)


def resampled(frame, **keys):
    return pcod(frame, model="delta-lognormal", formula="year + zone", **keys)


def test_jackknife(in_r):
    recent = records("pcod").query("year >= 2011")
    assert_index(resampled(recent[::6], uncertainty="jackknife"), in_r["jackknife"], 1e-5)
    by_strip = resampled(
        recent.assign(strip=np.floor(recent.lon * 10)), uncertainty="jackknife", resample_by="strip"
    )
    assert_index(by_strip, in_r["jackknife_by"], 1e-5)


def test_bootstrap(in_r):
    result = resampled(records("pcod").query("year >= 2011"), uncertainty="bootstrap")
    assert_allclose(result.index["index"], in_r["bootstrap"].value, rtol=1e-5)
    # R draws other samples: 400 against our 1,000 leave about 5% of noise in the ratio.
    assert_allclose(result.index.se, in_r["bootstrap"].se, rtol=0.15)
    assert_allclose(result.index.upper, result.replicates.groupby("year")["index"].quantile(0.975))
    assert_allclose(result.index.log_se, np.sqrt(np.log(1 + result.index.cv**2)))


def test_influence_steps_and_retrospective(in_r):
    caught = records("pcod").query("density > 0")
    result = pcod(caught, model="lognormal", formula="year + zone + poly(depth, 2)", retrospective=3)
    for term in ("zone", "poly(depth, 2)"):
        found = result.influence.query("term == @term")
        values = [*found.influence, found.overall.iloc[0], found.trend.iloc[0]]
        assert_allclose(values, in_r[f"influence {term}"].value, rtol=EXACT)
    for count in (1, 2, 3):
        assert_allclose(
            result.steps.query("step == @count")["index"], in_r[f"step {count}"].value, rtol=EXACT
        )
        peel = result.retrospective.query("peel == @count")
        assert_allclose(peel["index"], in_r[f"peel {count}"].value, rtol=EXACT)
    assert (result.cdi.groupby("term").n.sum() == len(caught)).all()
