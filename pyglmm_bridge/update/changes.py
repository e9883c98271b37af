"""The notices that the published years have moved, each with its chief cause."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import listing
from ..manifest import UpdateChoices
from ..notices import Notice, Phrase, public
from ..output.updates import (
    CAUSES,
    PUBLISHED,
    SETTINGS,
    SOFTWARE,
    compare_steps,
    largest_step,
    settings_in_words,
    signed_percent,
)

# The change, of level or of shape, that is a notice.
_MOVED = 0.1
_ADVICE = {
    "levels": ' Recode a level that was only renamed. keep = ["reference"] gives a new one no weight.',
    "random": " Recode a level that was only renamed.",
    **dict.fromkeys(("shares", "mean", "records"), ' keep = ["reference"] would prevent that.'),
}


def change_notices(
    tables: dict[str, pd.DataFrame], update: UpdateChoices, has_reference_lines: bool
) -> Iterator[Notice]:
    bridge = tables["bridge"]
    whole = compare_steps(bridge, PUBLISHED, SETTINGS)
    if whole.empty:
        yield Notice.of(
            "previous-not-compared",
            "This index shares no year, or no group, with the previous one, so they cannot be compared.",
        )
        return
    whose = " for " + whole.group if "group" in whole else ""

    def listed(moves: pd.Series) -> Phrase:
        """Under other weights, a confidential folder may not show the previous index in every year."""
        given = {"moves": listing(moves)}
        return Phrase.of("{moves}", **(public(**given) if update.same_areas else given))

    def of_group(row: pd.Series) -> pd.DataFrame:
        return bridge[bridge.group == row.group] if "group" in bridge else bridge

    if (sizes := (whole.level_ratio - 1).abs()).max() > _MOVED:
        said = Phrase.of(
            "The index of the published years has moved by {moves} from the previous run's. {why}",
            moves=listed((whole.level_ratio.map(signed_percent) + whose)[sizes > _MOVED]),
            why=_why(largest_step(of_group(whole.loc[sizes.idxmax()])), update, tables["bridge_causes"]),
        )
        if has_reference_lines:
            yield Notice.of(
                "level-moved",
                "{said} A reference line that was set on last year's scale no longer means what it did. "
                "Rescale it, or define it by years with relative_to.",
                said=said,
            )
        else:
            yield Notice.of("previous-differs", "{said}", said=said)
    if (sizes := whole.largest_change.abs()).max() > _MOVED:
        moves = (1 + whole.largest_change).map(signed_percent) + " in " + whole.in_year.astype(str) + whose
        most = whole.loc[sizes.idxmax()]
        yield Notice.of(
            "previous-differs",
            "Apart from its level, the published series has changed by up to {moves}. {why}",
            moves=listed(moves[sizes > _MOVED]),
            why=_why(largest_step(of_group(most), most.in_year), update, None),
        )


def _why(step: str, update: UpdateChoices, causes: pd.DataFrame | None) -> Phrase:
    said = Phrase.of("Most of that comes with the step '{step}'", **public(step=step))
    if step == SETTINGS:
        advice = ' keep = ["model"] would hold last year\'s choices.' if update.chosen_again else ""
        return Phrase.of(
            "{said}: {what}.{advice}", said=said, **public(what=settings_in_words(update), advice=advice)
        )
    if step == SOFTWARE or causes is None or causes.empty:
        return Phrase.of("{said}.", said=said)
    chief = causes.loc[np.log(causes.level_ratio).abs().idxmax()]
    if chief.cause == "rest":
        return Phrase.of("{said}.", said=said)
    return Phrase.of(
        "{said}: {cause}{detail}.{advice}",
        said=said,
        detail=Phrase.of(" ({detail})", detail=chief.detail) if chief.detail else Phrase.of(""),
        **public(
            cause=CAUSES[chief.cause].format(variable=chief.variable), advice=_ADVICE.get(chief.cause, "")
        ),
    )
