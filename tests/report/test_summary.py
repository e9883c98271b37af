import ast
import re
from pathlib import Path

import pandas as pd
import pytest

import pyglmm_bridge as pg
from pyglmm_bridge.report.page import gravity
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
    said = ["The boat variance of the model is at zero.", "Something new.", "The model did not converge."]
    said.insert(1, "The mix of gear changes over the years and so its drift may pass for a change.")
    run = Run.of(
        {"index": index, "changes": changes, "steps": steps},
        plain._source.manifest.model_copy(update={"warnings": said}),
    )
    assert list(opening(run)) == [
        "The index was 15.0 in 2008 (95% limits 12.0 to 18.8). That is 25% below its mean for 2001 to 2008 "
        "(95% limits 40% below to 6% below), a difference that can be distinguished from none. Over the "
        "last five years (2004 to 2008) it averaged 4% above that mean (95% limits 3% below to 12% above), "
        "a difference that cannot be distinguished from none. The term that moved the index most was the "
        "random effect of vessel: at its largest, adding it took the relative index in 2008 from 0.90 to "
        "0.60. The warnings that matter, worst first: the model did not converge; a drift in gear may pass "
        "for a change in the stock."
    ]
    assert gravity.worst_first(said) == [said[3], said[1], said[2], said[0]]


def test_every_grave_kind_is_a_warning_that_the_package_gives():
    """A reworded warning must not slip out of the first paragraph. The drift's words span two functions."""
    texts = []
    for path in Path(pg.__file__).parent.rglob("*.py"):
        for node in (
            ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if "report" not in path.parts[-3:] else ()
        ):
            if isinstance(node, ast.JoinedStr):
                texts.append(
                    "".join(each.value if isinstance(each, ast.Constant) else "x" for each in node.values)
                )
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                texts.append(node.value)
    source = "\n".join(texts)
    plain = [each for words, _ in gravity._KINDS if "(" not in words for each in words.split("|")]
    assert [words for words in plain if words not in source] == []


def test_real_warnings_are_quoted_by_their_subjects(tows):
    records = tows()
    records.loc[records.index[records.year == 2003][0], "kg"] = 3000
    records["hours"] *= 1 + (records.year - 2001) * 0.5
    result = pg.standardize(records, catch="kg", effort="hours", model="delta-gamma", formula="year")
    assert "a single record weighs heavily on 2003" in gravity.gists(result.warnings)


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
