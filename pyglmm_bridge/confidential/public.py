"""The tables and run.json of a folder's confidential runs, as anyone may see them."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ..errors import listing
from ..manifest import Manifest, RecordedAnalysis
from ..notices import WITHHELD, Notice, notices_table, public, warn
from .audit import audit
from .equations import Row, WholeRun, of_records, of_values, partitions
from .keys import PublicKeys
from .names import Secrets
from .suppression import Withheld, choose
from .tables import drawn_tables, written_tables

_REASON_WITHHELD = "The reason is withheld, as it may name vessels."
# The page draws these only in aggregate, and asks the policy of each box and each piece of ground.
_FOR_THE_PAGE = ("records", "residuals", "space")


class PublicRun(NamedTuple):
    """The report is drawn from `for_the_page`, which is not itself published."""

    tables: dict[str, pd.DataFrame]
    manifest: Manifest
    for_the_page: dict[str, pd.DataFrame]


def public_runs(given: Sequence[tuple[dict[str, pd.DataFrame], Manifest]]) -> list[PublicRun]:
    """From the base, and then the variants. They are protected together, as one could undo another."""
    runs = [WholeRun(*each) for each in given]
    found = list(partitions(runs))
    systems = {quantity: of_records(quantity, runs, found) for quantity in ("count", "catch")}
    if values := of_values(runs, systems["catch"]):
        systems["value"] = values
    withheld = choose(runs, found, systems)
    drawn = [drawn_tables(run, place, withheld) for place, run in enumerate(runs)]
    # Where single vessels may be shown, only records without a vessel are withheld, and they tell of none.
    in_index = [] if runs[0].policy.shows_single_vessels else audit(runs, drawn, systems.values())
    return [
        _public_run(run, drawn[place], _notices(run, place, withheld, set(in_index)))
        for place, run in enumerate(runs)
    ]


def _notices(run: WholeRun, place: int, withheld: Withheld, in_index: set[Row]) -> list[Notice]:
    def years(name: str, rows: set[Row]) -> list[str]:
        table = run.tables[name]
        return list(table.year[[(place, name, label) in rows for label in table.index]].astype(str))

    found, indexed = [], set(run.tables["index"].dropna(subset="index").year.astype(str))
    telling = {*years("index", withheld.forbidden), *years("cells", in_index & withheld.forbidden)} & indexed
    if telling:
        found.append(
            Notice.of(
                "index-discloses",
                "The index is never withheld, but in {years} it gives the standardised CPUE of a year or a "
                "cell that lacks {needs}. If that may not be shown, exclude those records or merge areas.",
                **public(years=listing(sorted(telling), 20), needs=run.policy.wording(of_catch=True)),
            )
        )
        warn(found[-1])
    if further := years("index", withheld.catches - withheld.forbidden):
        found.append(
            Notice.of(
                "totals-withheld",
                "Totals of {years} are withheld, since subtraction would give those of too few vessels: in "
                "another year, in a cell, or in what one variant has and another lacks.",
                **public(years=listing(dict.fromkeys(further))),
            )
        )
    return [notice.accepted_if_in(run.manifest.analysis.accept) for notice in found]


def _public_run(run: WholeRun, shown: dict[str, pd.DataFrame], more: list[Notice]) -> PublicRun:
    whole = run.manifest
    assert whole.private
    keys = PublicKeys(Secrets(whole.private))
    manifest = _public_manifest(whole, keys)
    manifest.set_notices([*(notice.redacted() for notice in whole.notices), *more])
    shown["notices"] = notices_table(manifest.notices)
    if "checks" in shown:
        shown["checks"] = shown["checks"].assign(found=whole.private.findings or WITHHELD)
    if "preparation" in shown:
        shown["preparation"] = shown["preparation"].assign(step=shown["preparation"].step.map(keys.quoted_in))
    manifest.private_tables = [name for name in run.tables if name not in shown]
    unpublished = {name: run.tables[name] for name in _FOR_THE_PAGE if name in run.tables}
    return PublicRun(written_tables(run, shown), manifest, shown | unpublished)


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
