"""The notices that the published years have moved, each with its chief cause."""

from collections.abc import Collection, Iterator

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
    tables: dict[str, pd.DataFrame], update: UpdateChoices, reference_lines: Collection[str]
) -> Iterator[Notice]:
    whole, summary = compare_steps(tables["bridge"], PUBLISHED, SETTINGS), tables["bridge_summary"]
    if whole.empty:
        yield Notice.of(
            "previous-not-compared",
            "This index shares no year, or no group, with the previous one, so they cannot be compared.",
        )
        return
    whose = " for " + whole.group if "group" in whole else ""
    if (is_moved := (whole.level_ratio - 1).abs() > _MOVED).any():
        said = Phrase.of(
            "The index of the published years has moved by {moves} from the previous run's. {why}",
            why=_why(largest_step(summary), update, tables["bridge_causes"]),
            **public(moves=listing((whole.level_ratio.map(signed_percent) + whose)[is_moved])),
        )
        if reference_lines:
            yield Notice.of(
                "level-moved",
                "{said} A reference line that was set on last year's scale ({lines}) no longer means what it "
                "did. Rescale it, or define it by years with relative_to.",
                said=said,
                lines=listing(reference_lines),
            )
        else:
            yield Notice.of("previous-differs", "{said}", said=said)
    if (is_moved := whole.largest_change.abs() > _MOVED).any():
        moves = (1 + whole.largest_change).map(signed_percent) + " in " + whole.in_year.astype(str) + whose
        yield Notice.of(
            "previous-differs",
            "Apart from its level, the published series has changed by up to {moves}. {why}",
            why=_why(largest_step(summary, of_shape=True), update, None),
            **public(moves=listing(moves[is_moved])),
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
