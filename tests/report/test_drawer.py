"""The second process that draws figures. What this process draws alone is the reference."""

import os
import subprocess
import sys
import time

import joblib
import pytest

import pyglmm_bridge as pg
from pyglmm_bridge.report.drawer import Drawer, drawing
from pyglmm_bridge.report.page import write_page


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*.*")}


def wait_for(drawer, *figures):
    with drawer._changed:
        assert drawer._changed.wait_for(lambda: set(figures) <= set(drawer._delivered), 60)


def test_the_report_is_the_same_whoever_draws_it_and_if_the_drawer_dies(plain, tmp_path, two_cores):
    tables, manifest = {"index": plain.index, "effects": plain.effects}, plain._source.manifest
    for name in ("alone", "helped", "deserted"):
        (tmp_path / name).mkdir()
    write_page(tables, manifest, tmp_path / "alone")
    with drawing(True) as drawer:
        drawer.expect(manifest, tables)
        drawer.give({"index": plain.index})
        wait_for(drawer, "index", "records")
        assert "effects-vessel" not in drawer._taken
        drawer.give(tables)
        wait_for(drawer, "effects-vessel")
        write_page(tables, manifest, tmp_path / "helped", drawer=drawer)
        drawer._process.kill()
        write_page(tables, manifest, tmp_path / "deserted", drawer=drawer)
    assert files(tmp_path / "alone") == files(tmp_path / "helped") == files(tmp_path / "deserted")


def test_a_letter_without_a_font_is_still_told_of(plain, tmp_path, two_cores):
    manifest = plain._source.manifest.model_copy(deep=True)
    manifest.analysis.units = "kg/\U0010fffd"
    with drawing(True) as drawer:
        drawer.expect(manifest, ["index"])
        drawer.give({"index": plain.index})
        wait_for(drawer, "records")  # which comes after the index
        with pytest.warns(pg.PyglmmWarning, match="No installed font"):
            write_page({"index": plain.index}, manifest, tmp_path, drawer=drawer)


def test_one_core_starts_no_process(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 1)
    with drawing(True) as drawer:
        assert drawer is None


def test_a_confidential_run_sends_only_what_its_page_is_drawn_from(tows, tmp_path, two_cores, monkeypatch):
    sent, paged = [], []
    monkeypatch.setattr(Drawer, "_send", lambda self, *request: sent.append(request))
    monkeypatch.setattr("pyglmm_bridge.report.page.write_document", lambda *given: paged.append(given))
    keys = {"catch": "kg", "effort": "hours", "model": "delta-lognormal", "formula": "year"}
    result = pg.standardize(tows(vessels=list("abcdefgh")), **keys, confidential={"vessel": "vessel"})
    result.save(tmp_path)
    (_, manifest, _), (_, tables) = sent
    assert result._source.manifest.private and not manifest.private
    assert "codes" not in tables and "index" in tables


@pytest.mark.skipif(os.name == "nt", reason="it kills a process as POSIX does")
def test_it_ends_with_a_parent_that_is_killed():
    script = """if True:
        import joblib, os, signal
        from pyglmm_bridge.report.drawer import drawing
        joblib.cpu_count = lambda: 2
        with drawing(True) as drawer:
            print(drawer._process.pid, flush=True)
            os.kill(os.getpid(), signal.SIGKILL)
    """
    child = int(subprocess.run([sys.executable, "-c", script], capture_output=True).stdout)
    for _ in range(600):
        state = subprocess.run(["ps", "-o", "stat=", "-p", str(child)], capture_output=True).stdout
        if state.strip()[:1] in (b"", b"Z"):
            return
        time.sleep(0.1)
    pytest.fail("The drawer outlived its parent.")
