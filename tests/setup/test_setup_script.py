"""scripts/setup.sh, on pretend machines whose PATH holds only a few tools and stand-ins."""

import shutil
import subprocess

import pytest
from support import ROOT

NEW_PYTHON = "exit 0"
RECORD = 'echo "${0##*/} $*" >>"$LOG"'


@pytest.fixture
def set_up(tmp_path):
    """Run the script with these stand-in commands. Gives its status, its messages, and what they recorded."""
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    for name in ("pyproject.toml", "constraints.lock", "environment.yml"):
        shutil.copy(ROOT / name, tmp_path)
    tools, log = tmp_path / "tools", tmp_path / "log"
    tools.mkdir()
    for name in ("bash", "cat", "cksum", "dirname", "env", "grep", "tail", "tr"):
        (tools / name).symlink_to(shutil.which(name))

    def run(stand_ins, *arguments):
        log.write_text("")
        for name, code in stand_ins.items():
            (tools / name).resolve().parent.mkdir(parents=True, exist_ok=True)
            (tools / name).write_text(f"#!/bin/sh\n{code}\n")
            (tools / name).chmod(0o755)
        command = [tools / "bash", tmp_path / "scripts" / "setup.sh", *arguments]
        done = subprocess.run(command, env={"PATH": tools, "LOG": log}, capture_output=True, text=True)
        return done.returncode, done.stderr, log.read_text()

    return run


def debian(user, missing="", r_is_old=True):
    """A Debian machine that has everything but the R packages in `missing`."""
    return {
        "id": f"echo {user}",
        "apt-get": RECORD,
        "dpkg-query": "echo installed",
        "chromium": "",
        "R": "echo /usr/lib/R",
        "Rscript": f'case "$2" in *Filter*) echo {missing} ;; quit*) exit {int(r_is_old)} ;; esac',
        "../.venv/bin/python": f'[ "$1" = -c ] || {RECORD}',
        "../.venv/bin/pip": "",
    }


def test_an_old_python_stops_it_before_anything_is_installed(set_up):
    old = '[ "$1" = --version ] && echo Python 3.10.12'
    status, said, ran = set_up({"python3": old, "apt-get": RECORD})
    assert (status, ran) == (1, "")
    assert "needs Python 3.11 or newer. Found: Python 3.10.12" in said


def test_without_apt_it_says_what_to_install(set_up):
    status, said, _ = set_up({"python3": NEW_PYTHON})
    assert status == 1
    assert "R is missing" in said
    assert 'install.packages(c("Matrix", "MASS", "lme4"' in said


def test_without_sudo_it_gives_the_command_for_root(set_up):
    status, said, ran = set_up(debian(user=1000, missing="glmmTMB"))
    assert (status, ran) == (1, "")
    assert "apt-get install --no-install-recommends r-cran-glmmtmb" in said


@pytest.mark.parametrize(("user", "first_word"), [(0, "apt-get"), (1000, "sudo")])
def test_only_what_is_missing_is_installed(set_up, user, first_word):
    install = set_up(debian(user, missing="glmmTMB") | {"sudo": RECORD})[2].splitlines()[-1]
    assert install.startswith(first_word)
    assert install.endswith("--no-install-recommends r-cran-glmmtmb")


def test_a_ready_machine_is_not_set_up_twice(set_up):
    machine = debian(user=1000) | {"sudo": RECORD}
    runs = [set_up(machine, *arguments) for arguments in ([], [], ["dev"], ["dev"], [])]
    assert [status for status, _, _ in runs] == [0] * 5
    pip = "python -m pip install --quiet --disable-pip-version-check --editable"
    assert [ran for _, _, ran in runs] == [f"{pip} . rpy2<3.6\n", "", f"{pip} .[dev] rpy2<3.6\n", "", ""]


def test_a_new_r_gets_a_plain_install(set_up):
    assert set_up(debian(user=0, r_is_old=False))[2].endswith("--editable .\n")


# It makes an environment whose Python records what it is asked.
CONDA = f"""{RECORD}
/bin/mkdir -p .venv/conda-meta .venv/bin && /bin/cp "${{0%/*}}/recorder" .venv/bin/python"""


@pytest.mark.parametrize("machine", [{}, {"python3": NEW_PYTHON}, "no root"])
def test_without_apt_or_root_conda_does_it_all_once(set_up, machine):
    if machine == "no root":
        machine = {name: code for name, code in debian(1000, "glmmTMB").items() if ".venv" not in name}
        machine |= {"python3": NEW_PYTHON, "sudo": "exit 1"}
    first, second = (set_up(machine | {"mamba": CONDA, "recorder": RECORD}) for _ in range(2))
    created, installed = first[2].splitlines()
    assert created.startswith("mamba env create") and created.endswith("--file environment.yml")
    assert installed.endswith("--editable .") and first[0] == 0
    assert second == (0, "", "")
