"""The lock files, the image and the set-up script all hold what the code needs."""

import json
import re
import shutil
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from support import ROOT

from pyglmm_bridge.bridge.installation import R_PACKAGES

BASE_R = {"R", "base", "compiler", "graphics", "grDevices", "grid", "methods", "parallel", "splines"}
BASE_R |= {"stats", "stats4", "tools", "utils"}
RENV = json.loads((ROOT / "renv.lock").read_text())


def pins(name):
    return dict(re.findall(r"^([\w-]+)==(\S+)", (ROOT / name).read_text(), re.MULTILINE))


def test_renv_lock_is_closed_and_names_no_repository():
    packages = RENV["Packages"]
    needed = {name for record in packages.values() for name in record["Requirements"]}
    assert (needed | set(R_PACKAGES)) - BASE_R == set(packages)
    assert RENV["R"]["Repositories"] == []


def test_every_package_that_the_r_code_calls_is_locked():
    code = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "r_scripts").rglob("*.R"))
    called = set(re.findall(r"([\w.]+)::", code))
    assert {"lme4", "emmeans"} <= called <= BASE_R | set(RENV["Packages"])


def test_the_image_and_the_set_up_install_the_same_r_packages():
    in_image = re.findall(r"r-cran-(\w+)", (ROOT / "Dockerfile").read_text())
    assert in_image == [name.lower() for name in R_PACKAGES]
    assert f'r_packages="{" ".join(R_PACKAGES)}"' in (ROOT / "scripts" / "setup.sh").read_text()
    from_conda = re.findall(r"- r-(\w+)", (ROOT / "environment.yml").read_text())
    assert set(from_conda) == {*in_image, "base", "tmb"}


@pytest.mark.parametrize("name", ["requirements.lock", "requirements-build.lock"])
def test_every_package_of_the_image_has_a_hash_and_the_version_that_is_tested(name):
    text = (ROOT / name).read_text()
    assert "//" not in text
    assert re.findall(r"^([\w-]+)==\S+ .*\\\n +--hash=sha256:", text, re.MULTILINE) == list(pins(name))
    assert pins(name).items() <= pins("constraints.lock").items()


def test_the_python_locks_pin_every_dependency_and_tool():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    project = settings["project"]
    for name, wanted in {
        "requirements.lock": [*project["dependencies"], *project["optional-dependencies"]["docx"]],
        "requirements-build.lock": [*settings["build-system"]["requires"], "setuptools"],
        "constraints.lock": project["optional-dependencies"]["dev"],
    }.items():
        for needed in map(Requirement, wanted):
            assert needed.name in pins(name), "run `make lock`"
            if not needed.marker or needed.marker.evaluate(
                {"python_version": "3.11", "sys_platform": "linux"}
            ):
                assert pins(name)[needed.name] in needed.specifier


@pytest.mark.parametrize(
    ("platform", "python", "allowed"),
    [
        ("linux", "3.11", ["3.5.17"]),
        ("linux", "3.14", ["3.5.17", "3.6.9"]),
        ("darwin", "3.12", ["3.5.17", "3.6.9"]),
        ("win32", "3.12", ["3.6.9"]),
    ],
)
def test_rpy2_is_capped_only_where_the_system_has_an_old_r(platform, python, allowed):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    where = {"sys_platform": platform, "python_version": python}
    rules = [
        r for r in map(Requirement, project["dependencies"]) if r.name == "rpy2" and r.marker.evaluate(where)
    ]
    assert [v for v in ("3.5.17", "3.6.9") if all(v in rule.specifier for rule in rules)] == allowed


def test_the_check_names_each_difference_from_the_locks(tmp_path):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    renv = json.loads((ROOT / "renv.lock").read_text())
    renv["Packages"]["TMB"]["Version"] = "0.1"
    (tmp_path / "renv.lock").write_text(json.dumps(renv))
    (tmp_path / "requirements.lock").write_text("pandas==0.2\n")
    command = [sys.executable, tmp_path / "scripts" / "locks.py", "check"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    found = dict(re.findall(r"(\S+): \S+ here, (\S+) in the lock", done.stderr))
    assert {"TMB": "0.1", "pandas": "0.2", "numpy": "none"}.items() <= found.items()
