"""`pyglmm schema`, judged by an independent validator."""

import json
import tomllib

import pytest
from formats import analyses
from jsonschema import Draft7Validator
from support import ROOT
from typer.testing import CliRunner

import pyglmm_bridge as pg
from pyglmm_bridge.cli import app
from pyglmm_bridge.cpue.analysis.definition import Analysis
from pyglmm_bridge.cpue.analysis.variants import make_plan

BASE = {"data": "a.csv", "catch": "kg", "effort": "hours", "model": "delta-gamma", "formula": "year"}
SPACE = 'space.position = ["lon", "lat"]\n'
ACCEPTED = [
    "effort = 1",
    'effort = ["anglers", "hours"]',
    'data = ["a.csv", "b.csv"]\nsheet = ["2019", 2]\nmissing = -9',
    'where = "depth > 50"\ncovariates = "depth"\nhabitat = "depth"\nkeep_random = "year:area"',
    'uncertainty = "robust"\nresample_by = "trip"',
    'resample_by = "records"\nselect = "none"\nkeep_random = []',
    'include = { gear = "LL" }\nexclude = { year = [2011, "2012", 2.5], night = true }',
    "ranges = { depth = [50, inf], lat = [-inf, 0.5] }",
    'join = { data = "v.csv", by = { boat = "vessel" }, missing = [-9, "UNK"] }',
    'join = [{ data = "v.csv", by = ["boat", "year"], prefix = "v_" }]',
    'catches = { by = "set", species = "sp", amount = "kg", where = "kg > 0", combine = "once" }',
    'stephens_maccall = { species = "porgy" }',
    'columns.n = { count = "year" }\ncolumns.t = { cluster = [101, 102], k = 2, by = "trip" }',
    'columns.kg = { recode = "kg", map = { trace = 0.1, unknown = "" } }',
    'columns.a = { grid = ["lat", "lon"], degrees = 5 }\ncolumns.b = { degrees = "lat", packed = "DDMM" }',
    'columns.km = { distance = ["a", "b", "c", "d"], fallback = { column = "hours", slope = 2 } }',
    'previous = "results"',
    'previous = { folder = "results", keep = "model" }',
    'area = "area"\narea_weights = "sizes.csv"\nrelative_to = [2001, "2003"]',
    'area = "area"\nempty_cells = "proportional"\ndonors = { 1 = 2, C = ["A", "B"] }\nrelative_to = 2001',
    'grid = "g.csv"\ncell_size = 4',
    'grid = { data = "g.csv", where = "depth < 500", decimal = "," }\ncell_size = "km2"',
    'grid = { square = 1, records = 10 }\nmap = ["lon", "lat"]',
    'model = "lognormal"\nconstant = "10%"\naccept = ["one-record"]',
    SPACE + 'space.varying = "cold"\nspace.by_year = { presence = "off", positive = "iid" }',
    SPACE + 'space.mesh = { vertices = "v.csv", triangles = "t.csv" }\nspace.grid = "g.csv"',
    SPACE
    + 'space.grid = "g.csv"\nvariants.a.space = { grid = false, spacing = 9 }\nvariants.b.space = false',
    'where = "x > 1"\nvariants.a = { where = false, reml = false, data = "b.csv" }',
    'columns.m = { month = "date" }\nvariants.a.columns = { m = false, q = { quarter = "date" } }',
]
REFUSED = [
    'formla = "year"',
    'model = "delta-normal"',
    "level = 95",
    "effort = 2",
    "replicates = 10.5",
    'accept = ["one-recrod"]',
    'map = ["lon"]',
    "grid = 5",
    "cell_size = 0",
    "ranges = { depth = [1, 2, 3] }",
    'join = { by = "boat" }',
    'join = { data = "v.csv", by = [] }',
    'join = { data = "v.csv", by = "boat", decimal = "," }',
    'columns.d = { bin = "depth", brakes = [1] }',
    'columns.y = { fishing_year = "date", starts = 13 }',
    'previous = { folder = "results", keep = "all" }',
    "confidential = { minimum = 3 }",
    'space.units = "km"',
    SPACE + 'space.by_year = { presence = "off" }',
    SPACE + 'variants.a.space.by_year = "ar2"',
    'variants.a.formla = "year"',
    "variants.a.level = 95",
    "variants.a.data = false",
    'variants.a.previous = "results"',
    "variants.a = {}",
]


@pytest.fixture(scope="module")
def schema():
    return json.loads(CliRunner().invoke(app, ["schema"], catch_exceptions=False).stdout)


@pytest.fixture(scope="module")
def faults(schema):
    Draft7Validator.check_schema(schema)
    return lambda keys: [each.message for each in Draft7Validator(schema).iter_errors(keys)]


def undescribed(schema, path=""):
    for name, key in schema.get("properties", {}).items():
        is_part = name in ("presence", "positive")
        if not (is_part or "$ref" in key or (key.get("description") or "").endswith(".")):
            yield path + name
        yield from undescribed(key, f"{path}{name}.")
    for inner in (*schema.get("anyOf", []), schema.get("items"), schema.get("additionalProperties")):
        yield from undescribed(inner or {}, path) if inner else ()


def test_every_key_is_there_and_has_a_description(schema):
    assert list(schema["properties"]) == [*Analysis.model_fields, "variants"]
    assert list(undescribed(schema)) == []
    nested = {"properties": {"a": {"description": "A.", "anyOf": [{"properties": {"b": {}}}]}}}
    assert list(undescribed(nested)) == ["a.b"]


@pytest.mark.parametrize("text", ACCEPTED)
def test_it_accepts_what_a_run_accepts(text, faults):
    keys = BASE | tomllib.loads(text)
    make_plan(keys)
    assert faults(keys) == []


@pytest.mark.parametrize("text", REFUSED)
def test_it_refuses_what_a_run_refuses(text, faults):
    keys = BASE | tomllib.loads(text)
    with pytest.raises(pg.AnalysisError):
        make_plan(keys)
    assert faults(keys) != []


def test_it_accepts_every_example(faults):
    examples = sorted((ROOT / "examples").rglob("*.toml"))
    found = {path.name: faults(tomllib.loads(path.read_text(encoding="utf-8"))) for path in examples}
    assert len(found) > 10 and not any(found.values()), found


@pytest.mark.parametrize("folder", ["confidential", "spatial"])
def test_it_accepts_the_analysis_that_a_run_writes(folder, faults, tmp_path):
    pg.load(ROOT / "tests" / "formats" / folder).save(tmp_path, report=False)
    written = [tomllib.loads(path.read_text(encoding="utf-8")) for path in tmp_path.rglob("*.toml")]
    assert written and [fault for keys in written for fault in faults({"data": "a.csv"} | keys)] == []


def without_none(value):
    if not isinstance(value, dict):
        return value
    return {key: without_none(each) for key, each in value.items() if each is not None}


def test_it_accepts_the_analyses_of_earlier_releases(faults, monkeypatch):
    """Those that they saved, and those whose indices are frozen. A file stands for each frame."""
    saved = [json.loads(path.read_text()) for path in (ROOT / "tests" / "formats").rglob("run.json")]
    written = [without_none(each["analysis"]) for each in saved]
    monkeypatch.setattr(pg, "standardize", lambda data, **keys: keys, raising=False)
    written += [
        json.loads(json.dumps(run(), default=lambda frame: "g.csv")) for run in analyses.ANALYSES.values()
    ]
    assert len(written) > 80
    assert [fault for keys in written for fault in faults(keys | {"data": "a.csv"})] == []
