"""The stratified mean, totals, and a single survey."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest
from fishery import standardize
from grounds import spatial, survey
from reproduce.designs import compared, run_scripts
from support import plain_r

import pyglmm_bridge as pg
from pyglmm_bridge.confidential.public import public_runs
from pyglmm_bridge.output.store import open_public
from pyglmm_bridge.report.page.methods import methods
from pyglmm_bridge.report.view import Run
from pyglmm_bridge.reproduce.contents import check_contents
from pyglmm_bridge.reproduce.verification import verify_folder

TOWS, GRID, TRUTH = survey(n=400)
TOWS = TOWS.assign(stratum=TOWS.zone + np.where(TOWS.y > 40, " north", " south"), station=TOWS.index // 9)
SIZES = {"east north": 900, "east south": 500, "west north": 300, "west south": 100}
STRATA = {"area": "stratum", "area_weights": SIZES}
COUNTS = {"model": "poisson", "catch": "fish", "formula": "year + log(depth)"}
OVER_GRID = COUNTS | {"grid": GRID, "cell_size": "km2"}

BY_HAND = """
  size <- c(900, 500, 300, 100)
  out <- do.call(rbind, lapply(split(units, units$year), function(own) {
    each <- function(f) tapply(own$cpue, own$stratum, f)
    data.frame(index = sum(size * each(mean)), se = sqrt(sum(size^2 * each(var) / each(length))))
  }))
"""


def stratified(tows=TOWS, **keys):
    return pg.standardize(
        tows, **{"catch": "catch", "effort": "effort", "model": "stratified"} | STRATA | keys
    )


def text_of(folder):
    page = re.sub(r"<(svg|style).*?</\1>", "", (folder / "report.html").read_text(), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


def test_the_stratified_mean_and_total_are_those_of_plain_r(tmp_path):
    expected = plain_r("units <- transform(tows, cpue = catch / effort)" + BY_HAND, tmp_path, tows=TOWS)
    total, mean = stratified(total=True), stratified()
    np.testing.assert_allclose(total.index[["index", "se"]], expected, rtol=1e-10)
    np.testing.assert_allclose(mean.index[["index", "se"]], expected / 1800, rtol=1e-10)
    np.testing.assert_allclose(total.index.nominal, mean.index.nominal * 1800)
    pd.testing.assert_frame_equal(total.cells, mean.cells)
    assert total.fits == {} and total.notices.empty
    with pytest.raises(pg.PyglmmError, match="needs a fitted model"):
        _ = total.coefficients


def test_a_sampling_unit_counts_once_however_many_records_it_has(tmp_path):
    script = "units <- aggregate(cbind(cpue = catch / effort) ~ year + stratum + station, tows, mean)"
    expected = plain_r(script + BY_HAND, tmp_path, tows=TOWS)
    result = stratified(total=True, resample_by="station")
    np.testing.assert_allclose(result.index[["index", "se"]], expected, rtol=1e-10)
    assert list(result.notices.code) == ["unit-spans-strata"]


@pytest.mark.parametrize("keys", [{}, {"resample_by": "station"}])
def test_the_record_that_weighs_most_moves_the_mean_as_stated(keys):
    row = stratified(**keys).sensitivity.iloc[1]
    assert stratified(TOWS.drop(index=row.row), **keys).index["index"][1] == pytest.approx(row.index_without)


def thinned(left):
    thin = TOWS[(TOWS.year == 2002) & (TOWS.stratum == "west south")].sort_values("catch", ascending=False)
    return TOWS.drop(index=thin.index[left:])


def test_a_stratum_with_one_record_is_named_and_given_a_cv_of_one():
    result = stratified(thinned(1))
    lone = result.cells.query("n == 1").iloc[0]
    assert lone.se == pytest.approx(lone.value) and lone.value > 0
    assert result.index.note[1] == "one sampling unit in west south"
    assert "year 2002 x stratum west south" in result.notices.set_index("code").text["one-unit-strata"]
    with pytest.raises(pg.DataError, match="standard error could give it away"):
        stratified(thinned(1), confidential={"vessel": "vessel"})


def test_a_stratum_without_records_is_an_error_unless_it_is_filled():
    with pytest.raises(pg.PyglmmError, match="no record in year 2002 x stratum west south"):
        stratified(thinned(0))
    result = stratified(thinned(0), empty_cells="same")
    values = result.cells.query("area == 'west south'").value.to_numpy()
    assert values[1] == values[0] and "cells-filled" in set(result.notices.code)


def test_a_models_table_of_the_stratified_mean_has_every_record_and_fills_nothing():
    rare = thinned(0).assign(gear=lambda tows: tows.gear.mask((tows.catch == 0) & (tows.index < 99), 7))
    beside = standardize(rare, formula="year + stratum + gear", total=True, **STRATA).stratified
    alone = stratified(rare, total=True, empty_cells="zero").index
    np.testing.assert_allclose(beside[["index", "upper"]][::2], alone[["index", "upper"]][::2])
    assert np.isnan(beside["index"][1]) and beside.note[1] == "no record in west south"


def test_a_total_is_each_groups_mean_times_its_size():
    keys = OVER_GRID | {"area": "zone", "groups": {"all": ["west", "east"], "west": ["west"]}}
    mean, total = standardize(TOWS, **keys), standardize(TOWS, **keys, total=True, units="fish per km2")
    sizes = np.repeat([GRID.km2.sum(), GRID.query("zone == 'west'").km2.sum()], 3)
    for column in ("index", "se", "lower", "upper", "nominal"):
        np.testing.assert_allclose(total.index[column], mean.index[column] * sizes)
    np.testing.assert_allclose(total.index.filter(like="relative"), mean.index.filter(like="relative"))
    assert "Total (fish), with 95%" in repr(total)
    assert total.plot_index().get_supylabel() == "Total (fish)"
    assert total.plot("areas-all").get_supylabel() == "CPUE (fish per km2)"


def test_a_lognormal_total_is_of_means_and_says_where_it_stands():
    random = np.random.default_rng(0)
    tows = TOWS.assign(catch=TOWS.effort * random.lognormal(0, 1, len(TOWS)))
    result = standardize(tows, model="lognormal", formula="year + stratum + log(depth)", total=True, **STRATA)
    assert result.index["index"].mean() == pytest.approx(1800 * np.exp(0.5), rel=0.15)
    assert "total-at-one-point" in set(result.notices.code)


def test_the_reviewers_script_has_each_of_them(tmp_path):
    groups = {"east": ["east north", "east south"], "west": ["west north", "west south"]}
    barren = thinned(1).assign(catch=lambda tows: tows.catch.mask(tows.year == 2004, 0))
    first = TOWS.query("year == 2001")
    results = {
        "units": stratified(barren, resample_by="station", groups=groups, total=True),
        "filled": stratified(thinned(0), empty_cells="proportional"),
        "one stratum": stratified(first, area=None, area_weights=None),
        "grid": standardize(TOWS, **OVER_GRID, total=True),
        "one year": standardize(first, model="delta-gamma", formula="year + stratum", total=True, **STRATA),
    }
    for name, result in results.items():
        result.save(tmp_path / name, report=False)
        assert not check_contents(open_public(tmp_path / name), None).faults
    run_scripts([tmp_path / name for name in results])
    assert {name: compared(tmp_path / name)[1] for name in results} == {name: [] for name in results}
    said = {
        name: " ".join(methods(Run(each._source.table, each._source.manifest)))
        for name, each in results.items()
    }
    assert "sampling unit was the station" in said["units"] and "CV of 100%" in said["units"]
    assert "design-based" in said["one year"] and "design-based" not in said["grid"]
    assert f"summed size, {GRID.km2.sum():,}, to give a total" in said["grid"]

    written = json.loads((tmp_path / "grid/run.json").read_text())
    written["index"]["area_weights"][""] *= 2
    (tmp_path / "grid/run.json").write_text(json.dumps(written))
    assert "The key grid in run.json is not" in check_contents(open_public(tmp_path / "grid"), None).faults[0]


def test_a_single_survey_finds_its_total_and_has_a_report_of_one_year(tmp_path):
    keys = {"model": "negbin", "catch": "fish", "area": "zone", "total": True, "units": "fish per km2"}
    result = spatial(TOWS.query("year == 2001"), GRID, **keys)
    (row,) = result.index.itertuples()
    assert row.lower < TRUTH[0] * GRID.km2.sum() < row.upper < 1.6 * row.lower
    assert result.info["analysis"]["space"]["by_year"] == "off"
    result.save(tmp_path)
    text = text_of(tmp_path)
    assert (
        "An estimate of the total for 2001, from" in text
        and f"The total was {row.index:,.0f} fish in 2001" in text
    )
    assert not re.search("relative index|trend|Influence", text)
    assert {"stratified", "survey", "density"} <= {path.stem for path in (tmp_path / "figures").iterdir()}
    assert (found := verify_folder(tmp_path)).ok, found.text


def test_a_confidential_folder_hides_a_stratified_mean_that_would_give_a_withheld_cell(tmp_path):
    tows = thinned(2).assign(vessel=lambda tows: "Boat " + tows.vessel.astype(str))
    keys = {"confidential": {"vessel": "vessel"}, "formula": "year + stratum", "model": "tweedie"}
    source = standardize(tows, **keys | STRATA)._source
    tables = {name: source.table(name) for name in [*source.names(False), "stratified"]}
    (shown,) = public_runs([(tables, source.manifest)])
    assert list(shown.tables["stratified"]["index"].isna()) == [False, True, False]
    stratified(tows, confidential={"vessel": "vessel"}).save(tmp_path, report=False)
    assert pd.read_csv(tmp_path / "cells.csv").query("year == 2002").value.isna().sum() >= 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "stratified", **STRATA}, 'formula cannot go with model = "stratified"'),
        ({"model": "stratified", "formula": "", "area": "zone"}, "needs the size of each zone"),
        ({"model": "stratified", "formula": "", "uncertainty": "bootstrap"}, "names the sampling unit"),
        ({"total": True}, "size, which is not known"),
        ({"total": True, "grid": GRID}, "size, which is not known"),
        (
            OVER_GRID | {"total": True, "map": ["x", "y"], "grid": pd.concat([GRID, GRID.assign(depth=99)])},
            "count that ground more than once",
        ),
        ({"total": True, "model": "lognormal", "constant": 1, **STRATA}, "cannot go with constant"),
        ({"total": True, "bias_correction": "none", **STRATA}, "too low a total"),
        ({"total": True, "units": "tonnes", **STRATA}, "needs units to be those of CPUE"),
        ({"include": {"year": [2001]}}, "For a single survey, give a grid or set total"),
        (
            {"include": {"year": [2001]}, "space": {"position": ["x", "y"], "units": "km", "by_year": "ar1"}},
            'Set by_year = "off"',
        ),
    ],
)
def test_an_impossible_combination_is_refused_with_what_to_use(keys, message):
    with pytest.raises(pg.PyglmmError, match=message):
        standardize(TOWS, **{"formula": "year"} | keys)
