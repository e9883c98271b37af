"""Each paper's analysis runs, finds the trend that its records were made from, and passes `verify`."""

import json

import numpy as np
import pandas as pd
import pytest
from support import ROOT, real_file

import pyglmm_bridge as pg
from pyglmm_bridge.cpue.analysis.definition import Analysis
from pyglmm_bridge.reproduce.verification import verify_folder

EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_example(path, tmp_path):
    if path.stem == "bc_trawl":
        real_file("bc_trawl_commercial.csv")
    result = pg.run(path)
    result.save(tmp_path, report=False)
    verdict = verify_folder(tmp_path)
    assert verdict.ok, verdict.text
    if path.stem != "bc_trawl":
        truth = pd.read_csv(EXAMPLES / "data" / f"{path.stem}_truth.csv", index_col="year")["index"]
        index = result.index.assign(group=result.index.get("group", ""))
        error = np.log(index["index"] / truth[index.year].to_numpy())
        # The level is arbitrary. Beyond it, the errors should be of the size that the index states.
        scores = (error - error.groupby(index.group).transform("mean")) / index.log_se
        assert np.sqrt((scores**2).mean()) < 1.5


def test_the_reference_has_every_key_and_every_table():
    keys, outputs = ((ROOT / "docs" / name).read_text() for name in ("analysis-keys.md", "outputs.md"))
    assert [key for key in Analysis.model_fields if f"`{key}`" not in keys] == []
    stored = json.loads((ROOT / "tests" / "formats" / "1" / "run.json").read_text())["tables"]
    assert [name for name in stored if f"`{name}`" not in outputs and f"## {name}.csv" not in outputs] == []
