"""Notices: their templates, their codes, `accept`, and what is saved of them."""

import ast
import html
import json
import shutil
import warnings
from string import Formatter

import pandas as pd
import pytest
from fishery import standardize, tows
from support import ROOT

import pyglmm_bridge as pg
from pyglmm_bridge.compat.notices import notices_from
from pyglmm_bridge.notices import Notice, Phrase, public
from pyglmm_bridge.notices.codes import CODES

FORMATS = ROOT / "tests" / "formats"
SECRET = {"confidential": {"vessel": "vessel"}}


def fields(template):
    return {name for _, name, _, _ in Formatter().parse(template) if name is not None}


def notices_in_the_source():
    """The file, code, template and names of the values of each call that makes a notice."""
    for path in (ROOT / "pyglmm_bridge").rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if not isinstance(call, ast.Call) or len(call.args) != 2:
                continue
            if ast.unparse(call.func).endswith(("Notice.of", "note")) and isinstance(
                call.args[1], ast.Constant
            ):
                given = [
                    each for word in call.keywords for each in ([word] if word.arg else word.value.keywords)
                ]
                yield (
                    path.name,
                    getattr(call.args[0], "value", None),
                    call.args[1].value,
                    {w.arg for w in given},
                )


def codes_of_rivals():
    """Those that are given to a Rival. They share one call, which takes `rival.code`."""
    for path in (ROOT / "pyglmm_bridge/cpue/checks/rivals").glob("*.py"):
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(call, ast.Call) and ast.unparse(call.func) == "Rival":
                yield call.args[1].value


def test_every_template_and_gist_has_its_values():
    """Many notices are rare, and one that lacked a value would stop an analysis."""
    found = list(notices_in_the_source())
    assert len(found) > 100
    for file, code, template, given in found:
        gist = CODES[code].gist if isinstance(code, str) else ""
        if isinstance(code, ast.Name) and code.id == "rival":
            gist = " ".join(CODES[each].gist for each in codes_of_rivals())
        assert fields(template) | fields(gist) == given, (file, code)


def test_every_code_is_raised_somewhere_and_has_a_gist_if_it_matters():
    raised = {code for _, code, _, _ in notices_in_the_source() if isinstance(code, str)}
    assert set(CODES) - raised - set(codes_of_rivals()) == {"r-message"}  # It shares one call with r-warning.
    assert [code for code, kind in CODES.items() if bool(kind.gist) == (kind.affects == "nothing")] == []


def test_every_code_is_described_and_the_worst_come_first():
    assert [code for code, kind in CODES.items() if not kind.when.endswith(".")] == []
    reaches = [kind.affects for kind in CODES.values()]
    assert reaches == sorted(reaches, key=["index", "limits", "nothing"].index)


def test_a_value_is_private_unless_declared_public_and_is_never_a_template():
    inner = Phrase.of("{catch:,} in {year}", catch=12345, **public(year="{2003}"))
    notice = Notice.of("one-record", "{inner}; {n:,}", inner=inner, years="{0}", **public(n=1000))
    assert notice.text == "12,345 in {2003}; 1,000"
    assert notice.redacted().text == "[withheld] in {2003}; 1,000"
    assert notice.redacted().gist.text == "a single record weighs heavily on [withheld]"


def with_one_huge_catch():
    frame = tows()
    frame.loc[frame.index[(frame.year == 2003) & (frame.catch > 0)][0], "catch"] = 987654
    return frame


def raising(function, *arguments, **keys):
    """What a call returns, and the code and reach of each of our warnings that it raises."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        answer = function(*arguments, **keys)
    ours = [each.message for each in caught if each.category is pg.PyglmmWarning]
    return answer, [(each.code, each.affects) for each in ours]


def test_a_warning_has_its_code_and_is_in_the_table():
    frame = with_one_huge_catch()
    frame.loc[0, "area"] = frame.area[0].upper()
    result, raised = raising(standardize, frame)
    assert raised[0] == ("spellings-merged", "nothing") and ("one-record", "index") in raised
    table = result.notices
    assert list(table.columns) == ["code", "affects", "accepted", "text"]
    assert list(table.loc[0])[:3] == ["one-record", "index", False]
    assert sorted(table.text) == sorted(result.warnings) and len(table) == len(raised)


def test_an_accepted_notice_is_kept_but_not_raised(tmp_path):
    keys = {"formula": "year", "accept": ["one-record"], "variants": {"by_area": {"formula": "year + area"}}}
    result, raised = raising(standardize, with_one_huge_catch(), **keys)
    assert raised == []
    for each in (result, result.variants["by_area"]):
        assert list(each.notices.code[each.notices.accepted]) == ["one-record"]
    result = standardize(with_one_huge_catch(), formula="year", accept=["one-record"])
    result.save(tmp_path)
    assert pg.load(tmp_path).info["analysis"]["accept"] == ["one-record"]
    assert pd.read_csv(tmp_path / "notices.csv").accepted[0]
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "weighs heavily" not in page
    assert page.index("Warnings that the analyst has accepted") < page.index(result.notices.text[0])


def test_an_unknown_code_is_refused():
    with pytest.raises(pg.AnalysisError, match=r"accept: .*'one-recrod'. Did you mean 'one-record'"):
        standardize(tows(), accept=["one-recrod"])


def test_a_variants_notice_is_not_the_bases():
    frame = with_one_huge_catch()
    keys = {"formula": "year", "ranges": {"catch": [0, 9999]}, "variants": {"all": {"ranges": False}}}
    result, raised = raising(standardize, frame, **keys)
    assert raised == [("in-variant", "nothing")] and result.notices.empty
    assert list(result.variants["all"].notices.code) == ["one-record"]


def test_a_table_that_is_made_later_adds_its_notices(tmp_path):
    frame = tows()
    frame = frame[(frame.area != "c") | (frame.year == frame.year.max())]
    result = standardize(frame, area="area", retrospective=1)
    assert "retrospective-refit" not in list(result.notices.code)
    result.save(tmp_path, report=False)
    assert "retrospective-refit" in list(result.notices.code)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "notices.csv"), result.notices, check_dtype=False)
    assert json.loads((tmp_path / "run.json").read_text())["warnings"] == result.warnings


def test_a_loaded_result_saves_the_same_notices_and_keeps_them_private(tmp_path):
    frame = with_one_huge_catch()
    row = frame.catch.idxmax()
    result = standardize(frame, formula="year", **SECRET)
    result.save(tmp_path / "first")
    pg.load(tmp_path / "first").save(tmp_path / "again")
    assert pg.load(tmp_path / "again").notices.equals(result.notices)
    for name in ("notices.csv", "checks.csv", "run.json", "report.html"):
        first, again = ((tmp_path / each / name).read_text(encoding="utf-8") for each in ("first", "again"))
        assert first == again and "[withheld]" in again
        assert "987,654" not in again and f"row {row}" not in again
    assert "a single record weighs heavily on 2003" in again
    for name in ("notices.csv", "checks.csv"):
        assert f"row {row}" in (tmp_path / "again" / "private" / name).read_text(encoding="utf-8")


def test_an_earlier_releases_warnings_are_notices():
    opened = pg.load(FORMATS / "1")
    assert list(opened.notices.text) == opened.warnings != []
    assert set(opened.notices.code) == {"from-earlier-release"}


def test_an_earlier_confidential_folder_keeps_what_its_release_withheld(tmp_path):
    folder = shutil.copytree(FORMATS / "confidential", tmp_path / "old")
    texts = {folder: "Without row [withheld], it moves.", folder / "private": "Without row 4711, it moves."}
    for place, text in texts.items():
        written = json.loads((place / "run.json").read_text(encoding="utf-8"))
        (place / "run.json").write_text(json.dumps(written | {"warnings": [text]}), encoding="utf-8")
    pg.load(folder).save(tmp_path / "new", report=False)
    assert pg.load(tmp_path / "new").warnings == [texts[folder / "private"]]
    shutil.rmtree(tmp_path / "new" / "private")
    shown = pg.load(tmp_path / "new")
    assert shown.warnings == list(shown.notices.text) and shown.warnings[0] == texts[folder]
    assert len(shown.warnings) == 3 and "4711" not in " ".join(shown.warnings)  # two say what is withheld
    assert "4711" not in notices_from([texts[folder / "private"]])[0].redacted().text
