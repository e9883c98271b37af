"""The lock files, the image and the set-up script all hold what the code needs."""

import json
import re
import shutil
import subprocess
import sys
import tomllib

from packaging.requirements import Requirement
from support import ROOT

from pyglmm_bridge.bridge.installation import R_PACKAGES

BASE_R = {"R", "base", "compiler", "graphics", "grDevices", "grid", "methods", "parallel", "splines"}
BASE_R |= {"stats", "stats4", "tools", "utils"}
RENV = json.loads((ROOT / "renv.lock").read_text())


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


def test_the_python_lock_pins_every_dependency_without_urls():
    lines = (ROOT / "requirements.lock").read_text().splitlines()[1:]
    assert all(re.fullmatch(r"[a-z0-9-]+==[\w.]+", line) for line in lines)
    pins = dict(line.split("==") for line in lines)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for needed in map(Requirement, project["dependencies"]):
        assert needed.name in pins, "run `make lock`"
        assert pins[needed.name] in needed.specifier


def test_the_check_names_each_difference_from_a_written_lock(tmp_path):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    locks = [sys.executable, tmp_path / "scripts" / "locks.py"]
    subprocess.run([*locks, "write"], check=True, capture_output=True)
    renv = json.loads((tmp_path / "renv.lock").read_text())
    renv["Packages"]["TMB"]["Version"] = "0.1"
    (tmp_path / "renv.lock").write_text(json.dumps(renv))
    pins = tmp_path / "requirements.lock"
    pins.write_text(re.sub(r"numpy==.*\n", "", pins.read_text()))
    done = subprocess.run([*locks, "check"], capture_output=True, text=True)
    assert done.returncode == 1
    assert re.findall(r"(\S+): \S+ here, (\S+) in the lock", done.stderr) == [
        ("TMB", "0.1"),
        ("numpy", "none"),
    ]
