"""The notices, from notices/codes.py."""

from itertools import groupby

from pyglmm_bridge.notices.codes import CODES, EARLIER_RELEASE

_OPENING = """\
# Notices

Every warning is a notice. Its code never changes, and is shown in brackets after its text, in notices.csv and
as a `pg.PyglmmWarning`'s `code`. Once you have looked into a warning, list its code under
[`accept`](keys.md#accept).

The codes are in the order of notices.csv, worst first. A table that refits the model, such as `steps`, adds
its notices when it is first asked for. A warning that arises in saving, loading, `compare`, `export` or a
`Fit` is raised, but is in no table."""
_SECTIONS = {
    "index": "## The index may be wrong\n\nThese have `affects` = `index`. For a `Fit`, read: its estimates.",
    "limits": "## The confidence intervals may be wrong\n\nThese have `affects` = `limits`.",
    "nothing": "## Worth knowing\n\nThese have `affects` = `nothing`.",
}


def page() -> str:
    parts = [_OPENING]
    for affects, codes in groupby(CODES, key=lambda code: CODES[code].affects):
        rows = [f"| `{code}`{{#{code}}} | {CODES[code].when} |" for code in codes]
        parts += [_SECTIONS[affects], "\n".join(["| code | it is given when |", "|---|---|", *rows])]
    parts += [
        "## In older results",
        f"`{EARLIER_RELEASE}`{{#{EARLIER_RELEASE}}} marks each warning of a result that was saved before "
        "warnings had codes. What it affects is not known, so it counts as affecting the index.",
    ]
    return "\n\n".join(parts)
