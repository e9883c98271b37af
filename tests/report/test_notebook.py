"""What a notebook shows of a result and of a fit: short, whole in itself, and with the worst warnings."""

import base64
import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pyglmm_bridge as pg
from pyglmm_bridge.notices import Notice
from pyglmm_bridge.report.page.notebook import notebook_html


@pytest.fixture(scope="module")
def records():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"year": np.repeat(range(1981, 2021), 16), "area": list("abcd") * 160})
    return frame.assign(cpue=rng.lognormal(size=640), vessel=rng.choice(["Ann", "Bea", "Cy", "Di"], 640))


@pytest.fixture(scope="module")
def long(records):
    records = records.assign(cpue=records.cpue.mask(records.index == 0))
    return pg.standardize(records, cpue="cpue", model="lognormal", formula="year + area", title="<b>Cod")


def rows(page):
    return [re.findall(r"<td[^>]*>(.*?)</td>", row) for row in re.findall(r"(?s)<tr>\s*<td.*?</tr>", page)]


def test_a_long_series_shows_its_ends_and_its_figure(long):
    page = long._repr_html_()
    shown = rows(page)
    assert [row[0] for row in shown] == ["1981", "1982", "1983", "…", *map(str, range(2013, 2021))]
    assert float(shown[-1][4]) == pytest.approx(long.index["index"].iloc[-1], abs=0.005)
    assert "all 40 rows" in page and "&lt;b&gt;Cod" in page and "left out: 1 of 640" in page
    (source,) = re.findall(r'(?:src|href)="([^"]*)', page)
    assert base64.b64decode(source.removeprefix("data:image/png;base64,")).startswith(b"\x89PNG")


def test_the_worst_warnings_are_shown_and_the_rest_counted(long):
    mild = [Notice.of("variant-failed", "Mild {n}.", n=n) for n in range(4)]
    worst = Notice.of("not-converged", "The worst.")
    notices = [*mild, worst, replace(worst, accepted=True)]
    run = long._run
    page = notebook_html(replace(run, manifest=run.manifest.model_copy(update={"notices": notices})))
    assert re.findall(r"<li>(.*?) \[", page) == ["The worst.", "Mild 0.", "Mild 1."]
    assert "2 more and 1 accepted" in page


def test_many_groups_are_cut_short(records):
    groups = {name: [name] for name in "abcd"}
    keys = {"cpue": "cpue", "model": "lognormal", "formula": "year * area", "area": "area", "groups": groups}
    page = pg.standardize(records[records.year > 2017], **keys)._repr_html_()
    assert page.count("<table>") == 3 and "the first 3 of 4 groups" in page


def test_a_confidential_result_shows_the_counts_that_the_terminal_does(records, tmp_path):
    few = records[records.year > 2016]
    few = few.assign(vessel=few.vessel.where(few.year < 2020, "Ann"))
    result = pg.standardize(
        few, cpue="cpue", model="lognormal", formula="year + area", confidential={"vessel": "vessel"}
    )
    result.save(tmp_path / "run", report=False)
    (tmp_path / "run" / "private").rename(tmp_path / "private")
    for each, count in ((result, "16"), (pg.load(tmp_path / "run"), "")):
        page = each._repr_html_()
        assert rows(page)[-1][:2] == ["2020", count] and "confidential" in page
        assert bool(re.search(r"(?m)^2020 +16 ", repr(each))) == bool(count)


def test_a_fit_with_many_coefficients_is_cut_short_and_warns_first(records):
    fit = pg.glm("cpue ~ factor(year) + year", records)
    page = html.unescape(fit._repr_html_())
    assert len(rows(page)) == 1 + 12 and "the first 12 of 41 rows" in page
    assert page.index("Warning:") < page.index("<table")
    assert len(rows(fit.summary()._repr_html_())) == 1 + 41
