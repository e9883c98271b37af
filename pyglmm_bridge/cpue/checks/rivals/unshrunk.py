"""The rival whose random terms and smooths are not shrunk.

Shrinkage takes a vessel's effect to be unrelated to the years in which it fished. Where newcomers are better,
or a survey changes its season, the part of the change that is shrunk away goes into the years.
"""

from collections.abc import Iterator

import numpy as np

from ....engine.scoring import Equations, Prior
from ....errors import listing
from ....formula.terms import RandomTerm, Term, expand
from ....notices import Notice, Phrase, public
from .rival import Rival
from .screening import Change, Screen
from .summaries import Summaries

# Past this growth in its standard error, a difference between years rests on the shrinkage alone.
_CONFOUNDED = 10


def unshrunk(screen: Screen) -> Iterator[Rival]:
    fits = screen.found.fits.values()
    if not any(fit.model.smooths or any(fit.model.groupings.values()) for fit in fits):
        return
    terms = dict.fromkeys(each.term for own in screen.equations.values() for each in own.priors)
    loosened = [term for term in terms if not _is_of_time(screen, term)]
    priors = {
        part: [each for each in own.priors if each.term in loosened] for part, own in screen.equations.items()
    }
    changes = {part: Change(screen.equations[part].unshrunk(own)) for part, own in priors.items() if own}
    if not changes:
        return
    estimate, shifts = screen.step(changes), dict.fromkeys(loosened, 0.0)
    weights = screen.cell_weights(screen.cells.amount, estimate.index)
    for part, change in changes.items():  # each term's share of the move is a' Q e, over its own columns
        own = change.equations
        direction = own.solve(screen.summary_gradients(part, weights))
        for each in priors[part]:
            shifts[each.term] += (own.precision @ own.effects)[each.columns] @ direction[each.columns]
    term = max(shifts, key=lambda each: np.abs(shifts[each]).max())
    alarms = (_confounding(screen, part, changes[part].equations, priors[part]) for part in changes)
    yield Rival(
        "unshrunk",
        "shrinkage",
        term.label,
        Phrase.of(
            "{term} is shrunk as if its effects had nothing to do with the years, but the records say that "
            "they do, as when better vessels replace worse. What is shrunk away then passes for a change in "
            "the stock. Without shrinkage",
            **public(term=term.label),
        ),
        f"Write {_unshrunk_label(term)} in place of {term.label}.",
        estimate,
        alarm=next(filter(None, alarms), None),
    )


def _is_of_time(screen: Screen, term: Term | RandomTerm) -> bool:
    """Such a term keeps its variance. So does one of trips, though a few of them run into the next year."""
    is_of_trips = isinstance(term, RandomTerm) and not screen.spans_years(term.group.columns)
    return is_of_trips or any(map(screen.follows_year, term.columns))


def _confounding(screen: Screen, part: str, rival: Equations, priors: list[Prior]) -> Notice | None:
    """Judged on the link scale, by each year's least-squares mean against the mean of all years."""
    study, fitted, means = screen.found.study, screen.equations[part], screen.found.index.means[part]
    for rows, eta in zip(means.rows, means.eta, strict=True):
        known, (year, area) = ~np.isnan(eta).reshape(study.shape), np.indices(study.shape).reshape(2, -1)
        of_areas = rows.sums((known / np.maximum(known.sum(axis=0), 1)).ravel(), area, study.shape[1])
        contrasts = rows.sums(1.0 * known.ravel(), year, study.shape[0]) - known @ of_areas
        index = 1.0 * known.any(axis=1)[None]
        trend = Summaries.of(study, index, index).weights[0, 1] @ contrasts
        gradients = fitted.from_quantities[:, : rows.width] @ np.vstack([contrasts, trend]).T
        directions = rival.solve(gradients)
        before = (gradients * fitted.solve(gradients)).sum(axis=0)
        growth = np.sqrt(
            (gradients * directions).sum(axis=0).clip(0) / np.where(before > 1e-12, before, np.inf)
        )
        if growth.max() <= _CONFOUNDED:
            continue
        worst = directions[:, growth.argmax()]
        through_prior = worst * rival.loosening * (rival.precision @ worst)
        term = max(priors, key=lambda each: through_prior[each.columns].sum()).term
        # The years that are cut off from one another lie at the two ends of that direction.
        places, has_index = gradients[:, :-1].T @ worst, index[0] > 0
        is_apart = places > (places[has_index].min() + places[has_index].max()) / 2
        sides = (np.array(study.years)[has_index & each] for each in (is_apart, ~is_apart))
        return Notice.of(
            "confounded",
            "The records cannot tell {name} from the years: too few values of {columns} link {years} with "
            "the other years. The difference rests on the shrinkage of that term alone, and without it the "
            "standard error is {growth:,.0f} times as large. Give each period an index of its own, by a "
            "condition in where, or add records that link them.",
            **public(
                name=term.label,
                columns=" and ".join(term.columns),
                years=listing(min(sides, key=len), 12),
                growth=growth.max(),
            ),
        )
    return None


def _unshrunk_label(term: Term | RandomTerm) -> str:
    if isinstance(term, Term):
        return f"{term.label.removesuffix(')')}, fx = TRUE)"
    slopes = [f"{term.group.label}:{each.label}" for each in expand(term.effects).fixed]
    return " + ".join([term.group.label, *slopes])
