"""The pyglmm command, in a process of its own, as a user meets it."""

import hashlib
import json
import os
import pty
import re
import signal
import subprocess
import sys

import pandas as pd
import pytest
from fishery import tows
from numpy.testing import assert_allclose

import pyglmm_bridge as pg

COMMAND = [sys.executable, "-m", "pyglmm_bridge"]
ANALYSIS = """\
title = "Pêche"
data = "tows.csv"
catch = "catch"
effort = "effort"
model = "delta-gamma"
formula = "year + area"
"""
RUN = ["run", "analysis.toml", "--out", "out", "--no-report"]


@pytest.fixture
def folder(tmp_path):
    frame = tows()
    frame.loc[4, "effort"] = 0
    frame.to_csv(tmp_path / "tows.csv", index=False)
    (tmp_path / "analysis.toml").write_text(ANALYSIS, encoding="utf-8")
    return tmp_path


def pyglmm(folder, *arguments, **environment):
    done = subprocess.run(
        [*COMMAND, *arguments], cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    assert "Traceback" not in done.stderr
    return done


def test_run_writes_the_folder_and_a_failure_leaves_it_alone(folder):
    done = pyglmm(folder, *RUN)
    assert (done.returncode, done.stderr) == (0, "")
    assert "600 records read; 599 used" in done.stdout and re.search(r"\n2005 +\d+", done.stdout)
    header = (folder / "out" / "index.csv").read_text().partition("\n")[0]
    assert header == (
        "year,n,n_positive,nominal,index,se,cv,log_se,lower,upper,relative,relative_lower,relative_upper,"
        "relative_nominal,note"
    )
    assert list(pd.read_csv(folder / "out" / "dropped.csv").row) == [6]
    record = json.loads((folder / "out" / "run.json").read_text())
    assert record["format"] == 1 and record["analysis"]["min_positives"] == 2
    assert record["inputs"][0]["sha256"] == hashlib.sha256((folder / "tows.csv").read_bytes()).hexdigest()
    assert not {"lme4", "glmmTMB", "Matrix"} & set(record["versions"])

    before = {path: path.read_bytes() for path in (folder / "out").iterdir()}
    (folder / "analysis.toml").write_text(ANALYSIS.replace("year + area", "year + aera"))
    done = pyglmm(folder, *RUN)
    assert done.returncode == 2 and "Did you mean 'area'?" in done.stderr
    assert {path: path.read_bytes() for path in (folder / "out").iterdir()} == before


def test_the_index_is_shown_before_the_folder_is_written(folder):
    script = (
        "import os, pyglmm_bridge.cli, pyglmm_bridge.result\n"
        "pyglmm_bridge.result.Result.save = lambda *given, **named: os._exit(9)\n"
        "pyglmm_bridge.cli.main()"
    )
    done = subprocess.run([sys.executable, "-c", script, *RUN], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 9 and re.search(r"\n2005 +\d+", done.stdout) and "Wrote" not in done.stdout


def test_a_model_that_cannot_be_fitted_is_status_3(folder):
    (folder / "analysis.toml").write_text(ANALYSIS.replace("year + area", "year + poly(month, 7)"))
    done = pyglmm(folder, *RUN)
    assert done.returncode == 3 and "poly(month, 7)" in done.stderr


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_under_standard_output_is_one_line_and_status_2():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "pyglmm_bridge", "--version"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)


def test_without_r_a_run_is_status_4(folder):
    done = pyglmm(folder, *RUN, R_HOME=str(folder))
    assert done.returncode == 4 and "R_HOME" in done.stderr


def test_init_drafts_an_analysis_that_runs_and_never_overwrites_one(folder):
    assert pyglmm(folder, "init", "tows.csv").returncode == 0
    assert list(pg.run(folder / "tows.toml").index.year) == list(range(2001, 2006))
    again = pyglmm(folder, "init", "tows.csv")
    assert again.returncode == 2 and "--out" in again.stderr


def test_long_work_shows_progress_on_a_terminal_and_ctrl_c_stops_it(folder):
    (folder / "analysis.toml").write_text(ANALYSIS + 'uncertainty = "bootstrap"\nreplicates = 500000')
    screen, terminal = pty.openpty()
    # A job that a shell put in the background ignores Ctrl-C, and so would its children.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen(
        [*COMMAND, *RUN], cwd=folder, stderr=terminal, env=os.environ | {"TERM": "xterm"}
    )
    signal.signal(signal.SIGINT, before)
    os.close(terminal)
    shown = b""
    while b"Bootstrap" not in shown:
        shown += os.read(screen, 1000)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130
    assert b"Traceback" not in os.read(screen, 100_000) and not (folder / "out").exists()
    os.close(screen)


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")]
)
def test_an_analysis_file_as_editors_save_it(folder, encoding, newline):
    expected = pg.run(folder / "analysis.toml")
    (folder / "analysis.toml").write_text(ANALYSIS, encoding=encoding, newline=newline)
    found = pg.run(folder / "analysis.toml")
    assert found.index.equals(expected.index) and found.info["analysis"]["title"] == "Pêche"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ANALYSIS.replace('"tows.csv"', "tows.csv"), "line 2"),
        (ANALYSIS + "[columns]\nlevel = 0.9", "Move it above"),
        (ANALYSIS.replace('data = "tows.csv"', ""), "where the records are"),
    ],
)
def test_a_faulty_analysis_file(folder, text, message):
    (folder / "analysis.toml").write_text(text, encoding="utf-8")
    with pytest.raises(pg.AnalysisError, match=message):
        pg.run(folder / "analysis.toml")


def test_the_demo_recovers_a_trend_that_nominal_cpue_hides(tmp_path):
    done = pyglmm(tmp_path, "demo", "--out", "demo", "--no-report")
    assert done.returncode == 0 and re.search("true +nominal +standardised", done.stdout)
    index, true = (pd.read_csv(tmp_path / "demo" / name) for name in ("index.csv", "truth.csv"))
    assert true["index"].between(index.lower, index.upper).mean() >= 0.85
    scaled = true["index"] / true["index"].mean()
    assert_allclose(index.relative, scaled, rtol=0.16)
    assert (index.relative_nominal / scaled).max() > 1.6
