"""Notices for the results of releases whose warnings were bare sentences."""

from collections.abc import Iterable
from dataclasses import replace

from ..manifest import Manifest
from ..notices import Notice, Phrase
from ..notices.codes import EARLIER_RELEASE

_GIST = "an earlier release gave warnings, and did not record what they affect"
_WITHHELD = "A warning of an earlier release is withheld, as it may name vessels."


def notices_from(texts: Iterable[str]) -> list[Notice]:
    """Nothing says what such a warning affects, or which of its words are private, so assume the worst."""
    return [Notice(EARLIER_RELEASE, "index", Phrase(text, _WITHHELD), Phrase(_GIST, _GIST)) for text in texts]


def keep_redactions(whole: Manifest, public: Manifest, findings: Iterable[str]) -> None:
    """Take the public texts of a confidential run from the public files that its own release wrote.

    `findings` is the column `found` of the public table of checks, if there is one.
    """
    if whole.private and whole.private.findings is None:
        whole.private.findings = list(findings) or None
    # The public list has the same order, and may end with more, about what is withheld.
    for place, (notice, shown) in enumerate(zip(whole.notices, public.warnings, strict=False)):
        if notice.code == EARLIER_RELEASE:
            whole.notices[place] = replace(notice, message=Phrase(notice.text, shown))
