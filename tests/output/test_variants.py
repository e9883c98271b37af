"""Variants: run beside the base, saved, compared and loaded."""

import pickle

import numpy as np
import pandas as pd
import pytest
from fishery import standardize, tows
from typer.testing import CliRunner

import pyglmm_bridge as pg
from pyglmm_bridge.cli import app
from pyglmm_bridge.records.read import sources
from pyglmm_bridge.reproduce.verification import verify_folder

KEYS = """
data = "tows.csv"
catch = "catch"
effort = "effort"
model = "lognormal"
constant = 0.5
formula = "year + area + band"
exclude = { area = ["c"] }
"""
COLUMNS = '[columns]\nband = { bin = "depth", breaks = [150] }\n'
VARIANTS = """
[variants.everywhere]
exclude = false

[variants.broken]
formula = "year + gear"

[variants.seasons]
formula = "year + band + half"
columns.half = { bin = "month", breaks = [3] }
"""


def write(folder, text):
    tows().to_csv(folder / "tows.csv", index=False)
    (folder / "analysis.toml").write_text(text)
    return folder / "analysis.toml"


def by_least_squares(frame, factors):
    """exp of each year's least-squares mean of ln(CPUE + 0.5), less 0.5."""
    frame = frame.assign(band=frame.depth >= 150, half=frame.month >= 3)
    blocks = [pd.get_dummies(frame[name]).to_numpy(float) for name in ["year", *factors]]
    beta = np.linalg.lstsq(np.hstack(blocks), np.log(frame.catch / frame.effort + 0.5), rcond=None)[0]
    year, *others = np.split(beta, np.cumsum([block.shape[1] for block in blocks])[:-1])
    return np.exp(year + sum(other.mean() for other in others)) - 0.5


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("variants")
    path = write(folder, KEYS + COLUMNS + VARIANTS)
    done = CliRunner().invoke(app, ["run", str(path), "--out", str(folder / "out"), "--no-report"])
    return done, folder / "out"


def test_each_variant_is_the_base_with_its_keys(saved):
    result, frame = pg.load(saved[1]), tows()
    assert list(result.variants) == ["everywhere", "seasons"]
    for found, records, factors in [
        (result, frame[frame.area != "c"], ["area", "band"]),
        (result.variants["everywhere"], frame, ["area", "band"]),
        (pg.load(saved[1] / "variants/seasons"), frame[frame.area != "c"], ["band", "half"]),
    ]:
        np.testing.assert_allclose(found.index["index"], by_least_squares(records, factors), rtol=1e-8)
    assert result.info["analysis"]["variants"]["everywhere"] == {"exclude": None}
    assert result.variants["seasons"].info["analysis"]["title"] == "Variant seasons"
    assert verify_folder(saved[1] / "variants/seasons").ok


def test_a_failure_is_reported_and_loses_nothing(saved):
    done, out = saved
    assert done.exit_code == 2 and "broken: FAILED. There is no column 'gear'" in done.output
    assert any("variant broken failed" in text for text in pg.load(out).warnings)
    assert sorted(path.name for path in (out / "variants").iterdir()) == ["everywhere", "seasons"]


def test_the_comparison(saved):
    result = pg.load(saved[1])
    pairs = pd.read_csv(saved[1] / "comparison/correlations.csv").query("series == 'base'")
    wanted = [np.corrcoef(result.index["index"], v.index["index"])[0, 1] for v in result.variants.values()]
    assert list(pairs.against) == ["everywhere", "seasons"]
    np.testing.assert_allclose(pairs.correlation, wanted)


def test_the_data_is_read_once_and_workers_agree(saved, monkeypatch):
    reads, read_bytes = [], sources.read_bytes
    monkeypatch.setattr(sources, "read_bytes", lambda *given: reads.append(given) or read_bytes(*given))
    pg.run(saved[1].parent / "analysis.toml")
    assert len(reads) == 1
    with pytest.warns(pg.PyglmmWarning, match="The variant broken failed"):
        result = pickle.loads(pickle.dumps(pg.run(saved[1].parent / "analysis.toml", jobs=2)))
    for name, alone in pg.load(saved[1]).variants.items():
        np.testing.assert_allclose(result.variants[name].index["index"], alone.index["index"])


def test_a_spatial_variant_stays_out_of_the_workers():
    frame = tows(n=150, zeros=0).assign(x=lambda d: d.depth / 3, y=lambda d: 25 * d.effort)
    space = {"position": ["x", "y"], "units": "km", "spacing": 30, "by_year": "off"}
    variants = {"field": {"space": space}, "simple": {"formula": "year"}}
    result = standardize(frame, model="lognormal", variants=variants, jobs=2)
    assert list(result.variants) == ["field", "simple"] and len(result.variants["field"].space)


def test_a_variant_with_other_years_is_saved_but_not_compared(tmp_path):
    variants = {
        "late": {"exclude": {"year": [2001, 2002, 2003]}},
        "shifted": {"columns": {"year": {"expression": "year + 50"}}},
    }
    with pytest.warns(pg.PyglmmWarning, match="Variant late: .* were left out"):
        result = standardize(tows(), variants=variants)
    with pytest.warns(pg.PyglmmWarning, match="shifted is not in the comparison"):
        result.save(tmp_path, report=False)
    assert set(pd.read_csv(tmp_path / "comparison/comparison.csv").series) == {"base", "late"}
    assert pg.load(tmp_path).variants["shifted"].index.year.min() == 2051
    standardize(tows()).save(tmp_path, report=False)
    assert not (tmp_path / "variants").exists() and not (tmp_path / "comparison").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[variants."../up"]\nreml = false', "any system allows"),
        ("[variants.NUL]\nreml = false", "any system allows"),
        ("[variants.Base]\nreml = false", "the analysis itself"),
        ("[variants.a]\nreml = false\n[variants.A]\nreml = false", "ignores case"),
        ("[variants.a]", "one or more keys"),
        ('[variants.a]\nformla = "year"', "In the variant a: 'formla' is not a key.*'formula'"),
        ('[variants.a]\nmodel = "tweedie"', "write constant = false in the variant"),
        ("[variants.a]\nconfidential = false", "belongs to the whole analysis"),
        ("[variants]\nreml = false", r"reml stands below \[variants\]"),
        ("[variant.a]\nreml = false", "Did you mean 'variants'"),
        pytest.param(
            "".join(f"[variants.v{n}]\nseed = {n}\n" for n in range(201)),
            "variants has 201 entries, and the limit is 200",
            id="too many",
        ),
    ],
)
def test_bad_variants_are_refused_before_any_reading(tmp_path, text, message):
    (tmp_path / "analysis.toml").write_text(KEYS + text)
    with pytest.raises(pg.AnalysisError, match=message):
        pg.run(tmp_path / "analysis.toml")
