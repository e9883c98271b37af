"""Anisotropy, separate ranges, fields by part and varying slopes: against sdmTMB, a truth, and `verify`."""

import numpy as np
import pandas as pd
import pytest
from fishery import says
from grounds import matern, spatial, survey
from support import plain_r, real_file

import pyglmm_bridge as pg
from pyglmm_bridge.cpue.analysis.variants import make_plan
from pyglmm_bridge.cpue.index.over_grid import grid_years
from pyglmm_bridge.report.page.methods import methods
from pyglmm_bridge.reproduce.verification import verify_folder

BY_PART = {"presence": "off", "positive": "iid"}
TREND = {"columns": {"trend": {"expression": "(year - 2010) / 5"}}}
COD = {
    "k": ({"model": "tweedie"}, {"anisotropy": True}),
    "o": ({"model": "delta-gamma", "reml": False}, {"anisotropy": True, "by_year": BY_PART}),
    "p": ({"model": "tweedie", "reml": False} | TREND, {"by_year": "off", "varying": ["trend"]}),
}
SDMTMB_NAMES = {
    "range": "range",
    "spatial field": "sigma_O",
    "fields by year": "sigma_E",
    "varying trend": "sigma_varying",
}


@pytest.mark.parametrize("case", COD)
def test_pacific_cod_has_sdmtmbs_index_errors_and_parameters(case):
    keys, space = COD[case]
    mesh = {name: real_file(f"spatial/pcod_{name}.csv") for name in ("vertices", "triangles")}
    place = {
        "position": ["X", "Y"],
        "units": "km",
        "mesh": mesh,
        "grid": real_file("spatial/bc_pcod_grid.csv"),
    }
    result = pg.standardize(
        real_file("bc_pcod_survey.csv"),
        cpue="density",
        formula="year + log(depth) + I(log(depth)^2)",
        space=place | space,
        **keys,
    )
    expected, theirs = (
        pd.read_csv(real_file(f"spatial/pcod_sdmtmb_agency_{name}.csv")).query(f"case == '{case}'")
        for name in ("index", "parameters")
    )
    done = result._source._done
    uncorrected = [year.points.density.at_modes.mean() for year in grid_years(done.study, done.fits, False)]
    np.testing.assert_allclose(result.index["index"], expected["index"], rtol=1e-4)
    np.testing.assert_allclose(uncorrected, expected.index_uncorrected, rtol=1e-4)
    np.testing.assert_allclose(result.index.log_se, expected.log_se, rtol=1e-3)
    ours = result.variances.set_index("group").sd_or_corr
    for name, in_sdmtmb in SDMTMB_NAMES.items():
        np.testing.assert_allclose(ours[ours.index == name], theirs.value[theirs.name == in_sdmtmb], 2e-3)
    if space.get("anisotropy"):
        h11, h12 = theirs.set_index("name").value[["H11", "H12"]]
        values, vectors = np.linalg.eigh([[h11, h12], [h12, (1 + h12**2) / h11]])
        np.testing.assert_allclose(ours[["anisotropy ratio"]], values[1], rtol=1e-3)
        np.testing.assert_allclose(
            ours[["anisotropy bearing"]], np.degrees(np.arctan2(*vectors[:, 1])) % 180, 1e-3
        )


@pytest.fixture(scope="module")
def ridges():
    """Patches 2.25 times as long towards the north-east as across, in the slope of `cold` too."""
    random = np.random.default_rng(3)
    x, y = (each.ravel() for each in np.meshgrid(np.arange(2, 100, 4.0), np.arange(2, 80, 4.0)))
    squeezed = np.column_stack([(x + y) / 1.5, (x - y) * 1.5]) / np.sqrt(2)
    lasting, slope = matern(random, squeezed, 40, 0.8), matern(random, squeezed, 40, 0.6)
    grids = [
        pd.DataFrame({"x": x, "y": y, "km2": 16, "year": year, "cold": cold}).assign(
            mean=np.exp(2 + lasting + matern(random, squeezed, 40, 0.5) + cold * slope)
        )
        for year, cold in {2001: -1.0, 2002: 1.5, 2003: 0.0}.items()
    ]
    tows = pd.concat(grids).sample(900, random_state=1).reset_index(drop=True).assign(effort=1)
    tows["fish"] = random.poisson(tows["mean"])
    space = {"spacing": 8, "anisotropy": True, "share_range": False, "varying": ["cold"]}
    result = spatial(tows, grids[0][["x", "y", "km2"]], space, model="poisson", catch="fish")
    return result, grids, slope


def test_the_ellipse_the_slope_and_the_index_follow_the_truth(ridges):
    result, grids, slope = ridges
    fields = result.info["space"]["parts"]["main"]
    assert 1.7 < fields["ratio"] < 3.2 and abs(fields["bearing"] - 45) < 10
    np.testing.assert_allclose(result.index["index"], [grid["mean"].mean() for grid in grids], rtol=0.05)
    colder, usual = (
        result.fits["main"].predict(grids[2].assign(cold=cold, effort=1), scale="link") for cold in (1, 0)
    )
    assert np.corrcoef(colder - usual, slope)[0, 1] > 0.6


def test_the_report_draws_the_ellipse_and_the_slope_and_says_what_was_fitted(ridges):
    result = ridges[0]
    fields = result.info["space"]["parts"]["main"]
    east, north = result.plot("ranges").axes[0].lines[0].get_data()
    far = np.argmax(reach := np.hypot(east, north))
    assert reach.max() == pytest.approx(fields["range"] * np.sqrt(fields["ratio"]), rel=1e-2)
    assert np.degrees(np.arctan2(east[far], north[far])) % 180 == pytest.approx(fields["bearing"], abs=1)
    pixels = result.plot("slope-cold").axes[0].images[0].get_array()
    slopes = result.fields.query("covariate == 'cold'").value
    assert slopes.min() <= pixels.min() < 0 < pixels.max() <= slopes.max()
    text = " ".join(methods(result._run))
    for words in (
        "field in the slope of cold",
        "for the fields by year",
        "geometric anisotropy",
        "each year's value",
    ):
        assert words in text


def test_plain_r_verifies_them_together(ridges, tmp_path):
    ridges[0].save(tmp_path, report=False)
    assert (found := verify_folder(tmp_path)).ok, found.text


def test_sdmtmbs_script_is_written_only_where_that_has_the_model(ridges, tmp_path):
    """benchmarks/agreement_sdmtmb.py runs these scripts."""
    ridges[0].save(tmp_path / "has", report=False)
    script = """
    fit <- Find(function(line) startsWith(deparse1(line), "fit <- "), parse("has/reproduce_sdmtmb.R"))
    out <- lapply(as.list(fit[[3]])[c("share_range", "anisotropy", "spatial_varying", "offset")], deparse1)
    """
    assert plain_r(script, tmp_path).iloc[0].tolist() == [False, True, "~0 + cold", "log(records$effort)"]
    lasting = {"by_year": "off", "spacing": 25}
    spatial(*survey(n=200)[:2], lasting, model="lognormal", constant=1).save(tmp_path / "lacks", report=False)
    assert not (tmp_path / "lacks" / "reproduce_sdmtmb.R").exists()


def test_each_part_has_its_own_fields_and_an_uncentred_slope_is_warned_of():
    tows, grid, _ = survey()
    space = {
        "field": {"presence": True, "positive": False},
        "by_year": {"presence": "off", "positive": "iid"},
    }
    result = spatial(tows, grid, space | {"varying": "depth", "spacing": 25}, model="delta-gamma")
    variances = result.variances.dropna(subset="variance").groupby("part").group.agg(list)
    assert variances.presence == ["spatial field", "varying depth"]
    assert variances.positive == ["varying depth", "fields by year"]
    assert says(result, "SDs from zero") and says(result, "Add depth to the formula")


@pytest.mark.parametrize(
    ("space", "keys", "message"),
    [
        ({"by_year": BY_PART}, {}, "only a delta model has a presence and a positive part"),
        ({"by_year": {"presence": "off"}}, {"model": "delta-gamma"}, "one for each part"),
        ({"by_year": BY_PART | {"positive": "ar2"}}, {}, "space.by_year.positive cannot be 'ar2'"),
        ({"field": "some"}, {}, "space.field cannot be 'some'"),
        ({"anisotropy": True, "field": False, "by_year": "off"}, {}, "there is no field"),
        ({"share_range": False, "by_year": "off"}, {}, "no part has both"),
        ({"varying": ["depth", "Depth"]}, {}, "one covariate twice"),
        ({"varying": ["year"]}, {}, "Make one under .columns."),
        ({"varying": ["gear"]}, {"formula": "year + gear"}, "name it in covariates"),
        ({"varying": ["gear"]}, {}, "Give the grid a column gear; or, .* hold it with at"),
    ],
)
def test_an_impossible_combination_is_refused_with_what_to_use(space, keys, message):
    with pytest.raises(pg.AnalysisError, match=message):
        spatial(*survey()[:2], space, **keys)


def test_in_a_variant_false_turns_the_field_off_and_takes_back_the_slopes():
    space = {"position": ["x", "y"], "field": {"presence": True, "positive": False}, "varying": ["depth"]}
    variants = {"plain": {"space": {"field": False, "varying": False}}}
    plan = make_plan(
        {"cpue": "cpue", "model": "delta-gamma", "formula": "year", "space": space, "variants": variants}
    )
    found = plan.variants["plain"].analysis.space
    assert (found.field, found.varying) == (False, [])
