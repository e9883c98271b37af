"""Every kind of notice, worst first. A code is public, and never changes. docs/warnings.md lists them."""

from typing import Literal, NamedTuple

Affects = Literal["index", "limits", "nothing"]


class Kind(NamedTuple):
    """`gist` names the notice in the report's first paragraph. It is a template of the notice's values."""

    affects: Affects
    gist: str


CODES = {
    "not-converged": Kind("index", "the model did not converge"),
    "one-record": Kind("index", "a single record weighs heavily on {year}"),
}
