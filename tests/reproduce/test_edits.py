"""Change each saved number and key in turn: `verify` must notice, even where the hashes were mended too.

R runs once, on the sound folder, and its answer stands for every edit. So it is never R that finds one here.
One row of each column is changed; ROWS=40 changes up to forty.
"""

import json
import os
import re
import shutil
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from reproduce.designs import fishery, mend_hashes, save
from support import ROOT

from pyglmm_bridge.errors import OutputError
from pyglmm_bridge.output.csv_files import write_csv
from pyglmm_bridge.output.store import file_name, open_public
from pyglmm_bridge.reproduce import tables, verification
from pyglmm_bridge.reproduce.contents import check_contents, check_hashes
from pyglmm_bridge.reproduce.run import Run
from pyglmm_bridge.reproduce.verification import verify_folder

ROWS = int(os.environ.get("ROWS", 1))
KEYS = {
    "model": "delta-lognormal",
    "formula": "year + area + month + gear + depth + (1 | vessel)",
    "presence_formula": "year + area",
    "covariates": ["depth"],
    "area": "area",
    "area_weights": {"east": 3, "north": 1, "south": 2, "west": 1.5},
    "groups": {"all": ["east", "north", "south", "west"]},
    "at": {"gear": "beam"},
    "relative_to": [2001, 2003],
    "ranges": {"depth": [110, 890]},
    "per": 10,
}
# What only a hash guards. `verify` must own up to each.
UNCHECKED = {
    "records": ["row", "effort"],  # the effort of a record that caught nothing
    "dropped": ["row"],
    "preparation": ["catch_share"],
    "parts": ["deviance_explained"],
    "sensitivity": ["row"],
    "covariance": ["covariance"],
}
# Entries of run.json that are no key, and whose change here bears on no number.
UNCHECKED_ENTRIES = (
    r"inputs|versions|notices|warnings|parts\.\w+\.(diagnostics|means_by)|records\.columns\.row"
    r"|index\.(cyclic|certain_levels|ordered|step|years_left_out)"
)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("edits")
    save(fishery(3, n=900), folder, **KEYS)
    script, run = (folder / "reproduce.R").read_text(), Run(open_public(folder).manifest)
    return folder, verification.run_script(script, [folder], run)


@pytest.fixture
def folder(sound, tmp_path, monkeypatch):
    monkeypatch.setattr(verification, "run_script", lambda *_: sound[1])
    return shutil.copytree(sound[0], tmp_path / "copy")


@contextmanager
def restored(folder, *names):
    before = {name: (folder / name).read_bytes() for name in names}
    yield
    for name, content in before.items():
        (folder / name).write_bytes(content)
    mend_hashes(folder)


def passes_when_mended(folder, name):
    assert name in check_hashes(folder).faults[0]
    mend_hashes(folder)
    try:
        return verify_folder(folder).ok
    except OutputError:
        return False


def test_a_sound_folder_passes_and_says_what_was_not_checked(folder):
    found = verify_folder(folder)
    assert found.ok, found.text
    said = dict(re.findall(r"^  in (\S+): (.*)", found.text.partition("Not checked")[2], re.MULTILINE))
    expected = {file_name(table): ", ".join(columns) for table, columns in UNCHECKED.items()}
    assert {name: text.replace(" (in part)", "") for name, text in said.items()} == expected


@pytest.mark.parametrize(
    "table",
    [
        "index",
        "cells",
        "effects",
        "coefficients",
        "records",
        "parts",
        "variances",
        "grid",
        "sensitivity",
        "preparation",
    ],
)
def test_each_number_of_a_table(folder, monkeypatch, table):
    monkeypatch.setattr(tables, "_CHECKS", {table: tables._CHECKS[table]})  # The others only cost time.
    saved, name = open_public(folder).tables[table], file_name(table)
    rng, passed = np.random.default_rng(1), {}
    for column in saved.select_dtypes("number").columns.difference(UNCHECKED.get(table, [])):
        for row in rng.permutation(np.flatnonzero(np.isfinite(saved[column])))[:ROWS]:
            edited, value = saved.copy(), saved[column][row]
            edited.loc[row, column] = value + 1 if saved[column].dtype.kind == "i" else value * 1.001 or 0.001
            with restored(folder, name):
                write_csv(edited, folder / name)
                passed[column, row] = passes_when_mended(folder, name)
    assert passed and not [place for place in passed if passed[place]]
    assert verify_folder(folder).ok


def leaves(entry, path=()):
    """The path to each value; in a list, to the first only."""
    if not (entry and isinstance(entry, dict | list)):
        yield path
        return
    for key in entry if isinstance(entry, dict) else [0]:
        yield from leaves(entry[key], (*path, key))


def other_than(value):
    if isinstance(value, bool):
        return not value
    if isinstance(value, int | float):
        return value + 1
    if isinstance(value, str):
        return value + "x"
    return ["x"] if value == [] else {"x": ["x"]} if value == {} else "x"


def test_each_entry_of_run_json(folder, monkeypatch):
    monkeypatch.setattr(
        tables, "_CHECKS", {name: tables._CHECKS[name] for name in ("records", "dropped", "parts")}
    )
    assert verify_folder(folder).ok
    text, missed = (folder / "run.json").read_text(), []
    for path in leaves({key: each for key, each in json.loads(text).items() if key != "tables"}):
        if re.match(UNCHECKED_ENTRIES, ".".join(map(str, path))):
            continue
        entry = info = json.loads(text)
        for key in path[:-1]:
            entry = entry[key]
        entry[path[-1]] = other_than(entry[path[-1]])
        with restored(folder, "run.json"):
            (folder / "run.json").write_text(json.dumps(info))
            missed += [path] if passes_when_mended(folder, "run.json") else []
    assert not missed


def restate(folder, **keys):
    """Change the keys in both copies of run.json."""
    for path in folder.rglob("run.json"):
        info = json.loads(path.read_text())
        info["analysis"].update(keys)
        path.write_text(json.dumps(info))


def test_a_key_that_only_prepares_the_records_is_held_to_the_script(folder):
    restate(folder, per=10.3, ranges={"depth": [100, 890]})
    mend_hashes(folder)
    found = verify_folder(folder)
    assert not found.ok and "It does not state ranges, per as run.json does." in found.text


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("formula", "year + area + month + gear + depth"),
        ("formula", "year * area + month + gear + depth + (1 | vessel)"),
        ("formula", "year + area + month + gear + log(depth) + (1 | vessel)"),
        ("presence_formula", "year"),
        ("model", "delta-gamma"),
        ("model", "lognormal"),
        ("presence_link", "probit"),
        ("covariates", ["depth", "month"]),
        ("reml", False),
        ("constant", 0.1),
        ("min_positives", 500),
        ("area_weights", KEYS["area_weights"] | {"east": 3.15}),
        ("area_weights", None),
        ("groups", {"all": ["east", "north"]}),
        ("donors", {"east": "west"}),
        ("at", {"gear": "otter"}),
        ("at", {}),
        ("at", {"gear": "beam", "depth": 300}),
        ("keep_random", ["vessel"]),
        ("relative_to", "mean"),
        ("uncertainty", "jackknife"),
        ("retrospective", 2),
        ("space", {"field": True, "by_year": "iid", "mesh": None, "grid": None, "cell_size": None}),
    ],
)
def test_a_key_that_was_not_fitted_is_named_without_the_script_or_hashes(folder, key, value):
    restate(folder, **{key: value})
    faults = check_contents(open_public(folder), None).faults
    assert f"The key {key} in run.json is not what was fitted." in faults


def test_selection_accounts_for_every_missing_term(tmp_path):
    save(fishery(3), tmp_path, model="delta-gamma", formula="year + area + gear", select="aic")
    assert not check_contents(open_public(tmp_path), None).faults
    restate(tmp_path, formula="year + area + gear + month")
    assert "The key formula in" in check_contents(open_public(tmp_path), None).faults[0]


def test_a_missing_file_fails_and_a_stray_one_does_not(folder):
    (folder / "notes.txt").write_text("mine")
    assert verify_folder(folder).ok
    (folder / "reproduce.R").unlink()
    assert "files that are missing: reproduce.R." in verify_folder(folder).text


def test_the_public_and_private_copies_are_held_to_each_other(tmp_path, monkeypatch):
    keys = {"model": "delta-gamma", "formula": "year + vessel", "at": {"vessel": 3}}
    result = save(fishery(3), tmp_path, **keys, confidential={"vessel": "vessel"})
    monkeypatch.setattr(verification, "run_script", lambda *_: (result.index, ""))
    assert (found := verify_folder(tmp_path)).ok, found.text
    for name, column in [
        ("private/index.csv", "index"),
        ("private/index.csv", "upper"),
        ("index.csv", "nominal"),
    ]:
        with restored(tmp_path, name):
            table = pd.read_csv(tmp_path / name)
            table.assign(**{column: table[column] * 1.03}).to_csv(tmp_path / name, index=False)
            assert not passes_when_mended(tmp_path, name)
    path = tmp_path / "private" / "run.json"
    path.write_text(path.read_text().replace('"per": 1.0', '"per": 1.03'))
    assert "run.json and private/run.json differ in analysis.per." in verify_folder(tmp_path).text


def test_an_older_folder_has_no_hashes_but_its_keys_are_checked(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "formats" / "confidential", tmp_path / "old")
    hashes = check_hashes(folder)
    assert not (hashes.faults or hashes.checked) and hashes.unchecked
    restate(folder, formula="year + area")
    found = verify_folder(folder)
    assert not found.ok and "The key formula in run.json" in found.text
