"""How much of the index is read where there are no records."""

from collections.abc import Iterator

from ..view import Run
from .blocks import Heading, Table, percents, words
from .document import Block

_LEAST_SHOWN = 0.05


def support(run: Run) -> Iterator[Block]:
    table, step = run.optional("support"), run.step
    if table.empty:
        return
    yield Heading("Is the index read where there are records?")
    said = (
        "The index is a mean over points. A point is away from the records if its area, ground or months "
        f"were not fished in that {step}, if a covariate stands outside the records or in a gap among them, "
        "or if its cell has only one or two records."
    )
    if is_withheld := (table.reason == "withheld").any():
        said += f" The share is withheld for {step}s with a cell that rests on too few vessels."
    shown = table[table.share >= _LEAST_SHOWN]
    if shown.empty:
        other = "other " if is_withheld else ""
        yield f"{said} In no {other}{step} do such points make up {_LEAST_SHOWN:.0%} of the index."
        return
    yield said
    yield Table(
        f"The {step}s in which {_LEAST_SHOWN:.0%} of the index or more is read away from the records. Past a "
        "quarter, there is a warning.",
        [
            words("Group", shown.get("group", [""] * len(shown))),
            words(step.capitalize(), shown.year, "label"),
            percents("Away", shown.share),
            words("Chief cause", shown.reason),
        ],
    )
