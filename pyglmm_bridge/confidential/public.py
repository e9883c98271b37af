"""The tables and run.json of a confidential run, as anyone may see them."""

import pandas as pd

from ..errors import listing
from ..manifest import Manifest, RecordedAnalysis
from ..notices import WITHHELD, Notice, notices_table, public
from .keys import PublicKeys
from .names import Secrets
from .tables import Published, public_tables, without_totals

_REASON_WITHHELD = "The reason is withheld, as it may name vessels."
_RULES = ("include", "exclude", "ranges", "where")
# The page draws these only in aggregate, and withholds ground that too few vessels fished.
FOR_THE_PAGE = ("records", "dropped", "residuals", "sensitivity", "space")


def public_run(
    tables: dict[str, pd.DataFrame], whole: Manifest, published: Published
) -> tuple[dict[str, pd.DataFrame], Manifest]:
    """`published` are the runs that share its folder."""
    assert whole.private
    keys = PublicKeys(Secrets(whole.private))
    manifest, shown = _public_manifest(whole, keys), public_tables(tables, whole)
    notices = [notice.redacted() for notice in whole.notices]
    if years := published.add(tables["records"], whole):
        shown = without_totals(shown, years)
        notice = Notice.of(
            "totals-withheld",
            "The counts, catches and nominal CPUE of {years} are withheld, and so are the maps: the records "
            "differ there from those of the base or another variant by too few vessels.",
            **public(years=listing(years)),
        )
        notices.append(notice.accepted_if_in(whole.analysis.accept))
    manifest.set_notices(notices)
    shown["notices"] = notices_table(notices)
    if "checks" in shown:
        shown["checks"] = shown["checks"].assign(found=whole.private.findings or WITHHELD)
    if "preparation" in shown:
        steps = shown["preparation"].assign(step=shown["preparation"].step.map(keys.quoted_in))
        names_vessels = any(getattr(manifest.analysis, key) != getattr(whole.analysis, key) for key in _RULES)
        # The share that a rule took may be one vessel's whole catch.
        shown["preparation"] = steps.assign(catch_share=float("nan")) if names_vessels or years else steps
    manifest.private_tables = [name for name in tables if name not in shown]
    return shown, manifest


def _public_manifest(whole: Manifest, keys: PublicKeys) -> Manifest:
    manifest = whole.model_copy(deep=True, update={"private": None})
    manifest.analysis = RecordedAnalysis.model_validate(keys.of(whole.analysis.model_dump(), whole.index.at))
    for each in manifest.inputs:
        each.file = keys.file(each.file)
    manifest.records.dropped = {keys.quoted_in(reason): n for reason, n in whole.records.dropped.items()}
    for outcome in manifest.variants.values():
        outcome.error = outcome.error and _REASON_WITHHELD
    for part in manifest.parts.values():  # R's words can quote a record's value.
        found = part.diagnostics
        found.warnings, found.messages = [WITHHELD] * len(found.warnings), [WITHHELD] * len(found.messages)
        found.handover = found.handover and WITHHELD
    return manifest
