import re
from string import Formatter

import numpy as np
import pandas as pd
import pytest

import pyglmm_bridge as pg
from pyglmm_bridge.notices import Notice, public
from pyglmm_bridge.notices.codes import CODES
from pyglmm_bridge.report.page.summary import opening
from pyglmm_bridge.report.view import Run


def test_the_first_paragraph_can_be_read_out(plain):
    index = plain.index.assign(index=15.0, lower=12.0, upper=18.75)
    changes = pd.DataFrame(
        [(1, 2008, 2008, 0.75, 0.6, 0.94), (5, 2004, 2008, 1.04, 0.97, 1.12)],
        columns=["years", "first_year", "last_year", "ratio", "lower", "upper"],
    )
    steps = pd.DataFrame(
        {
            "step": [1, 1, 2, 2, 3, 3],
            "term": ["year", "year", "area", "area", "(1 | vessel)", "(1 | vessel)"],
            "year": [2007, 2008] * 3,
            "relative": [1, 1, 1.1, 0.9, 1.35, 0.6],
        }
    )
    said = [
        Notice.of("zero-variance", "The boat variance of the model is at zero."),
        Notice.of("drift", "The mix of {name} changes over the years.", **public(name="gear")),
        Notice.of("not-converged", "The model did not converge."),
    ]
    manifest = plain._source.manifest.model_copy(update={"notices": said})
    run = Run.of({"index": index, "changes": changes, "steps": steps}, manifest)
    assert list(opening(run)) == [
        "The index was 15.0 in 2008 (95% limits 12.0 to 18.8). That is 25% below its mean for 2001 to 2008 "
        "(95% limits 40% below to 6% below), a difference that can be distinguished from none. Over the "
        "last five years (2004 to 2008) it averaged 4% above that mean (95% limits 3% below to 12% above), "
        "a difference that cannot be distinguished from none. The term that moved the index most was the "
        "random effect of vessel: at its largest, adding it took the relative index in 2008 from 0.90 to "
        "0.60. The warnings that matter, worst first: the model did not converge; a drift in gear may pass "
        "for a change in the stock."
    ]


def paragraph(result):
    return " ".join(opening(result._run))


def test_real_warnings_are_named_by_their_subjects(tows):
    keys = {"catch": "kg", "effort": "hours", "model": "delta-gamma", "formula": "year"}
    records = tows()
    records.loc[records.index[records.year == 2003][0], "kg"] = 3000
    assert "a single record weighs heavily on 2003" in paragraph(pg.standardize(records, **keys))
    records = tows()
    # Tows lengthen over the years, and vary within each, but a longer tow catches no more.
    records["hours"] *= np.random.default_rng(1).lognormal(0.2 * (records.year - 2001), 0.5)
    assert "a drift in hours may pass for a change in the stock" in paragraph(pg.standardize(records, **keys))


@pytest.mark.parametrize(
    ("last_year", "where", "code", "gist"),
    [
        (2016, [], "catches-miss-years", "the table of catches lacks some years"),
        (2017, ["BET > 0"], "zeros-filtered-out", "the zeros are missing"),
    ],
)
def test_false_or_lost_zeros_are_named(last_year, where, code, gist):
    sets = pd.DataFrame({"year": np.repeat(range(2010, 2018), 100), "set_id": range(800)})
    counts = np.random.default_rng(1).negative_binomial(2, 0.3, 800)
    rows = pd.DataFrame({"set_id": sets.set_id, "species": "BET", "n": counts})[sets.year <= last_year]
    catches = {"data": rows, "by": "set_id", "species": "species", "amount": "n"}
    result = pg.standardize(
        sets, catches=catches, where=where, catch="BET", effort=1, model="negbin", formula="year"
    )
    assert list(result.notices.loc[0, ["code", "affects"]]) == [code, "index"]
    assert gist in paragraph(result)


def test_every_notice_that_affects_the_index_is_named_however_many(plain):
    slots = {slot for kind in CODES.values() for _, slot, _, _ in Formatter().parse(kind.gist) if slot}
    values = public(**dict.fromkeys(slots, 3))
    said = [Notice.of(code, "Text.", **values) for code, kind in CODES.items() if kind.affects == "index"]
    manifest = plain._source.manifest.model_copy(update={"notices": said[::-1]})
    text = " ".join(opening(Run(plain._source.table, manifest)))
    assert len(said) > 20 and f"worst first: {'; '.join(each.gist.text for each in said)}." in text


def test_the_word_file_has_real_tables_and_numbered_captions(awkward):
    docx = pytest.importorskip("docx")
    document, page = (
        docx.Document(awkward / "report.docx"),
        (awkward / "report.html").read_text(encoding="utf-8"),
    )
    assert len(document.tables) == page.count("<table>") and len(document.inline_shapes) == page.count(
        "<img "
    )
    captions = [
        "".join(each._p.xpath(".//w:t/text()"))
        for each in document.paragraphs
        if each.style.name == "Caption"
    ]
    assert [each.split(".")[0] for each in captions] == re.findall(r"<b>((?:Table|Figure) \d+)\.</b>", page)
    assert len(document.element.xpath("//w:fldSimple[starts-with(@w:instr, 'SEQ ')]")) == len(captions)
    rows = [[cell.text for cell in row.cells] for row in document.tables[0].rows]
    shown = [float(row[rows[0].index("Index")] or "nan") for row in rows[1:]]
    assert shown == pytest.approx(
        list(pg.load(awkward).index.query("group == '=west'")["index"]), abs=0.051, nan_ok=True
    )
    assert any(each.text.startswith("A delta model treated") for each in document.paragraphs)
