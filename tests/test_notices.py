"""Notices: their templates, their codes, `accept`, and what is saved of them."""

import ast
from string import Formatter

from support import ROOT

from pyglmm_bridge.notices.codes import CODES


def fields(template):
    return {name for _, name, _, _ in Formatter().parse(template) if name is not None}


def notices_in_the_source():
    """The file, code, template and names of the values of each call that makes a notice."""
    for path in (ROOT / "pyglmm_bridge").rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if not isinstance(call, ast.Call) or len(call.args) != 2:
                continue
            if ast.unparse(call.func).endswith(("Notice.of", ".note")) and isinstance(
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


def test_every_template_and_gist_has_its_values():
    """Many notices are rare, and one that lacked a value would stop an analysis."""
    found = list(notices_in_the_source())
    assert len(found) > 100
    for file, code, template, given in found:
        gist = CODES[code].gist if isinstance(code, str) else ""
        assert fields(template) | fields(gist) == given, (file, code)
