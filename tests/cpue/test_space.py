"""Spatial indices: against sdmTMB's results, a simulation's truth, and the reviewer's script."""

import pickle

import numpy as np
import pandas as pd
import pytest
from fishery import says
from grounds import spatial, survey
from support import plain_r, real_file

import pyglmm_bridge as pg
from pyglmm_bridge.cpue import pipeline
from pyglmm_bridge.reproduce.verification import verify_folder

COD = {
    "a": ("tweedie", "iid", True),
    "c": ("delta-gamma", "iid", False),
    "d": ("tweedie", "off", True),
    "e": ("tweedie", "ar1", True),
    "f": ("tweedie", "rw", True),
    "g": ("delta-lognormal", "iid", True),
}


def cod(case, **space):
    model, by_year, reml = COD[case]
    mesh = {name: real_file(f"spatial/pcod_{name}.csv") for name in ("vertices", "triangles")}
    space |= {"position": ["X", "Y"], "units": "km", "by_year": by_year, "mesh": mesh, "cell_size": "area"}
    return pg.standardize(
        real_file("bc_pcod_survey.csv"),
        cpue="density",
        model=model,
        reml=reml,
        formula="year + log(depth) + I(log(depth)^2)",
        space=space | {"grid": real_file("spatial/bc_pcod_grid.csv")},
    )


@pytest.mark.parametrize("case", COD)
def test_pacific_cod_has_sdmtmbs_index_errors_and_parameters(case):
    expected = pd.read_csv(real_file("spatial/pcod_sdmtmb_index.csv")).query("case == @case")
    parameters = pd.read_csv(real_file("spatial/pcod_sdmtmb_parameters.csv")).query("case == @case")
    corrected = case not in "df"
    result = cod(case, bias_correct=corrected)
    np.testing.assert_allclose(
        result.index["index"], expected["index" if corrected else "index_uncorrected"], 1e-5
    )
    np.testing.assert_allclose(result.index.log_se, expected.log_se, rtol=1e-4)
    for ours, theirs in {
        "range": "range",
        "spatial field": "sigma_O",
        "fields by year": "sigma_E",
        "rho": "rho",
    }.items():
        found = result.variances.sd_or_corr[result.variances.group == ours]
        np.testing.assert_allclose(found, parameters.value[parameters.name == theirs], rtol=1e-3)


@pytest.fixture(scope="module")
def large():
    tows, grid, truth = survey(n=3000)
    result = spatial(tows, grid, {"spacing": 10}, formula="year + s(depth)", area="zone", retrospective=1)
    return result, grid, truth


def test_the_index_and_its_tables_follow_the_truth(large):
    result, grid, truth = large
    np.testing.assert_allclose(result.index["index"], truth, rtol=0.1)
    by_year = result.space.groupby("year").apply(lambda cells: np.average(cells.value, weights=cells["size"]))
    np.testing.assert_allclose(by_year, result.index["index"])
    assert result.space.cv.between(result.index.cv.min(), 1).all()
    assert (
        dict(zip(result.cells.area, result.cells.weight, strict=True))
        == grid.groupby("zone").km2.sum().to_dict()
    )


def test_the_centre_of_gravity_and_the_area_occupied_are_those_of_the_cells():
    tows, grid, _ = survey()
    result = spatial(tows, grid, {"bias_correct": False})
    for (_, cells), row in zip(result.space.groupby("year"), result.spread.itertuples(), strict=True):
        amounts = cells.value * cells["size"]
        assert (row.east, row.north) == pytest.approx(np.average(cells[["east", "north"]], 0, amounts))
        assert row.area_occupied == pytest.approx(amounts.sum() ** 2 / (amounts * cells.value).sum())


def test_the_errors_of_the_spread_are_the_delta_methods(tmp_path):
    tows, grid, _ = survey()
    keys = {"model": "poisson", "catch": "fish", "formula": "year + poly(depth, 2)"}
    found = spatial(tows, grid, {"field": False, "by_year": "off"}, **keys).spread
    script = """
    m <- glm(fish ~ factor(year) + poly(depth, 2), poisson, tows, offset = log(effort), epsilon = 1e-12)
    spread <- function(beta) {
      x <- model.matrix(delete.response(terms(m)), cbind(grid, year = 2001), xlev = m$xlevels)
      density <- exp(c(x %*% beta))
      c(weighted.mean(grid$x, density * grid$km2), sum(density * grid$km2)^2 / sum(density^2 * grid$km2))
    }
    slopes <- apply(diag(1e-5, 5), 1, function(h) (spread(coef(m) + h) - spread(coef(m) - h)) / 2e-5)
    out <- data.frame(se = sqrt(diag(slopes %*% vcov(m) %*% t(slopes))))
    """
    expected = plain_r(script, tmp_path, tows=tows, grid=grid).se
    np.testing.assert_allclose(found.loc[0, ["east_se", "area_occupied_se"]], expected, rtol=1e-5)


def test_with_fields_the_error_of_the_centre_follows_from_those_of_the_index():
    """On two meridians the centre moves with the share of one, whose error three indices give."""
    tows, grid, _ = survey()
    groups = {"west": ["west"], "east": ["east"], "both": ["west", "east"]}
    result = spatial(tows, grid[grid.x.isin([20, 76])], {"bias_correct": False}, area="zone", groups=groups)
    west, east, both = (result.index[result.index.group == name].set_index("year") for name in groups)
    covariance = 2 * both.se**2 - (west.se**2 + east.se**2) / 2
    ratio_variance = west.cv**2 + east.cv**2 - 2 * covariance / (west["index"] * east["index"])
    share = east["index"] / (2 * both["index"])
    expected = (76 - 20) * share * (1 - share) * np.sqrt(ratio_variance)
    np.testing.assert_allclose(result.spread.query("group == 'both'").east_se, expected, rtol=1e-6)


def test_a_spatial_result_pickles_and_its_fits_predict_at_new_positions():
    tows, grid, _ = survey()
    made = spatial(tows, grid, {"bias_correct": False}, model="delta-gamma", formula="year + s(depth, k = 4)")
    result = pickle.loads(pickle.dumps(made))
    pd.testing.assert_frame_equal(result.spread, made.spread)
    fits, new = pickle.loads(pickle.dumps(result.fits)), grid.assign(year=2002)
    presence, positive = (fit.predict(new, scale="response") for fit in fits.values())
    np.testing.assert_allclose(presence * positive, result.space.query("year == 2002").value)
    np.testing.assert_allclose(fits["positive"].predict(scale="response"), fits["positive"].fitted)
    without_fields = fits["positive"].predict(new[["year", "depth"]], random=False, se=True)
    assert (without_fields.groupby(new.depth).estimate.nunique() == 1).all() and (without_fields.se > 0).all()
    with pytest.raises(pg.DataError, match="outside the mesh"):
        fits["positive"].predict(new.assign(x=1e4))


def test_spatial_variants_are_fitted_in_workers(monkeypatch):
    tows, grid, _ = survey()
    variants = {"lasting": {"space": {"by_year": "off"}}, "yearly": {"space": {"field": False}}}
    alone = spatial(tows, grid, {"by_year": "off"})
    fitted_here, fit = [], pipeline.fit_parts
    monkeypatch.setattr(pipeline, "fit_parts", lambda *a, **k: fitted_here.append(1) or fit(*a, **k))
    result = spatial(tows, grid, variants=variants, jobs=2)
    assert len(fitted_here) == 1
    pd.testing.assert_frame_equal(result.variants["lasting"].spread, alone.spread, rtol=1e-5)


def test_steps_retrospectives_influence_and_checks_have_the_fields(large):
    result = large[0]
    assert list(result.steps.term.unique()) == ["year", "s(depth)", "spatial field", "fields by year"]
    assert (result.deviance.p_value[-2:] < 1e-6).all()
    assert "spatial field" in set(result.influence.term)
    peeled = result.retrospective.query("peel == 1")["index"]
    np.testing.assert_allclose(peeled, result.index["index"][:2], rtol=0.02)
    assert result.checks.query("check.str.contains('mesh|field|region|beyond the records')").passed.sum() == 5


def test_a_refit_for_its_likelihood_alone_ends_where_the_whole_search_does():
    tows = survey()[0]
    rough, whole = spatial(tows).deviance.iloc[-1], spatial(tows, reml=False).deviance.iloc[-1]
    assert rough.aic == pytest.approx(whole.aic, abs=2e-3)
    assert rough.deviance == pytest.approx(whole.deviance, rel=1e-3)


def test_the_order_of_the_records_and_the_date_line_change_nothing():
    tows = survey()[0].assign(lon=lambda d: d.x / 80, lat=lambda d: d.y / 111 - 44)
    space = {"position": ["lon", "lat"], "units": "degrees", "spacing": None}
    here = spatial(tows.assign(lon=tows.lon + 20), space=space)
    across = spatial(tows.assign(lon=(tows.lon + 179.5 + 180) % 360 - 180)[::-1], space=space)
    np.testing.assert_allclose(across.index[["index", "se"]], here.index[["index", "se"]], rtol=1e-4)
    assert across.info["space"]["vertices"] == here.info["space"]["vertices"] < 200


def test_fields_that_the_records_lack_are_dropped_and_named():
    tows, grid, _ = survey(sd=0, yearly_sd=0)
    result = spatial(tows, grid, formula="year + poly(depth, 2)")
    assert says(result, "variance of the spatial field in the model is zero")
    assert result.info["space"]["parts"]["main"]["field"] is False
    assert result.index.se.gt(0).all()


def test_a_grid_beyond_the_records_is_warned_of_with_its_share():
    tows, grid, _ = survey()
    result = spatial(tows.query("x < 45"), grid, formula="year + log(depth)")
    beyond = result.space.assign(amount=lambda d: d.value * d["size"], far=lambda d: d.east > 45)
    by_value = beyond.groupby("year").apply(lambda d: d.amount[d.far].sum() / d.amount.sum())
    by_weight = (grid.x > 45) @ grid.km2 / grid.km2.sum()
    # The table's values have the bias correction, which is largest where nothing is known.
    assert result.support.share.between(
        by_weight - 1e-6, np.maximum(by_weight, by_value.to_numpy()) + 1e-6
    ).all()
    assert says(result, "outside the records, which run from 68 to 148")


def test_a_depth_that_the_grid_lacks_is_warned_of_and_an_effort_is_not():
    tows, grid, _ = survey()
    result = spatial(
        tows, grid.drop(columns="depth"), {"by_year": "off"}, formula="year + log(depth) + log(effort)"
    )
    assert says(result, "depth goes with the place") and not says(result, "effort goes with")
    assert not says(result, "above 1")


def test_one_huge_catch_is_named():
    tows, grid, _ = survey()
    tows.loc[17, "catch"] = 100 * tows.catch.max()
    assert says(spatial(tows, grid, model="delta-gamma"), "Without row 17 ")


def in_degrees(tows):
    return tows.assign(x=tows.x / 80 - 128, y=tows.y / 111 + 51)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({3: (0, 0), 8: (0, 0)}, "are both 0, which stands for no position, in rows 3, 8"),
        ({5: (51.3, -127.5)}, "seem to be swapped in row 5"),
        ({5: (127.5, 51.3)}, "seem to have a wrong sign in row 5"),
        ({6: (-127.5, 513)}, "are not on the globe in row 6"),
    ],
)
def test_impossible_positions_are_named_and_the_advice_mends_them(rows, message):
    tows = in_degrees(survey()[0])
    for row, position in rows.items():
        tows.loc[row, ["x", "y"]] = position
    with pytest.raises(pg.DataError, match=message) as refusal:
        spatial(tows, space={"units": "degrees"})
    assert 'ranges = { "x" = [-128, -126], "y" = [51, 52] }' in str(refusal.value)


def test_a_far_position_is_warned_of():
    tows = in_degrees(survey()[0])
    tows.loc[11, "x"] = -137.5
    assert says(spatial(tows, space={"units": "degrees", "by_year": "off"}), "far from the rest in row 11")


SQUARE = {
    "vertices": pd.DataFrame({"x": [0, 100, 100, 0], "y": [0, 0, 80, 80]}),
    "triangles": pd.DataFrame({"v1": [1, 1], "v2": [2, 3], "v3": [3, 4]}),
}


@pytest.mark.parametrize(
    ("change", "space", "keys", "message"),
    [
        (
            lambda grid: grid.assign(depth=grid.depth.mask(grid.index == 4)),
            {},
            {},
            "depth is missing in row 4",
        ),
        (
            lambda grid: grid.assign(depth=grid.depth - 68),
            {},
            {},
            r"log\(depth\) has no finite value in 10 rows",
        ),
        (
            lambda grid: grid.assign(x=grid.x + 9),
            {"mesh": SQUARE, "spacing": None},
            {},
            "outside the mesh in 10",
        ),
        (lambda grid: grid.assign(x=grid.x * 1000), {}, {}, "far from every record"),
        (lambda grid: pd.concat([grid, grid[:1]]), {}, {}, "a cell is repeated"),
        (lambda grid: grid.assign(gear=5), {}, {"formula": "year + gear"}, "gear 5 in 120 cells"),
        (lambda grid: grid.assign(year=2001), {}, {}, "but 2002, 2004 has none"),
        (None, {"mesh": SQUARE | {"triangles": SQUARE["triangles"] - 1}, "spacing": None}, {}, "from 1 to 4"),
        (None, {"units": "degrees", "position": ["y", "x"], "by_yaer": "rw"}, {}, "Did you mean 'by_year'"),
        (None, {"by_year": "ar2"}, {}, "space.by_year cannot be 'ar2'"),
        (None, {}, {"at": {"depth": 100}}, "held by at"),
        (None, {}, {"uncertainty": "bootstrap"}, 'cannot go with .space.. .* Use "analytic"'),
        (None, {}, {"area": "zone", "area_weights": {"west": 1, "east": 2}}, "see cell_size"),
        (None, {}, {"average": "records"}, 'use "proportional"'),
    ],
)
def test_a_fault_in_the_grid_the_mesh_or_the_keys_is_named(change, space, keys, message):
    tows, grid, _ = survey()
    with pytest.raises(pg.PyglmmError, match=message):
        spatial(tows, change(grid) if change else grid, space, **{"formula": "year + log(depth)"} | keys)


def test_a_mesh_too_large_for_memory_is_refused_before_it_is_made():
    tows = survey(n=20_000)[0]
    tows[["x", "y"]] += np.random.default_rng(0).uniform(-4, 4, (len(tows), 2))
    with pytest.raises(pg.DataError, match=r"over 4,000 vertices.*larger space.spacing"):
        spatial(tows, space={"spacing": 0.3})


@pytest.mark.parametrize(
    ("space", "keys"),
    [
        ({"by_year": "ar1"}, {"formula": "year + s(depth, k = 5) + gear + (1 | vessel)"}),
        (
            {"by_year": "rw"},
            {
                "model": "delta-lognormal",
                "formula": "year + zone + gear * log(depth)",
                "presence_link": "cloglog",
            }
            | {"area": "zone", "groups": {"all": ["west", "east"], "west": ["west"]}},
        ),
        ({"field": False}, {"model": "negbin", "catch": "fish", "reml": False, "weights": "effort"}),
    ],
    ids=["smooth", "delta", "ml"],
)
def test_plain_r_verifies_the_saved_run(space, keys, tmp_path):
    tows, grid, _ = survey(n=400)
    spatial(tows, grid, space | {"spacing": 25}, **keys).save(tmp_path, report=False)
    assert (found := verify_folder(tmp_path)).ok, found.text


def coarse(tows, grid, space=None, **keys):
    usual = {"model": "poisson", "catch": "fish"}
    return spatial(tows, grid, {"spacing": 25, "by_year": "off"} | (space or {}), **usual | keys)


def test_a_field_of_long_range_is_not_taken_for_separation():
    tows, grid, _ = survey(n=400, years=(2001, 2002, 2003, 2005))
    tows["catch"] += 0.2 * (tows.zone == "west")
    result = coarse(tows, grid, {"by_year": "iid"}, model="delta-gamma", catch="catch", formula="year + zone")
    assert result.coefficients.se[0] > 30 and (result.index.log_se < 0.2).all()


def test_an_area_or_a_cell_that_caught_nothing_counts_as_zero():
    tows, grid = (each.assign(zone=each.zone.mask(each.x > 80, "far")) for each in survey(n=400)[:2])
    barren = tows.assign(fish=tows.fish * (tows.zone != "far"))
    whole = coarse(barren, grid, formula="year + zone", area="zone")
    rest = coarse(tows.query("x < 80"), grid.query("x < 80"), formula="year + zone", area="zone")
    share = grid.query("x < 80").km2.sum() / grid.km2.sum()
    np.testing.assert_allclose(whole.index["index"], share * rest.index["index"], rtol=0.02)

    tows.loc[(tows.zone == "far") & (tows.year == 2002), "catch"] = 0
    result = coarse(tows, grid, model="delta-gamma", catch="catch", formula="year * zone", area="zone")
    assert says(result, "Nothing was caught in year 2002 x zone far: the value there is 0")


def test_a_factor_of_the_ground_that_the_grid_lacks_is_warned_of_until_it_is_the_area():
    tows = survey()[0]
    result = coarse(tows, None, formula="year + zone + gear + x", covariates=["x"])
    assert says(result, "zone goes with the place") and says(result, 'Set area = "zone"')
    assert not says(result, "gear goes with") and not says(result, "away from the records")
    assert not says(coarse(tows, None, formula="year + zone", area="zone"), "goes with")


def test_a_grids_years_under_another_name_are_warned_of():
    tows, grid, _ = survey()
    layers = pd.concat(grid.assign(yr=year, depth=grid.depth + year % 10) for year in (2001, 2002, 2004))
    assert says(coarse(tows, layers, formula="year + log(depth)"), "which differ in depth")
    assert not says(
        coarse(tows, layers.rename(columns={"yr": "year"}), formula="year + log(depth)"), "differ in"
    )


def test_advice_beside_fields_names_nothing_that_they_refuse():
    tows, grid, _ = survey()
    result = coarse(tows, grid, formula="year + (1 | year:zone) + s(effort, by = year, k = 3)", area="zone")
    assert says(result, "leave it to space.by_year") and says(result, "Give space.grid that column")
    with pytest.raises(pg.DataError, match="Merge levels, or leave year:zone to the fields"):
        coarse(tows.query("zone == 'east' or year != 2002"), grid, formula="year * zone")
    with pytest.raises(pg.DataError, match="cannot separate from the others: twinwest"):
        coarse(tows.assign(twin=tows.zone), grid, formula="year + zone + twin")


def test_a_variant_changes_single_keys_of_space_and_triangles_are_saved_as_fmesher_needs_them():
    tows, grid, _ = survey()
    changes = {"square": {"space": {"mesh": SQUARE, "cell_size": False}}, "flat": {"space": {"field": False}}}
    result = coarse(tows, grid, variants=changes)
    square, flat = result.variants.values()
    assert len(square.mesh_vertices) == 4 and (square.space["size"] == 1).all()
    np.testing.assert_allclose(
        flat.index["index"], tows.groupby("year").fish.sum() / tows.groupby("year").effort.sum(), 1e-2
    )
    corners = result.mesh_vertices[["x", "y"]].to_numpy()[result.mesh_triangles.to_numpy() - 1]
    assert (np.linalg.det(corners[:, 1:] - corners[:, :1]) > 0).all()


def test_plain_r_verifies_a_part_by_maximum_likelihood_that_has_no_variance(tmp_path):
    tows, grid, _ = survey(n=200)
    coarse(tows, grid, {"field": False}, reml=False).save(tmp_path, report=False)
    assert (found := verify_folder(tmp_path)).ok, found.text


def test_a_grid_may_count_longitudes_from_0_to_360_where_the_records_do_not():
    tows, grid = map(in_degrees, survey()[:2])
    keys = {"space": {"units": "degrees"}, "formula": "year + s(x, k = 4)"}
    turned, same = coarse(tows, grid.assign(x=grid.x + 360), **keys), coarse(tows, grid, **keys)
    np.testing.assert_allclose(turned.index["index"], same.index["index"], rtol=1e-6)


def test_cells_of_ground_whose_records_are_left_out_are_warned_of():
    tows, grid, _ = survey()
    for keys in ({"exclude": {"zone": "west", "vessel": [1]}}, {"include": {"zone": ["east"]}}):
        assert says(coarse(tows, grid, **keys), "records of zone west, but space.grid has 50 such cells")
