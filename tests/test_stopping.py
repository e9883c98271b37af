"""A stopped run leaves no file and no process behind. Each test signals only what it started."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest
from fishery import tows
from support import ROOT

import pyglmm_bridge as pg

ANALYSIS = """\
data = "tows.csv"
catch = "catch"
effort = "effort"
model = "delta-gamma"
formula = "year + area"
confidential = { vessel = "vessel" }
"""
# The command, in which the last step of saving has become an R call that never ends.
ENDLESS_SAVE = """
from pyglmm_bridge import cli, saving
from pyglmm_bridge.bridge.calls import call

def endless(*_):
    call("source", file="endless.R")

saving.refuse_names = endless
cli.main()
"""
ENDLESS_R = 'file.create(file.path(Sys.getenv("MARKS"), paste0("busy-", Sys.getpid()))); repeat sqrt(1:100)'


@contextmanager
def busy(folder, code, *arguments, processes=1):
    """A Python process in a session of its own, once that many R sessions are in ENDLESS_R."""
    (folder / "endless.R").write_text(ENDLESS_R)
    (folder / "tmp").mkdir()
    environment = os.environ | {"MARKS": str(folder), "TMPDIR": str(folder / "tmp")}
    # Under nohup the child would inherit an ignored SIGHUP, and rightly go on ignoring it.
    code = "import signal; signal.signal(signal.SIGHUP, signal.SIG_DFL)\n" + code
    command = [sys.executable, "-c", code, *arguments]
    with subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True) as process:
        try:
            until(lambda: len(list(folder.glob("busy-*"))) == processes or process.poll() is not None)
            assert process.poll() is None
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def alive(process):
    """The processes of its group."""
    rows = subprocess.run(["ps", "-A", "-o", "pgid=,stat="], capture_output=True, text=True).stdout
    return [
        state
        for group, state in map(str.split, rows.splitlines())
        if int(group) == process.pid and state[0] != "Z"
    ]


def confidential_run(folder):
    tows().to_csv(folder / "tows.csv", index=False)
    (folder / "a.toml").write_text(ANALYSIS)
    return busy(folder, ENDLESS_SAVE, "run", "a.toml", "--out", "out", "--no-report")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_termination_during_an_r_call_cleans_up(tmp_path, number):
    with confidential_run(tmp_path) as process:
        assert list((tmp_path / "out").rglob("codes.csv"))
        process.send_signal(number)
        assert process.wait(120) == 128 + number
    assert not (tmp_path / "out").exists()
    assert not list((tmp_path / "tmp").iterdir())


def test_a_killed_confidential_run_leaves_only_private(tmp_path):
    with confidential_run(tmp_path) as process:
        process.kill()
    assert list((tmp_path / "out").rglob("codes.csv"))
    assert os.listdir(tmp_path / "out") == ["private"]


SIGNALLED_TWICE = """
import signal
from pyglmm_bridge.stopping import exit_on_termination

signal.signal(signal.SIGHUP, signal.SIG_IGN)
exit_on_termination()
signal.raise_signal(signal.SIGHUP)
try:
    signal.raise_signal(signal.SIGTERM)
finally:
    signal.raise_signal(signal.SIGTERM)
    print("cleaned")
"""


def test_nohup_holds_and_a_second_signal_does_not_stop_the_cleaning():
    done = subprocess.run([sys.executable, "-c", SIGNALLED_TWICE], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (143, "cleaned\n")


def test_a_library_call_leaves_the_programs_handlers(tmp_path):

    def own(number, frame):
        pass

    previous, on_hangup = signal.signal(signal.SIGTERM, own), signal.getsignal(signal.SIGHUP)
    try:
        result = pg.standardize(tows(), catch="catch", effort="effort", model="delta-gamma", formula="year")
        result.save(tmp_path, report=False)
        assert (signal.getsignal(signal.SIGTERM), signal.getsignal(signal.SIGHUP)) == (own, on_hangup)
    finally:
        signal.signal(signal.SIGTERM, previous)


ENDLESS_WORKERS = """
from pyglmm_bridge.bridge.calls import call
from pyglmm_bridge.cpue.workers import run_tasks

run_tasks(lambda: call("source", file="endless.R"), [(), ()], 2, "Endless")
"""


def test_workers_that_are_busy_in_r_end_with_a_killed_parent(tmp_path):
    with busy(tmp_path, ENDLESS_WORKERS, processes=2) as process:
        assert len(alive(process)) >= 3
        process.kill()
        until(lambda: not alive(process))


ENDLESS_VERIFY = """
from pathlib import Path
from pyglmm_bridge import cli
from pyglmm_bridge.reproduce import verification

verification.script_text = lambda _: Path("endless.R").read_text()
cli.main()
"""


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_verify_leaves_neither_r_nor_a_copy_of_the_records(tmp_path, number):
    shutil.copytree(ROOT / "tests" / "formats" / "confidential", tmp_path / "out")
    with busy(tmp_path, ENDLESS_VERIFY, "verify", "out") as process:
        assert list((tmp_path / "tmp").rglob("model_data.csv"))
        process.send_signal(number)
        until(lambda: not alive(process))
    shutil.rmtree(tmp_path / "out" / "private")
    assert not any(path.exists() for path in (tmp_path / "tmp").rglob("model_data.csv"))
    assert number == signal.SIGKILL or not list((tmp_path / "tmp").iterdir())
