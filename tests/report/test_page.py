import html
import json
import os
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import pyglmm_bridge as pg
from pyglmm_bridge.report.figures import index_plots as index_figures
from pyglmm_bridge.report.page import write_page
from pyglmm_bridge.report.page.blocks import numbers
from pyglmm_bridge.report.page.headline import findings
from pyglmm_bridge.report.view import Run

PROBE = """<script>addEventListener("load", () => { document.body.textContent = JSON.stringify({
  title: document.querySelector("h1").textContent,
  widths: [...document.images].map(image => image.naturalWidth),
  scripts: document.scripts.length,
  requests: performance.getEntriesByType("resource").map(entry => entry.name),
  overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
})})</script>"""


def page(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def rows(text, caption):
    table = text[text.index(caption) :].split("</table>")[0]
    return [re.findall(r"<td[^>]*>(.*?)</td>", row) for row in table.split("<tr>")[2:]]


def chromium(profile, *arguments):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if browser is None:
        pytest.skip("no Chromium or Chrome is on the PATH")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update" + " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *(f"--{flag}" for flag in flags.split()), "--host-resolver-rules=MAP * ~NOTFOUND"]
    done = subprocess.run(
        [*command, f"--user-data-dir={profile}", *arguments], capture_output=True, check=True, timeout=180
    )
    return done.stdout.decode()


def test_the_report_opens_alone_in_a_browser_and_prints(awkward, tmp_path):
    # The copy loses its security policy, so that the probe can run and a stray request would be made.
    probed = re.sub(r"<meta http-equiv[^>]*>", "", page(awkward)).replace("</body>", PROBE + "</body>")
    (tmp_path / "probed.html").write_text(probed, encoding="utf-8")
    dom = chromium(tmp_path / "one", "--dump-dom", (tmp_path / "probed.html").as_uri())
    found = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))
    assert found["title"] == "<i>Perch</i> & cod"
    assert (found["scripts"], found["requests"], found["overflow"]) == (1, [], 0)
    assert len(found["widths"]) == len(list(awkward.glob("figures/*.svg"))) and min(found["widths"]) > 600

    chromium(tmp_path / "two", f"--print-to-pdf={tmp_path / 'r.pdf'}", (awkward / "report.html").as_uri())
    # The folded sections open in print: the first alone would fill three pages.
    assert 10 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "r.pdf").read_bytes())) <= 28


def test_sections_and_figures_come_in_order(awkward):
    text = page(awkward)
    assert re.findall(r"<h2>\d&ensp;(.*)</h2>", text) == [
        *["The index", "The data", "The fishery", "The model", "Effects", "Residuals", "Influence"],
        *["Retrospective", "Methods"],
    ]
    names = re.findall(r'<figure id="(.*)">', text)
    assert list(dict.fromkeys(name.split("-")[0] for name in names)) == [
        *["index", "relative", "rivals", "records", "coverage", "fishery", "fleet", "effects", "areas"],
        "parts",
        *["residuals", "boxes", "influence", "cdi", "steps", "retrospective"],
    ]
    files = {path.name for path in (awkward / "figures").iterdir()}
    assert files == {f"{name}.{kind}" for name in names for kind in ("png", "svg")}
    assert "could not be drawn" not in text
    assert text.index('id="relative"') < text.index("<details>") and text.count("<details>") == 8
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', text))


def test_the_table_is_index_csv_and_every_warning_is_told(awkward):
    text, index = page(awkward), pg.load(awkward).index.query("group == '=west'")
    shown = np.array(
        [[float(cell or "nan") for cell in row[:9]] for row in rows(text, "The index for =west (")]
    )
    names = ["year", "n", "n_positive", "nominal", "index", "lower", "upper", "cv", "relative"]
    np.testing.assert_allclose(shown, index[names].to_numpy(dtype=float), atol=0.051)
    said = pg.load(awkward).warnings
    assert said and all(warning.replace("\x07", "\ufffd") in html.unescape(text) for warning in said)
    assert text.index("There is no index") < text.index("The index for =west (")


def test_the_opening_sentence_tells_both_ends(plain):
    index = plain.index.iloc[[0, -1]].assign(
        index=[20, 15], lower=[10, 12], upper=[40, 18.75], nominal=[10, 35]
    )
    assert list(findings(Run.of({"index": index}, plain._source.manifest))) == [
        "The index was 15.0 in 2008 (95% limits 12.0 to 18.8), against 20.0 in 2001 (95% limits 10.0 to "
        "40.0). The estimate fell by 25%, and the nominal CPUE rose 3.5-fold."
    ]


def test_users_text_stays_text(awkward):
    assert "<script" not in page(awkward) and "<i>" not in page(awkward)
    texts = {
        path.stem: set(ElementTree.parse(path).getroot().itertext()) for path in awkward.glob("figures/*.svg")
    }
    assert {r"$x^$ & $\bad$", "_under"} <= texts["parts"]
    assert {"_limit = 4", "CPUE ($ per $hour)"} <= texts["index"]
    assert {"Empty", "Empty, and filled", "Nothing caught"} <= texts["coverage"]


def test_a_run_saved_without_its_report_can_be_given_one(plain, tmp_path):
    plain.save(tmp_path / "bare", report=False)
    assert not (tmp_path / "bare" / "figures").exists()
    pg.load(tmp_path / "bare").save(tmp_path / "again")
    text = page(tmp_path / "again")
    assert re.findall(r"<h2>\d&ensp;(.*)</h2>", text)[-2:] == ["Effects", "Methods"]
    assert "could not be drawn" not in text


def test_a_figure_that_fails_is_told_of_and_costs_nothing_else(plain, tmp_path, monkeypatch):
    monkeypatch.setattr(index_figures, "_draw_index", lambda *arguments: 1 / 0)
    with pytest.warns(pg.PyglmmWarning, match="could not be drawn"):
        write_page({"index": plain.index}, plain._source.manifest, tmp_path)
    assert "The figure index could not be drawn" in page(tmp_path)
    assert (tmp_path / "figures" / "records.png").exists()


def test_extreme_values_are_drawn_and_printed(plain, tmp_path):
    index = plain.index.assign(
        index=[np.nan, 0, -2, 1e-12, 5, 1e15, 3, 4], upper=np.inf, relative=np.nan, lower=0.0
    )
    effects = plain.effects.assign(lower=0.0, upper=np.inf, effect=np.resize([1, 1e-200, np.inf], 33))
    write_page({"index": index, "effects": effects}, plain._source.manifest, tmp_path)
    assert "could not be drawn" not in page(tmp_path)
    shown = [row[4] for row in rows(page(tmp_path), "The index, with")]
    assert [cell.replace("\N{MINUS SIGN}", "-") for cell in shown[:6]] == [
        *["", "0.00", "-2.00", "1e-12", "5.00", "1e+15"]
    ]
    assert numbers("", [-1e-9, np.inf], 2).cells == ["0.00", "∞"]


def test_the_page_does_not_grow_with_the_records(plain, tmp_path):
    sizes = []
    for copies in (10, 1000):
        tables = {"index": plain.index, "records": plain.records}
        tables["residuals"] = pd.concat(
            [plain.residuals.query("part == 'positive'")] * copies, ignore_index=True
        )
        write_page(tables, plain._source.manifest, tmp_path)
        assert "boxes-positive" in page(tmp_path)
        sizes.append(len(page(tmp_path)))
    assert sizes[1] < 1.1 * sizes[0]


def test_only_figures_need_matplotlib_and_nothing_needs_r_or_pyplot(plain, tmp_path):
    plain.save(tmp_path / "run", report=False)
    script = """if True:
        import sys, pyglmm_bridge as pg
        result = pg.load("run")
        result.save("copy", report=False)
        assert "matplotlib" not in sys.modules
        assert "<table>" in result._repr_html_()
        assert result.plot()._repr_png_().startswith(b"\\x89PNG")
        assert not {"matplotlib.pyplot", "rpy2"} & set(sys.modules)
    """
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
