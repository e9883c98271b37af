"""The doctor, on this installation and on damaged copies of it."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from support import not_on_conda

from pyglmm_bridge.bridge.installation import conda_r_home
from pyglmm_bridge.doctor import examination, examine, lock


def r_says(code):
    return subprocess.run(
        ["Rscript", "-e", f"cat({code})"], capture_output=True, text=True, check=True
    ).stdout


def verdicts(text):
    return {
        subject: verdict for verdict, subject in re.findall(r"^(ok|note|FAIL) +(\S+)", text, re.MULTILINE)
    }


def only_trials(monkeypatch, *names):
    monkeypatch.setattr(examination, "_TRIALS", {name: examination._TRIALS[name] for name in names})


def test_a_working_installation_that_differs_from_the_lock(monkeypatch):
    locked = lock.locked_versions() | {"lme4": "0.9", "abandoned": "1.0"}
    monkeypatch.setattr(lock, "locked_versions", lambda: locked)
    result = examine()
    assert result.ok, result.text
    assert {"rpy2", "lm", "glm", "lme4", "glmmTMB", "emmeans", "mgcv", "sparse"} <= set(verdicts(result.text))
    assert result.text.count("right answer") == 11
    r, lme4, blas = r_says(
        'format(getRversion()), packageDescription("lme4")$Version, extSoftVersion()[["BLAS"]], sep = "|"'
    ).split("|")
    assert re.search(rf"^ok +R +{r},", result.text, re.MULTILINE)
    assert blas in result.text
    if conda_r_home():
        assert set(verdicts(result.text).values()) == {"ok"}, result.text
    else:
        assert f"lme4: {lme4} here, 0.9 in the lock" in result.text and "abandoned" in result.text


@not_on_conda
def test_without_r(tmp_path, monkeypatch):
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    result = examine()
    assert not result.ok
    assert verdicts(result.text)["R"] == "FAIL"
    assert "R was not found" in result.text


@not_on_conda
def test_an_rpy2_that_kills_the_interpreter(tmp_path, monkeypatch):
    (tmp_path / "rpy2.py").write_text("import os; os._exit(70)")
    monkeypatch.syspath_prepend(tmp_path)
    result = examine()
    assert not result.ok
    assert verdicts(result.text)["rpy2"] == "FAIL"
    assert "status 70" in result.text
    assert "pip install" in result.text


def test_missing_packages_for_maps(tmp_path, monkeypatch):
    (tmp_path / "pyproj.py").write_text("raise ModuleNotFoundError(\"No module named 'pyproj'\")")
    (tmp_path / "mpl_toolkits").mkdir()
    (tmp_path / "mpl_toolkits" / "__init__.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(examination, "_examine_r", list)
    result = examine()
    assert "Not working: pyproj, coastlines." in result.text
    assert "--force-reinstall basemap-data" in result.text


def test_a_missing_package(tmp_path, monkeypatch):
    emmeans = Path(r_says('find.package("emmeans")'))
    libraries = r_says('.libPaths(), sep = "\\n"').splitlines()
    if str(emmeans.parent) == libraries[-1]:
        pytest.skip("emmeans is in R's own library, which cannot be hidden")
    library = tmp_path / "library"
    library.mkdir()
    packages = {package.name: package for folder in libraries[::-1] for package in Path(folder).glob("*")}
    for name in set(packages) - {"emmeans"}:
        (library / name).symlink_to(packages[name])
    (tmp_path / "profile.R").write_text(f'.libPaths("{library}", include.site = FALSE)\n')
    monkeypatch.setenv("R_PROFILE_USER", str(tmp_path / "profile.R"))
    only_trials(monkeypatch, "lm", "emmeans")
    result = examine()
    assert not result.ok
    assert "not installed: emmeans" in result.text
    assert 'install.packages(c("emmeans"))' in result.text
    assert "cannot be tried without emmeans" in result.text
    assert verdicts(result.text)["lm"] == "ok"


def test_a_package_that_crashes_and_one_that_is_wrong(tmp_path, monkeypatch):
    fakes = {
        "glmmTMB": "glmmTMB <- function(...) tools::pskill(Sys.getpid(), 9)",
        "MASS": "ginv <- function(x) x",
    }
    (tmp_path / "library").mkdir()
    for name, code in fakes.items():
        (tmp_path / name / "R").mkdir(parents=True)
        (tmp_path / name / "DESCRIPTION").write_text(f"Package: {name}\nVersion: 0.1\n")
        (tmp_path / name / "NAMESPACE").write_text(f"export({code.split()[0]})\n")
        (tmp_path / name / "R" / "code.R").write_text(code + "\n")
    install = ["R", "CMD", "INSTALL", "--no-test-load", "--no-byte-compile", "--no-help", "-l", "library"]
    subprocess.run([*install, *fakes], cwd=tmp_path, capture_output=True, check=True)
    monkeypatch.setenv("R_LIBS", str(tmp_path / "library"), prepend=os.pathsep)
    only_trials(monkeypatch, "glmmTMB", "MASS", "lm")
    result = examine()
    assert not result.ok
    assert "Not working: glmmTMB, MASS." in result.text
    assert "the process died" in result.text
    from_source = 'install.packages(c("Matrix", "lme4", "TMB", "glmmTMB"), type = "source")'
    assert (
        "--force-reinstall r-matrix r-lme4 r-tmb r-glmmtmb" if conda_r_home() else from_source
    ) in result.text
    assert "the answer is [1.0, 1.0, 1.0, 1.0]" in result.text
    assert verdicts(result.text)["lm"] == "ok"
