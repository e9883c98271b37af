"""Each example's analysis runs, finds the trend that its records were made from, and passes `verify`."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from support import ROOT, real_file

import pyglmm_bridge as pg
from pyglmm_bridge.output.store import file_name
from pyglmm_bridge.reproduce.verification import verify_folder
from pyglmm_bridge.result import _Table

EXAMPLES = ROOT / "examples"


def misfit(result, stem):
    """The index's distance from the truth, in its own standard errors. The level is arbitrary."""
    truth = pd.read_csv(EXAMPLES / "data" / f"{stem}_truth.csv", index_col="year")["index"]
    index = result.index.assign(group=result.index.get("group", ""))
    error = np.log(index["index"] / truth[index.year].to_numpy())
    scores = (error - error.groupby(index.group).transform("mean")) / index.log_se
    return np.sqrt((scores**2).mean())


def worst_error(series):
    """The largest difference of logarithms from the trawl fishery's truth, where both have a mean of 1."""
    truth = pd.read_csv(EXAMPLES / "data" / "trawl_truth.csv")["index"]
    return np.log(series / series.mean() / truth).abs().max()


def check_in_plain_r(result, folder):
    result.save(folder, report=False)
    verdict = verify_folder(folder)
    assert verdict.ok, verdict.text


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_example(path, tmp_path):
    if path.stem == "bc_trawl":
        real_file("bc_trawl_commercial.csv")
    result = pg.run(path)
    assert [name for name in result._source.names(report=True) if not hasattr(pg.Result, name)] == []
    check_in_plain_r(result, tmp_path)
    if path.stem.startswith("trawl_"):
        assert misfit(result, "trawl") < 1.5
        assert worst_error(result.index["index"]) < 0.1 < 0.15 < worst_error(result.index.nominal)
    elif path.stem != "bc_trawl":
        assert misfit(result, path.stem) < 1.5
    if path.stem == "survey":
        true = pd.read_csv(EXAMPLES / "data" / "survey_truth.csv").total
        for table in (result.index, result.stratified):
            assert (np.abs(table["index"] - true) < 2.5 * table.se).all()
    if path.stem == "tuna":
        assert misfit(result.variants["wider_fleet"], "tuna") < 1.5
        assert misfit(result.variants["no_clusters"], "tuna") > 1.5


def test_the_recreational_trend_is_lost_without_the_filter():
    keys = tomllib.loads((EXAMPLES / "recreational.toml").read_text())
    del keys["stephens_maccall"]
    assert misfit(pg.standardize(EXAMPLES / keys.pop("data"), **keys), "recreational") > 2


def test_the_reference_has_every_table():
    outputs = (ROOT / "docs" / "reference" / "outputs.md").read_text(encoding="utf-8")
    tables = [name for name, value in vars(pg.Result).items() if isinstance(value, _Table)]
    assert {"index", "space", "codes"} < set(tables)
    headings = " ".join(line for line in outputs.splitlines() if line.startswith(("#", "|")))
    assert [name for name in tables if file_name(name) not in headings and f"`{name}`" not in headings] == []
