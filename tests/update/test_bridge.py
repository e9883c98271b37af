"""The key `previous`: the bridge, the other tables of an update, its notices and its report."""

import html
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from fishery import standardize, tows
from grounds import spatial, survey
from support import ROOT
from typer.testing import CliRunner

import pyglmm_bridge as pg
from pyglmm_bridge import batch
from pyglmm_bridge.cli import app
from pyglmm_bridge.cpue.analysis.codes import with_names
from pyglmm_bridge.reproduce.contents import check_contents
from pyglmm_bridge.update import steps

FORMATS = ROOT / "tests" / "formats"


def of_step(result, step):
    return result.bridge["index"][result.bridge.step == step].to_numpy()


def notice(result, code):
    return " ".join(result.notices.text[result.notices.code == code])


def statuses(result):
    return [each["status"] for each in result.info["update"]["steps"].values()]


@pytest.fixture
def refits(monkeypatch):
    found, refit = [], steps.try_refit
    monkeypatch.setattr(steps, "try_refit", lambda study: found.append(study) or refit(study))
    return found


@pytest.fixture(scope="module")
def updated(fishery):
    return fishery.update(at={"depth": 250}, reference_lines={"limit": 1.0}, relative_to=[2001, 2002])


def test_each_step_adds_one_change(fishery, updated):
    old, new, truth = fishery.old, fishery.new, fishery.by_least_squares
    expected = {
        "published": truth(old),
        "software": truth(old),
        "revised records": truth(new[new.year < 2005]),
        "new years": truth(new),
        "settings": truth(new, depth=250),
    }
    assert list(updated.bridge.step.unique()) == list(expected)
    for step, values in expected.items():
        assert of_step(updated, step) == pytest.approx(values)
        assert list(updated.bridge.normalised[updated.bridge.step == step]) == pytest.approx(
            values / values[:4].mean()
        )
    ratio = expected["revised records"] / expected["software"]
    row = updated.bridge_summary.set_index("step").loc["revised records"]
    assert row.level_ratio == pytest.approx(ratio.prod() ** 0.25)
    assert (row.largest_change, row.in_year) == (pytest.approx(ratio[2] / row.level_ratio - 1), 2003)


def test_the_revised_records_and_the_differences_are_listed(fishery, updated):
    table = updated.revisions.set_index("year")
    assert table[["added", "removed", "changed"]].to_numpy().tolist() == [
        [0, 0, 0],
        [0, 0, 0],
        [0, 0, 20],
        [7, 2, 0],
    ]
    change = fishery.new.groupby("year").catch.sum()[:4] - fishery.old.groupby("year").catch.sum()
    assert list(table.catch_change) == pytest.approx(list(change))
    net = fishery.update(record_id=None).revisions
    assert (list(net.added), list(net.removed), net.changed.count()) == ([0, 0, 0, 5], [0] * 4, 0)
    assert updated.differences.to_numpy().tolist() == [
        ["at", "", "{ depth = 250 }"],
        ["relative_to", "mean", "[2001, 2002]"],
        ["reference_lines", "", "{ limit = 1 }"],
        ["levels of year", "", "2005"],
        ["levels of vessel", "", "newcomer"],
    ]


def test_a_moved_level_is_put_down_to_its_cause(fishery, updated):
    new, causes = fishery.new, updated.bridge_causes.set_index(["cause", "variable"]).level_ratio
    without = fishery.by_least_squares(new, new[new.vessel != "newcomer"], new.depth.mean())
    assert causes["levels", "vessel"] == pytest.approx((fishery.by_least_squares(new) / without)[0])
    assert causes.prod() == pytest.approx(updated.bridge_summary.level_ratio[:3].prod())
    assert updated.notices.set_index("code").affects["level-moved"] == "index"
    said = notice(fishery.update(), "previous-differs")
    assert "in 2003. Most of that comes with the step 'revised records'" in said
    assert "new: newcomer; with no record after 2004: v1" in said


def test_the_report_explains_the_update(updated, tmp_path):
    updated.save(tmp_path)
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    first, last = (
        next(each for each in re.findall(r"<p>(.*?)</p>", page, re.S) if "The index was" in each),
        updated.index.iloc[-1],
    )
    level = np.exp(np.log(of_step(updated, "settings")[:4] / of_step(updated, "published")).mean())
    assert f"the years that it covered are {level - 1:.0%} higher on average" in first
    assert f"is {last['index'] - 1:.0%} above the reference line limit (1)" in first
    assert f"its mean for 2001 to 2002: 2005 is {abs(last.relative - 1):.0%}" in first
    assert "The levels of vessel that the index averages over have changed" in page
    assert (tmp_path / "figures" / "bridge.png").exists()
    pd.testing.assert_frame_equal(pg.load(tmp_path).bridge, updated.bridge, check_dtype=False)


def test_verify_holds_the_bridge_to_the_index(updated, tmp_path):
    updated.save(tmp_path, report=False)
    stored = pg.load(tmp_path)._source
    assert check_contents(stored, None).faults == []
    stored.tables["bridge"].loc[len(updated.bridge) - 2, "index"] *= 1.01
    faults = " ".join(check_contents(stored, None).faults)
    assert "bridge.csv: index disagrees with index.csv" in faults
    assert "bridge_summary.csv: level_ratio" in faults


def test_a_step_that_changes_nothing_is_not_fitted(fishery, refits):
    later = pd.concat([fishery.new[fishery.new.year == 2005], fishery.old]).sample(frac=1, random_state=1)
    result = fishery.update(later, title="Another title")
    assert (statuses(result), refits) == (["unchanged", "unchanged", "changed", "unchanged"], [])
    assert statuses(fishery.update()) == ["unchanged", "changed", "changed", "unchanged"]
    assert len(refits) == 1


def test_a_step_that_cannot_run_says_why_and_leaves_its_change_to_the_next(fishery):
    result = fishery.update(fishery.new.rename(columns={"catch": "kg"}), catch="kg")
    assert list(result.bridge.step.unique()) == ["published", "software", "settings"]
    assert "no column 'catch'" in notice(result, "bridge-step-failed")
    assert result.revisions.changed.sum() == 20


def test_last_years_rules_on_the_year_and_on_lost_levels_do_not_stop_the_steps(fishery, tmp_path):
    keys = {"exclude": {"vessel": ["v0"]}, "ranges": {"year": [2001, 2004]}}
    fishery.run(fishery.new, **keys).save(tmp_path, report=False)
    new = fishery.new[fishery.new.vessel != "v0"]
    result = fishery.update(
        new, previous=tmp_path, variants={"plain": {"formula": "year", "covariates": False}}
    )
    assert statuses(result) == ["unchanged", "unchanged", "changed", "unchanged"]
    assert "exclude names vessel v0" in notice(result, "level-passed-over")
    assert "update" not in result.variants["plain"].info


@pytest.mark.parametrize("name", ["1", "spatial", "confidential", "first_rules/no_zeros"])
def test_an_earlier_releases_folder_is_fitted_again(name):
    """Its own records serve as this year's. Today's rule for a level without zeros moves the last one."""
    old = pg.load(FORMATS / name)
    keys = old.info["analysis"] | {"uncertainty": "analytic", "retrospective": 0, "exclude": {}}
    keys = {key: value for key, value in keys.items() if key not in ("data", "variants")}
    records = with_names(old.records, old.codes if name == "confidential" else None).drop(columns="row")
    records = records.rename(columns={name: keys[name] for name in ("catch", "effort", "cpue") if keys[name]})
    result = pg.standardize(records, **keys, previous=FORMATS / name)
    assert of_step(result, "published") == pytest.approx(old.index["index"])
    assert statuses(result) == ["changed", "unchanged", "unchanged", "unchanged"]
    assert (of_step(result, "software") == pytest.approx(old.index["index"], rel=1e-4)) == (
        "rules" not in name
    )
    assert set(result.differences.what) <= {
        "data",
        "exclude",
        "uncertainty",
        "retrospective",
        *(each for each in result.differences.what if "version" in each),
    }


def as_if_older(folder):
    """So that the step `software` is fitted."""
    (folder / ".pyglmm-files.json").unlink()
    path = folder / "run.json"
    path.write_text(re.sub(r'"pandas": "[^"]*"', '"pandas": "0"', path.read_text()))
    return folder


def test_the_saved_records_give_the_published_index_though_some_were_set_aside(tmp_path):
    frame = tows()
    frame.loc[(frame.area == "c") | (frame.year == 2002), "catch"] = 0
    frame.loc[frame.index[frame.catch > 0][0], "vessel"] = "once"
    keys = {
        "formula": "year + area + vessel + band + season",
        "area": "area",
        "area_weights": {"a": 1, "b": 2, "c": 3},
        "per": 10,
        "model": "delta-auto",
        "select": "bic",
        "columns": {
            "band": {"bin": "depth", "quantiles": 3, "labels": ["shallow", "middling", "deep"]},
            "season": {"split": "month", "by": "year", "at": 2004, "anchor": 1},
        },
    }
    first = standardize(frame, **keys)
    first.save(tmp_path, report=False)
    result = standardize(frame, **keys, previous=as_if_older(tmp_path))
    assert first.index["index"][1] == 0
    assert statuses(result) == ["changed", "unchanged", "unchanged", "unchanged"]


def test_a_spatial_run_needs_neither_last_years_grid_nor_its_records(tmp_path, refits):
    records, grid, _ = survey(n=300)
    keys = {"model": "poisson", "catch": "fish", "formula": "year + log(depth)", "space": {"by_year": "off"}}
    first = spatial(records[records.year < 2004], grid, **keys)
    first.save(tmp_path, report=False)
    result = spatial(records, grid, **keys, previous=as_if_older(tmp_path))
    assert of_step(result, "software") == pytest.approx(first.index["index"])
    assert (statuses(result), len(refits)) == (["changed", "unchanged", "changed", "unchanged"], 1)


def cut_short(path):
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))


@pytest.mark.parametrize(
    ("source", "damage", "words"),
    [
        (None, shutil.rmtree, "has no run.json"),
        (None, lambda folder: (folder / "model_data.csv").unlink(), "model_data.csv is missing or damaged"),
        (None, lambda folder: cut_short(folder / "index.csv"), "index.csv in .* changed after the run"),
        ("1", lambda folder: cut_short(folder / "model_data.csv"), "is damaged"),
        ("confidential", lambda folder: shutil.rmtree(folder / "private"), "without its folder private/"),
        ("confidential", lambda folder: None, "is confidential, and this analysis is not"),
    ],
)
def test_a_bad_folder_is_refused_before_any_fit(source, damage, words, fishery, tmp_path, monkeypatch):
    damage(shutil.copytree(FORMATS / source if source else fishery.folder, tmp_path / "old"))
    monkeypatch.delattr(batch, "standardise")
    with pytest.raises(pg.PyglmmError, match=f"previous: .*{words}"):
        fishery.update(previous=tmp_path / "old")


@pytest.mark.parametrize(
    ("previous", "words"),
    [
        (2023, "must name the output folder"),
        ({"keep": "model"}, "must name the output folder"),
        ({"folder": "old", "kept": []}, "no option 'kept'"),
        ({"folder": "old", "keep": ["modle"]}, "Did you mean 'model'"),
    ],
)
def test_a_bad_key_is_explained(previous, words, fishery):
    with pytest.raises(pg.AnalysisError, match=words):
        fishery.update(previous=previous)


def test_previous_may_be_the_folder_that_is_about_to_be_replaced(fishery, tmp_path):
    out = shutil.copytree(fishery.folder, tmp_path / "results")
    fishery.new.to_csv(tmp_path / "tows.csv", index=False)
    keys = (out / "analysis-as-run.toml").read_text()
    (tmp_path / "update.toml").write_text(f'data = "tows.csv"\nprevious = "results"\n{keys}')
    command = ["run", str(tmp_path / "update.toml"), "--out", str(out), "--no-report"]
    assert CliRunner().invoke(app, command).exit_code == 0
    assert of_step(pg.load(out), "published") == pytest.approx(fishery.by_least_squares(fishery.old))
    assert not notice(pg.load(out), "previous-replaced")
    assert notice(pg.run(tmp_path / "update.toml"), "previous-replaced")
