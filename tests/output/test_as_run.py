"""analysis-as-run.toml, and the keys that a variant inherits."""

import shutil
import tomllib

import pandas as pd
import pytest
from fishery import standardize, tows

import pyglmm_bridge as pg

ANALYSIS = """
data = "tows.csv"
catch = "catch"
effort = "effort"
model = "delta-lognormal"
formula = "year + area + band + cut(month, c(0, 2, 12))"
ranges = { depth = [60, inf] }
exclude = { vessel = ["v0"] }

[columns]
band = { bin = "depth", quantiles = 3 }

[variants.one_part]
model = "lognormal"
constant = "10%"
exclude = false

[variants.no_band]
formula = "year + area"
columns.band = false
"""


def test_it_runs_again_as_the_same_analysis_with_the_same_variants(tmp_path):
    """The base's filled-in presence_formula and bias_correction must not reach the variants."""
    tows().to_csv(tmp_path / "tows.csv", index=False)
    (tmp_path / "analysis.toml").write_text(ANALYSIS)
    first = pg.run(tmp_path / "analysis.toml")
    first.save(tmp_path / "out", report=False)
    again = pg.run(shutil.copy(tmp_path / "out" / "analysis-as-run.toml", tmp_path))
    assert list(again.variants) == ["one_part", "no_band"]
    for one, other in zip([first, *first.variants.values()], [again, *again.variants.values()], strict=True):
        pd.testing.assert_frame_equal(one.index, other.index)
        assert one.info["analysis"] | {"variants": {}} == other.info["analysis"] | {"variants": {}}
    own = tomllib.loads((tmp_path / "out" / "variants" / "one_part" / "analysis-as-run.toml").read_text())
    assert (own["bias_correction"], own["min_positives"]) == ("none", 2)


def test_a_confidential_run_keeps_it_private(tmp_path):
    result = standardize(tows(), formula="year", exclude={"vessel": "v0"}, confidential={"vessel": "vessel"})
    result.save(tmp_path, report=False)
    [path] = tmp_path.rglob("analysis-as-run.toml")
    assert path.parent.name == "private"
    assert tomllib.loads(path.read_text())["exclude"] == {"vessel": ["v0"]}


@pytest.mark.parametrize(
    "keys",
    [
        {"columns": {"vessel": {"recode": "vessel", "map": {"new": "v1"}}}},
        {"exclude": {"vessel": ["new"]}},
        {"include": {"vessel": ["new", *(f"v{number}" for number in range(8))]}},
        {"where": ["vessel != 'new'"]},
    ],
)
def test_an_inherited_key_passes_over_an_absent_level_but_a_variants_own_does_not(keys, tmp_path):
    old = tows()
    old.to_csv(tmp_path / "old.csv", index=False)
    new = pd.concat([old, tows(seed=2).query("vessel == 'v1'").assign(vessel="new")], ignore_index=True)
    data = {"data": tmp_path / "old.csv"}
    result = standardize(new, formula="year + vessel", **keys, variants={"old": data, "own": data | keys})
    plain = standardize(old, formula="year + vessel")
    assert result.variants["old"].index["index"].to_numpy() == pytest.approx(plain.index["index"].to_numpy())
    assert "new" in result.variants["old"].notices.set_index("code").text["level-passed-over"]
    assert "no level 'new'" in result.info["variants"]["own"]["error"]
