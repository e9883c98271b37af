"""run.json of every release, read as a manifest and written again."""

import json
import shutil
from pathlib import Path

import pytest

import pyglmm_bridge as pg
from pyglmm_bridge.output.store import open_public

FORMATS = Path(__file__).parents[1] / "formats"
FOLDERS = sorted(path.parent.relative_to(FORMATS).as_posix() for path in FORMATS.rglob("run.json"))


def written(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", FOLDERS)
def test_a_manifest_gives_back_the_keys_and_values_that_were_written(name):
    expected = {
        key: value for key, value in written(FORMATS / name).items() if key not in ("format", "tables")
    }
    found = open_public(FORMATS / name).manifest.as_dict()
    assert json.dumps(found, sort_keys=True) == json.dumps(expected, sort_keys=True)


def test_the_first_release_is_read_as_what_it_did_and_saved_as_it_was(tmp_path):
    manifest = open_public(FORMATS / "1").manifest
    assert (manifest.index.rules, manifest.index.ordered, manifest.space) == (1, True, None)
    assert (manifest.analysis.average, manifest.analysis.per) == ("equal", 1)
    pg.load(FORMATS / "1").save(tmp_path, report=False)
    again = written(tmp_path)
    del again["tables"]["notices"]  # Every folder that is written now has that table.
    assert again == written(FORMATS / "1")


def test_a_damaged_entry_is_named(tmp_path):
    folder = shutil.copytree(FORMATS / "1", tmp_path / "out")
    info = written(folder)
    info["records"]["used"] = "many"
    (folder / "run.json").write_text(json.dumps(info))
    with pytest.raises(pg.OutputError, match=r"run.json is missing or damaged \(records.used: "):
        pg.load(folder)
