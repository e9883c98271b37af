"""Every code block of the manual runs, page by page. `make docs` checks the links.

A page's blocks run in order in an empty folder that has a copy of examples/. A `text` block is not code.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import textwrap
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT
from typer.testing import CliRunner

import pyglmm_bridge as pg
from pyglmm_bridge.cli import app

PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
DECIMAL = re.compile(r"\d+\.\d+")

# What a test cannot run: a command that matches one of these, or a Python block that does.
EXCUSED = {
    "installs software": r"^(sudo apt-get|pip install|python3 -m venv|micromamba |source \S+/activate)",
    "runs this suite, or sets it up": r"^(make (demo|test|lowest|lock)|bash scripts/newest_r\.sh)",
    "needs Docker, or its saved image": r"^(docker |sha256sum --check pyglmm\.tar)",
    "needs a cluster": r"tcp://scheduler",
    "is a benchmark": r"^python benchmarks/",
}
# A report takes far longer than its fit, so only these commands draw theirs. The rest get --no-report.
REPORTED = {"pyglmm demo", "pyglmm run spatial.toml --out spatial"}
# The pages whose `text` blocks are held to what the block before them prints.
TRANSCRIPTS = {"tutorial.md", "first-model.md"}


def name(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    return [(kind, textwrap.dedent(code)) for kind, code in BLOCK.findall(page.read_text(encoding="utf-8"))]


def commands(code):
    lines = (re.sub(r"(^|\s)#.*", "", line).strip() for line in code.replace("\\\n", " ").splitlines())
    return [line for line in lines if line]


def is_excused(code):
    return any(re.search(pattern, code) for pattern in EXCUSED.values())


def run_command(command):
    words = shlex.split(command)
    if words[0] == "cd":
        os.chdir(*words[1:])
        return ""
    if words[0] != "pyglmm":
        done = subprocess.run(["bash", "-c", command], capture_output=True, text=True)
        assert done.returncode == 0, f"{command}\n{done.stderr}"
        return done.stdout
    quick = words[1] in ("run", "demo") and command not in REPORTED
    done = CliRunner().invoke(app, words[1:] + ["--no-report"] * quick, catch_exceptions=False)
    assert done.exit_code == 0, f"{command}\n{done.output}"
    return done.output


def logbook(n=400):
    """Records with every column that a fragment of TOML names."""
    random = np.random.default_rng(0)
    dates = pd.Timestamp("2010-01-01") + pd.to_timedelta(random.integers(4 * 365, size=n), "D")
    levels = {
        "vessel": ["Old name", "Ana", "Bea", "Cleo", "Dora"],
        "area": ["north", "south"],
        "gear": ["LL", "PS"],
        "fleet": ["A", "B", "C"],
        "ns": ["N", "S"],
        "lat": [1030, 1245],
    }
    spans = {
        (1, 60): ["alb", "bet", "yft", "swo", "kg", "hours", "trip", "lat1", "lon1", "lat2", "lon2"],
        (40, 900): ["depth", "start_depth", "end_depth", "start depth", "hooks"],
    }
    return pd.DataFrame(
        {"date": dates, "year": dates.year}
        | {column: random.choice(values, n) for column, values in levels.items()}
        | {column: random.integers(*span, n) for span, columns in spans.items() for column in columns}
    )


def run_fragment(keys):
    """As part of an analysis. A column that is recoded is given the levels that its map names."""
    records = logbook()
    for recipe in keys.get("columns", {}).values():
        if "recode" in recipe:
            records[recipe["recode"]] = np.resize(list(recipe["map"]), len(records))
    # A recipe runs only if the analysis uses its column.
    uses = [f"is_missing({column}) or not is_missing({column})" for column in keys.get("columns", {})]
    if uses:
        keys["where"] = keys.get("where", []) + uses
    base = {"catch": "kg", "effort": "hours", "model": "lognormal", "formula": "year"}
    assert pg.standardize(records, **base | keys).index["index"].gt(0).all()


def run_toml(code):
    """A block headed `# NAME.toml` is saved for the commands after it, and must keep any draft's keys."""
    keys = tomllib.loads(code)
    if named := re.match(r"# (\w+\.toml)\n", code):
        path = Path(named[1])
        if path.exists():
            draft = tomllib.loads(path.read_text())
            assert {key: keys.get(key) for key in draft} == draft
        path.write_text(code)
    elif "data" in keys:
        Path("block.toml").write_text(code)
        run_command("pyglmm run block.toml --out block")
    else:
        run_fragment(keys)


def check_transcript(shown, printed):
    """Each line that is shown was printed, with its decimals right to 2%."""
    lines = [(DECIMAL.sub("", line).split(), DECIMAL.findall(line)) for line in printed.splitlines()]
    for line in set(shown.splitlines()) - {"", "..."}:
        found = [
            list(map(float, numbers)) for words, numbers in lines if words == DECIMAL.sub("", line).split()
        ]
        assert pytest.approx(list(map(float, DECIMAL.findall(line))), rel=0.02) in found, f"{line}\n{printed}"


@pytest.fixture(scope="module")
def given(tmp_path_factory):
    """What pages take the reader to have already: the demo's folder, two other runs and a survey."""
    folder = tmp_path_factory.mktemp("given")
    shutil.copytree(ROOT / "examples", folder / "examples")
    with contextlib.chdir(folder):
        run_command("pyglmm demo")
    result = pg.standardize(logbook(), catch="kg", effort="hours", model="lognormal", formula="year + area")
    for run in ("results", "results-2023", "results-2024"):
        result.save(folder / run, report=False)
    result.index[["year", "index"]].to_csv(folder / "survey.csv", index=False)
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name)
def test_the_blocks_run(page, given, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(given, tmp_path / "reader"))
    namespace, printed = {}, ""
    for kind, code in blocks(page):
        if kind == "python":
            if not is_excused(code):
                with contextlib.redirect_stdout(io.StringIO()) as output:
                    exec(code, namespace)
                printed = output.getvalue()
        elif kind == "sh":
            printed = "\n".join(run_command(each) for each in commands(code) if not is_excused(each))
        elif kind == "toml":
            run_toml(code)
        else:
            assert kind == "text", f"Mark this block as python, sh, toml or text:\n{code}"
            if page.name in TRANSCRIPTS:
                check_transcript(code, printed)


def test_no_block_is_missed_and_no_rule_is_stale():
    for page in PAGES:
        assert not re.search("```|~~~", BLOCK.sub("", page.read_text(encoding="utf-8"))), name(page)
    code = [
        each for page in PAGES for kind, text in blocks(page) if kind != "text" for each in commands(text)
    ]
    assert [why for why, pattern in EXCUSED.items() if not any(re.search(pattern, c) for c in code)] == []
    assert {*code, "pyglmm demo"} >= REPORTED


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def links(page):
    """The file and the anchor of each relative link."""
    targets = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in targets]


def test_the_readme_lists_every_page():
    assert set(PAGES[1:]) - {to for to, _ in links(PAGES[0])} == set()
