"""An installation that cannot work gives an error with the command that mends it, not a dead interpreter."""

import os
import subprocess
import sys

import pytest
from support import not_on_conda

from pyglmm_bridge import RSetupError
from pyglmm_bridge.bridge import installation

START_R = """
from pyglmm_bridge import RSetupError
from pyglmm_bridge.bridge import call
try:
    call("loaded_versions")
except RSetupError as error:
    print(error)
"""


def complaint(**environment):
    """What a new process is told when it first needs R."""
    environment = os.environ | {"R_HOME": ""} | {name: str(value) for name, value in environment.items()}
    done = subprocess.run([sys.executable, "-c", START_R], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def pretend(tmp_path, monkeypatch):
    """Make it look as if these versions of R and rpy2 were installed."""

    def install(r, rpy2):
        for name, text in {
            "library/base/DESCRIPTION": f"Package: base\nVersion: {r}\n",
            "lib/libR.so": "",
        }.items():
            (tmp_path / name).parent.mkdir(parents=True)
            (tmp_path / name).write_text(text)
        monkeypatch.setenv("R_HOME", str(tmp_path))
        monkeypatch.setattr(installation, "rpy2_version", lambda: rpy2)

    return install


def test_a_conda_environment_uses_its_own_r_though_another_is_on_path(tmp_path, monkeypatch):
    (tmp_path / "conda-meta").mkdir()
    (tmp_path / "conda-meta" / "rpy2-3.6.7-0.json").touch()
    for name in ("prefix", "base_prefix"):
        monkeypatch.setattr(sys, name, str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    assert installation.r_home() == tmp_path / "lib" / "R" != installation.home_on_path()
    assert str(installation.missing_package("glmmTMB")).endswith(
        f"{tmp_path} --channel conda-forge r-glmmtmb"
    )
    monkeypatch.setenv("R_HOME", str(installation.home_on_path()))
    assert "works only with its own R" in str(installation.explain_import_failure(OSError()))


@not_on_conda
def test_without_r_on_debian(tmp_path):
    (tmp_path / "apt-get").touch(mode=0o755)
    said = complaint(PATH=tmp_path)
    assert "R was not found" in said
    assert "sudo apt-get install r-base-dev libopenblas0-pthread r-cran-matrix" in said


def test_a_wrong_r_home(tmp_path):
    said = complaint(R_HOME=tmp_path)
    assert f"R_HOME is set to {tmp_path}, but no R is there" in said
    assert "unset R_HOME" in said


@not_on_conda
def test_an_rpy2_that_fails_at_import(tmp_path):
    (tmp_path / "rpy2.py").write_text("raise OSError('undefined symbol: R_getVar')")
    said = complaint(PYTHONPATH=tmp_path)
    assert "undefined symbol: R_getVar" in said
    assert "-m pip install --no-cache-dir" in said


@pytest.mark.parametrize(("r", "rpy2"), [("4.2.2", "3.5.17"), ("4.6.2", "3.5.17"), ("4.6.0", "3.6.10")])
def test_pairs_that_are_let_through(pretend, tmp_path, r, rpy2):
    pretend(r, rpy2)
    assert installation.check_installation() == tmp_path


def test_a_profile_that_prints_and_latin_1_in_the_environment_do_not_stop_r(tmp_path):
    profile = tmp_path / "Rprofile"
    profile.write_text('cat("Welcome back\\n"); options(seen = "yes")\n')
    said = complaint(R_PROFILE_USER=profile, SKIPPER=os.fsdecode("Bj\xf6rn".encode("latin-1")))
    assert said == "Welcome back\n"


@pytest.mark.parametrize(("rpy2", "problem"), [("3.6.9", "cannot start R 4.2.2"), (None, "not installed")])
@not_on_conda
def test_an_old_r_needs_the_old_rpy2(pretend, rpy2, problem):
    pretend("4.2.2", rpy2)
    said = str(installation.explain_import_failure(ImportError("R_getVar")))
    assert problem in said
    assert '"rpy2>=3.5.17,<3.6"' in said


@pytest.mark.skipif(sys.platform != "linux", reason="only on Linux can R be built without its library")
def test_an_r_without_its_shared_library(pretend, tmp_path):
    pretend("4.4.0", "3.5.17")
    (tmp_path / "lib" / "libR.so").unlink()
    with pytest.raises(RSetupError, match="--enable-R-shlib"):
        installation.check_installation()


def test_apt_is_offered_only_for_the_r_that_it_serves(tmp_path, monkeypatch):
    (tmp_path / "apt-get").touch(mode=0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    for home, offered in [("/usr/lib/R", True), ("/opt/conda/lib/R", False)]:
        monkeypatch.setenv("R_HOME", home)
        said = str(installation.missing_package("glmmTMB"))
        assert 'install.packages(c("glmmTMB"))' in said
        assert ("apt-get install r-cran-glmmtmb" in said) is offered


def test_the_fix_for_rpy2_first_installs_what_compiling_it_needs(tmp_path, monkeypatch):
    (tmp_path / "apt-get").touch(mode=0o755)
    query = tmp_path / "dpkg-query"
    query.write_text("#!/bin/sh\ncase $3 in r-base-dev) echo installed ;; lib*) echo not-installed ;; esac\n")
    query.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("R_HOME", "/usr/lib/R")
    monkeypatch.setattr(sys, "base_prefix", "/usr")
    commands = str(installation.explain_import_failure(ImportError())).split("\n    ")[1:]
    assert commands[0] == f"sudo apt-get install libtirpc-dev python3.{sys.version_info.minor}-dev"
