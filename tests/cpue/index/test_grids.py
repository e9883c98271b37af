"""An index over a grid, for a model without fields: the user's own, trimmed, or made of squares."""

import numpy as np
import pandas as pd
import pytest
from fishery import standardize
from grounds import spatial, survey
from reproduce.designs import compared, run_scripts
from support import plain_r

import pyglmm_bridge as pg
from pyglmm_bridge.cpue.analysis import grid as grids
from pyglmm_bridge.output.store import open_public
from pyglmm_bridge.report.figures import space_plots
from pyglmm_bridge.reproduce.contents import check_contents

TOWS, GRID, _ = survey(n=400)
COUNTS = {"model": "poisson", "catch": "fish", "formula": "year + log(depth) + gear"}

# The mean over the grid, with gear averaged on the link scale, and its error by the delta method.
OVER_GRID = """
  m <- glm(fish ~ factor(year) + log(depth) + factor(gear) + offset(log(effort)), poisson, tows,
           epsilon = 1e-13)
  out <- do.call(rbind, lapply(c(2001, 2002, 2004), function(year) {
    x <- cbind(1, year == 2002, year == 2004, log(grid$depth), 0.5)
    terms <- grid$km2 / sum(grid$km2) * exp(drop(x %*% coef(m)))
    data.frame(index = sum(terms), se = sqrt(drop(terms %*% x %*% vcov(m) %*% t(terms %*% x))))
  }))
"""


def test_a_trimmed_grid_gives_the_mean_that_plain_r_does(tmp_path):
    marked = GRID.assign(depth=GRID.depth.mask(GRID.x > 90))
    where = ["!is_missing(depth)", "depth < 200"]
    result = standardize(TOWS, **COUNTS, grid={"data": marked, "where": where}, cell_size="km2")
    expected = plain_r(OVER_GRID, tmp_path, tows=TOWS, grid=GRID.query("depth < 200"))
    np.testing.assert_allclose(result.index[["index", "se"]], expected, rtol=1e-5)
    assert result.info["analysis"]["grid"] == {"data": "a data frame", "where": where}
    assert len(result.space_grid) == result.info["grid"]["cells"] == (GRID.depth < 200).sum()


def test_squares_have_their_records_mean_covariates_and_their_areas_on_the_globe(tmp_path):
    tows = TOWS.assign(lon=175 + TOWS.x / 10 - 360 * (TOWS.x > 50), lat=-40 - TOWS.y / 4.1)
    result = standardize(tows, **COUNTS, map=["lon", "lat"], grid={"square": 2, "records": 10})
    squares = """
      by <- list(east = floor(tows$lon %% 360 / 2), north = floor(tows$lat / 2))
      grid <- aggregate(tows["depth"], by, mean)[aggregate(tows$depth, by, length)$x >= 10, ]
      grid$km2 <- cospi((2 * grid$north + 1) / 180)
    """
    expected = plain_r(squares + OVER_GRID, tmp_path, tows=tows)
    np.testing.assert_allclose(result.index[["index", "se"]], expected, rtol=1e-5)
    assert result.space_grid["size"].max() == pytest.approx(222.39**2 * np.cos(np.radians(41)), rel=1e-3)


def test_a_bootstrap_is_over_the_grid_too():
    deep = GRID.query("depth > 220")
    found = standardize(TOWS, **COUNTS, grid=deep, uncertainty="bootstrap", replicates=6)
    np.testing.assert_allclose(
        found.replicates.groupby("year")["index"].mean(), found.index["index"], rtol=0.2
    )


def test_the_keys_mean_the_same_above_space_as_under_it():
    keys = {"space": {"spacing": 30, "by_year": "off"}, "model": "poisson", "catch": "fish"}
    under = spatial(TOWS, GRID, **keys)
    above = standardize(
        TOWS,
        **keys | {"space": {"position": ["x", "y"], "units": "km"} | keys["space"]},
        formula="year",
        grid=GRID,
        cell_size="km2",
    )
    pd.testing.assert_frame_equal(above.index, under.index)


def test_the_reviewers_script_reads_each_kind_of_model_over_a_grid(tmp_path):
    tows = TOWS.assign(vessel=TOWS.vessel.mask(TOWS.catch.gt(0) & (TOWS.index % 9 == 0), 9))
    by_year = pd.concat(GRID.assign(year=year, depth=GRID.depth + year % 9) for year in (2001, 2002, 2004))
    cases = {
        "smooth": {"model": "tweedie", "formula": "year + s(depth, k = 4)", "area": "zone", "grid": by_year},
        "kept": {
            "formula": "year + log(depth) + zone + (1 | year:zone)",
            "area": "zone",
            "keep_random": ["year:zone"],
            "bias_correction": "lo",
        },
        "certain": {"formula": "year + log(depth) + vessel", "presence_link": "probit"},
        "zeros": COUNTS | {"model": "zip", "presence_formula": "log(depth)", "cell_size": 4},
        "squares": {
            "model": "lognormal",
            "constant": 0.5,
            "formula": "year + log(depth)",
            "map": ["x", "y"],
            "grid": {"square": 20},
            "cell_size": None,
        },
    }
    for name, keys in cases.items():
        standardize(tows, **{"grid": GRID, "cell_size": "km2"} | keys).save(tmp_path / name, report=False)
        assert not check_contents(open_public(tmp_path / name), None).faults
    run_scripts([tmp_path / name for name in cases])
    assert {name: compared(tmp_path / name)[1] for name in cases} == {name: [] for name in cases}

    saved = open_public(tmp_path / "squares")
    saved.tables["space_grid"].loc[3, "depth"] += 1
    assert check_contents(saved, None).faults == ["The key grid in run.json is not what was fitted."]


def test_a_confidential_map_of_squares_leaves_out_one_vessels_ground(tmp_path):
    """One vessel alone fishes the squares at x = 52, among others that the whole fleet fishes."""
    tows = survey(n=1200)[0]
    tows["vessel"] = "Boat " + tows.vessel.mask(tows.x == 52, 9).astype(str)
    keys = COUNTS | {"space": {"spacing": 30, "by_year": "off", "grid": {"square": 8, "records": 3}}}
    secret = spatial(tows, **keys, confidential={"vessel": "vessel"})
    drawn = space_plots._cells(secret._run)
    assert 52 in set(secret.space.east) and {44, 60} <= set(drawn.east) and 52 not in set(drawn.east)
    secret.save(tmp_path, report=False)
    assert not check_contents(open_public(tmp_path), open_public(tmp_path / "private")).faults
    assert not {"space.csv", "space_grid.csv"} & {path.name for path in tmp_path.iterdir()}

    crowded = pd.concat([TOWS, *[TOWS[:1]] * 30]).assign(vessel=lambda rows: rows.x + 100 * rows.y)
    keys = {"map": ["x", "y"], "grid": {"square": 8, "records": 25}, "confidential": {"vessel": "vessel"}}
    with pytest.raises(pg.PyglmmError, match="would be of their ground alone"):
        standardize(crowded.reset_index(drop=True), **COUNTS | keys)


def test_a_covariate_that_the_grid_lacks_is_named_until_it_is_held():
    keys = COUNTS | {"grid": GRID.rename(columns={"depth": "metres"})}
    assert "grid-lacks-variable" in set(standardize(TOWS, **keys).notices.code)
    assert "grid-lacks-variable" not in set(standardize(TOWS, **keys, at={"depth": 150}).notices.code)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"grid": {"data": GRID, "wher": []}}, "grid has no key 'wher'. Did you mean 'where'"),
        ({"grid": {"data": GRID, "square": 1}}, "grid needs data or square"),
        ({"grid": {"square": -1}}, "grid.square cannot be -1"),
        ({"grid": {"square": 1}}, "needs the records' positions"),
        ({"grid": {"square": 1, "records": 99}, "map": ["x", "y"]}, "no square of side 1 holds 99 records"),
        ({"grid": {"square": 1}, "map": ["x", "y"], "cell_size": 2}, "Squares have their own"),
        ({"grid": {"data": GRID, "where": "depth > 999"}}, "no row of the DataFrame is left"),
        ({"grid": {"data": GRID, "where": "deep > 9"}}, "'deep' is not known"),
        ({"grid": {"data": GRID.assign(y=GRID.y.shift()), "where": "y > 9"}}, "y > 9 has no answer in row 0"),
        ({"grid": GRID, "cell_size": 0}, "cell_size cannot be 0"),
        ({"grid": GRID, "average": "records"}, "cannot go with grid"),
        ({"grid": GRID, "space": {"position": ["x", "y"], "grid": GRID}}, "at the top level and under"),
        ({"grid": GRID.assign(gear=7)}, "grid has gear 7 in 120 cells"),
        (
            {"grid": pd.DataFrame({"depth": np.ones(grids.MAX_CELLS + 1)})},
            "grid has 500,001 cells, and with 3 years the limit is 500,000",
        ),
    ],
)
def test_a_grid_that_cannot_work_is_refused_by_name(keys, message):
    with pytest.raises(pg.PyglmmError, match=message):
        standardize(TOWS, **COUNTS | keys)
