"""The manual's site: it is whole, it needs no network, and a broken link stops the build."""

import logging
import re
import shutil

import pytest
from mkdocs.commands.build import build
from mkdocs.config import load_config
from mkdocs.exceptions import Abort
from support import ROOT

import pyglmm_bridge as pg
from pyglmm_bridge.cpue.analysis.definition import Analysis
from pyglmm_bridge.notices.codes import CODES
from pyglmm_bridge.records.recipes import RECIPES

PAGE = """# Home

[An example](../examples/one.toml), [a key](reference/keys.md#space.position) and [below](#a--b).

## A & b

| term |
|---|
| `(1 \\| vessel)` and `[code](nowhere.md)` |
"""


def built(folder, page=PAGE, readme="[Home](docs/index.md#home)"):
    """The site of a repository with one written page, under our own settings."""
    files = {"docs/index.md": page, "README.md": readme, "examples/one.toml": 'catch = "kg"\n'}
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    shutil.copy(ROOT / "docs" / "manual.css", folder / "docs")
    nav = ["index.md", *(f"reference/{name}.md" for name in ("keys", "notices", "commands", "api"))]
    places = {"docs_dir": str(folder / "docs"), "site_dir": str(folder / "site")}
    build(load_config(str(ROOT / "mkdocs.yml"), nav=nav, **places))
    return folder / "site"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return built(tmp_path_factory.mktemp("manual"))


def text(path):
    return path.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("page", "anchors"),
    [
        (
            "keys",
            [*Analysis.model_fields, "variants", "catches.by", *(f"columns.{each}" for each in RECIPES)],
        ),
        ("notices", [*CODES, "from-earlier-release"]),
        ("commands", ["run", "schema"]),
        ("api", [*pg.__all__, "Fit.emmeans", "Fit.coefficients", "Result.index", "Result.save"]),
    ],
)
def test_the_reference_has_each_name_once(site, page, anchors):
    found = re.findall(r' id="([^"]+)"', text(site / "reference" / f"{page}.html"))
    assert [name for name in anchors if found.count(name) != 1] == []


def test_nothing_is_loaded_from_elsewhere(site):
    pages = "".join(text(path) for path in site.rglob("*.html"))
    styles = "".join(text(path) for path in site.rglob("*.css"))
    loaded = re.findall(r'<(?:script|link|img)\b[^>]*(?:src|href)="([^"]*)', pages)
    loaded += re.findall(r"""(?:url\(|@import )["']?([^)"']*)""", styles)
    assert "manual.css" in loaded and any(".woff" in each for each in loaded)
    assert [each for each in loaded if re.match(r"(https?:)?//", each)] == []


def test_a_page_reads_as_it_does_in_the_repository(site):
    home = text(site / "index.html")
    assert "<code>(1 | vessel)</code>" in home and "<code>[code](nowhere.md)</code>" in home
    assert 'href="repository/examples/one.toml.html"' in home
    assert "kg" in text(site / "repository" / "examples" / "one.toml.html")


def test_each_kind_of_broken_link_stops_the_build(tmp_path, caplog):
    page = "[a](gone.md) [b](reference/keys.md#no-key) [c](../examples/gone.toml)"
    with pytest.raises(Abort), caplog.at_level(logging.WARNING):
        built(tmp_path, page, readme="[d](docs/index.md#no-heading)")
    assert [
        name for name in ("gone.md", "#no-key", "gone.toml", "#no-heading") if name not in caplog.text
    ] == []
