"""`keep`: last year's model, reference and fleet. And an update of a confidential run."""

import numpy as np
import pandas as pd
import pytest
from fishery import standardize, tows

import pyglmm_bridge as pg
from pyglmm_bridge.reproduce.contents import check_contents
from pyglmm_bridge.reproduce.verification import verify_folder


def kept(folder, *keep):
    return {"previous": {"folder": folder, "keep": list(keep)}}


@pytest.mark.parametrize("average", ["equal", "proportional", "records"])
def test_the_index_is_read_where_it_was_for_as_long_as_the_reference_is_kept(average, fishery, tmp_path):
    old, new = fishery.old, fishery.new
    fishery.run(old, average=average).save(tmp_path / "first", report=False)
    second = fishery.run(new, **kept(tmp_path / "first", "reference"))
    assert second.index["index"].to_numpy() == pytest.approx(
        fishery.by_least_squares(new, old, average=average)
    )
    second.save(tmp_path / "second", report=False)
    later = pd.concat([new, new[new.year == 2005].assign(year=2006, tow=lambda rows: rows.tow + 1000)])
    third = fishery.run(later, **kept(tmp_path / "second", "reference"))
    assert third.index["index"].to_numpy() == pytest.approx(
        fishery.by_least_squares(later, old, average=average)
    )
    assert [each["status"] for each in third.info["update"]["steps"].values()].count("changed") == 1
    if average == "records":
        found = verify_folder(tmp_path / "second")
        assert found.ok, found.text


def test_refits_keep_the_reference_too(fishery):
    keys = {"retrospective": 1, "uncertainty": "bootstrap", "replicates": 40}
    new = fishery.new.assign(year=fishery.new.year.mask(fishery.new.tow % 9 == 0, 2006))
    result = fishery.update(new, ["reference"], **keys, engine="lme4")
    peel = result.retrospective["index"][result.retrospective.peel == 1].to_numpy()
    assert peel == pytest.approx(fishery.by_least_squares(new[new.year < 2006], fishery.old))
    assert result.replicates["index"].mean() == pytest.approx(result.index["index"].mean(), rel=0.03)


def test_a_new_area_has_no_weight_and_a_lost_level_is_a_notice(tmp_path):
    frame = tows(zeros=0)
    keys = {"model": "lognormal", "formula": "year * area + month", "area": "area"}
    old = frame[(frame.year < 2005) & (frame.area != "c")]
    standardize(old, **keys, area_weights={"a": 1, "b": 3}).save(tmp_path, report=False)
    new = frame[((frame.year == 2005) | (frame.area != "c")) & (frame.month > 1)]
    result = standardize(new, **keys, area_weights={"a": 1, "b": 3, "c": 5}, **kept(tmp_path, "reference"))
    cells = result.cells.pivot(index="year", columns="area", values="value")
    assert list(result.index["index"]) == pytest.approx(list((cells.a + 3 * cells.b) / 4))
    said = result.notices.set_index("code").text
    assert "month 1 counted in the previous index" in said["not-kept"]
    assert "area_weights" in said["keys-overruled"]


def test_the_model_and_the_fleet_are_kept_though_the_records_would_choose_others(tmp_path):
    frame = tows(n=900)
    frame["gear"] = np.random.default_rng(1).integers(2, size=len(frame))
    is_new = frame.year == 2005
    frame.loc[is_new, "catch"] *= np.exp(3 * frame.gear[is_new])
    frame.loc[is_new, "depth"] += 100
    frame = frame[(frame.vessel != "v0") | (frame.year > 2002)]
    keys = {
        "model": "delta-auto",
        "formula": "year + band + gear + vessel",
        "select": "bic",
        "columns": {"band": {"bin": "depth", "quantiles": 3}},
        "core_vessels": {"vessel": "vessel", "years": 3},
    }
    old = frame[frame.year < 2005]
    first = standardize(old, **keys)
    first.save(tmp_path / "first", report=False)
    free = standardize(frame, **keys, previous=tmp_path / "first")
    moved = free.differences.set_index("what")
    assert "gear" in moved.now["chosen formula of the positive part"]
    assert {"chosen formula of the positive part", "breaks of band"} <= set(
        free.info["update"]["chosen_again"]
    )
    assert (moved.now["core vessels"], "breaks of band" in moved.index) == ("v0", True)

    result = standardize(frame, **keys, **kept(tmp_path / "first", "model", "fleet"))
    by_hand = standardize(
        frame[frame.vessel != "v0"],
        formula=first.parts.formula[1],
        presence_formula=first.parts.formula[0],
        model="delta-" + first.parts.distribution[1],
        columns={
            "band": {
                "bin": "depth",
                "breaks": old.depth[old.vessel != "v0"].quantile([1 / 3, 2 / 3]).tolist(),
            }
        },
    )
    assert result.index["index"].to_numpy() == pytest.approx(by_hand.index["index"].to_numpy())
    assert "keys-overruled" not in set(result.notices.code)
    result.save(tmp_path / "second", report=False)
    assert check_contents(pg.load(tmp_path / "second")._source, None).faults == []
    again = standardize(frame, **keys, **kept(tmp_path / "second", "model", "fleet"))
    pd.testing.assert_frame_equal(again.index, result.index)


def test_what_cannot_be_kept_is_refused(fishery):
    with pytest.raises(pg.AnalysisError, match="had no core_vessels"):
        fishery.update(keep=["fleet"])
    with pytest.raises(pg.AnalysisError, match="summed over no areas"):
        fishery.update(keep=["reference"], area="area", formula="year + area", covariates=[])


def test_vessels_keep_their_codes_and_the_steps_give_nothing_away(fishery, tmp_path):
    """2003 was revised, and this year's settings leave out a vessel: that step has records of its own."""
    keys = {"confidential": {"vessel": "vessel"}}
    first = fishery.run(fishery.old, **keys)
    first.save(tmp_path / "first", report=False)
    result = fishery.run(
        fishery.new, **keys, exclude={"vessel": ["v2"]}, **kept(tmp_path / "first", "reference")
    )
    assert set(first.codes.itertuples(index=False)) < set(result.codes.itertuples(index=False))
    new, old = (frame[frame.vessel != "v2"] for frame in (fishery.new, fishery.old))
    expected = fishery.by_least_squares(new, old, fishery.old.depth.mean())
    assert result.index["index"].to_numpy() == pytest.approx(expected)

    result.save(tmp_path / "second", report=False)
    public = {path.stem: pd.read_csv(path) for path in (tmp_path / "second").glob("*.csv")}
    assert {"revisions", "reference_records"}.isdisjoint(public)
    hidden = public["bridge"][public["bridge"]["index"].isna()].groupby("step").year.agg(list)
    assert hidden.to_dict() == {"revised records": [2003, 2004], "new years": [2003, 2004, 2005]}
    assert public["bridge"].normalised[public["bridge"].step.isin(hidden.index)].isna().all()
    assert list(public["bridge_summary"].level_ratio.notna()) == [True, False, False, False]
    assert public["bridge_causes"][["level_ratio", "detail"]].isna().all(axis=None)
    assert "withheld" in public["differences"].set_index("what").now["exclude"]
    found = verify_folder(tmp_path / "second")
    assert found.ok, found.text


def test_last_years_index_under_other_weights_does_not_give_a_withheld_cell(tmp_path):
    """Two indices of one year are two equations, which would solve its two withheld cells."""
    frame = tows(zeros=0)
    frame = frame[(frame.year != 2002) | (frame.area != "c") | (frame.vessel == "v3")]
    keys = {
        "model": "lognormal",
        "formula": "year * area",
        "area": "area",
        "confidential": {"vessel": "vessel"},
    }
    standardize(frame[frame.year < 2005], **keys).save(tmp_path / "first", report=False)
    result = standardize(frame, **keys, area_weights={"a": 1, "b": 2, "c": 4}, previous=tmp_path / "first")
    result.save(tmp_path / "second", report=False)
    bridge = pd.read_csv(tmp_path / "second" / "bridge.csv")
    assert list(bridge.step[(bridge.year == 2002) & bridge["index"].notna()]) == ["settings"]
    assert bridge["index"][bridge.year != 2002].notna().all()
