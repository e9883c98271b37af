"""Would another reasonable model tell another story? Each rival relaxes one assumption of the analysis.

Every rival is screened by one scoring step, and refitted past half the thresholds. To add one, write a
function that yields a `Rival`, and name it in `RIVALS`.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....errors import PyglmmError
from ....notices import Notice, Phrase, public
from ...analysis.labels import by_group_and_year
from ...analysis.study import Study
from ...index.summing import relative
from ..refit import Estimated, compared
from .added_terms import areas_apart, with_each_variable, with_effort, with_month
from .other_points import over_the_habitat, with_own_modes
from .rival import Rival
from .screening import Screen
from .spread import spread_by_year
from .summaries import Summaries
from .unshrunk import unshrunk

RIVALS: tuple[Callable[[Screen], Iterable[Rival]], ...] = (
    unshrunk,
    with_each_variable,
    with_effort,
    with_month,
    spread_by_year,
    areas_apart,
    over_the_habitat,
    with_own_modes,
)

# A rival is a notice when it moves a summary by this share, and by this many standard errors of the move.
LEAST_MOVE, LEAST_Z = 0.15, 2.5
_MOST_REFITS, _MOST_WITH_FIELDS = 6, 2


@dataclass(frozen=True)
class Rivals:
    table: pd.DataFrame
    notices: list[Notice]


class _Trial:
    """A rival on its way to a verdict. `errors` are infinite for one that hardly moves the index."""

    def __init__(self, rival: Rival, study: Study, own: np.ndarray) -> None:
        self.rival, self.study, self.own = rival, study, own
        self.index, self.is_refitted, self.failure = rival.screen.index, False, ""
        self.errors = np.full((len(own), 2), np.inf)
        if np.abs(self._moves).max() > np.log1p(LEAST_MOVE) / 2:
            self.errors = np.nan_to_num(rival.screen.errors(), nan=np.inf)

    @property
    def _summaries(self) -> list[np.ndarray]:
        pairs = (self.own, self.index), (self.index, self.own)
        return [Summaries.of(self.study, *pair).values for pair in pairs]

    @property
    def _moves(self) -> np.ndarray:
        before, after = self._summaries
        return after - before

    @property
    def sizes(self) -> np.ndarray:
        """Each group's and summary's move, as a multiple of the least that makes a notice."""
        return np.abs(self._moves) / np.maximum(np.log1p(LEAST_MOVE), LEAST_Z * self.errors)

    def refit(self, make: Callable[[], np.ndarray]) -> None:
        try:
            self.index, self.is_refitted = make(), True
        except PyglmmError as error:
            self.failure = str(error).rstrip(".")

    def notice(self) -> Notice | None:
        rival, study = self.rival, self.study
        if rival.alarm or self.sizes.max() <= 1:
            return rival.alarm
        group, summary = np.unravel_index(self.sizes.argmax(), self.sizes.shape)
        (last, change), (rival_last, rival_change) = (np.exp(each[group]) for each in self._summaries)
        years, name = np.array(study.years)[self.own[group] > 0], study.areas.groups[group].name
        z = abs(self._moves[group, summary]) / max(self.errors[group, summary], 1e-4)
        sure = ["", ""]
        sure[summary] = f" (a move of {z:,.1f} standard errors)"
        outcome = (
            f"the fitted change{'' if name is None else f' of {name}'} from {years[0]} to {years[-1]} is "
            f"{rival_change - 1:+z,.0%} and not {change - 1:+z,.0%}{sure[1]}, and the last year is "
            f"{rival_last:.2f} times the mean and not {last:.2f}{sure[0]}"
        )
        caveat = Phrase.of("")
        if rival.refit and not self.is_refitted:
            template = ", as the refit failed ({error})" if self.failure else ""
            caveat = Phrase.of(f" These figures are from one scoring step{template}.", error=self.failure)
        return Notice.of(
            rival.code,
            "{finding}, {outcome}; {most}.{caveat} {advice}",
            finding=rival.finding,
            most=compared(study, self.own, self.index).outcome,
            caveat=caveat,
            **public(name=rival.subject, outcome=outcome, advice=rival.advice),
        )


def find_rivals(found: Estimated) -> Rivals:
    """A series of one year has no trend, and a mean without a model has no rivals."""
    study, own, screen = found.study, found.index.value, Screen(found)
    trials, notices = [], []
    for make in RIVALS if found.fits and ((own > 0).sum(axis=1) > 1).any() else ():
        try:
            trials += [_Trial(rival, study, own) for rival in make(screen)]
        except (PyglmmError, np.linalg.LinAlgError) as error:
            notices.append(_not_tried(make.__name__.replace("_", " "), error))
    near = [each for each in trials if each.sizes.max() > 0.5]
    refits = [(each, each.rival.refit) for each in near if each.rival.refit]
    refits.sort(key=lambda pair: -pair[0].sizes.max())
    for trial, refit in refits[: _MOST_WITH_FIELDS if study.region else _MOST_REFITS]:
        trial.refit(refit)
    notices += filter(None, (each.notice() for each in trials))
    return Rivals(_table(study, trials), notices)


def _not_tried(name: str, error: Exception) -> Notice:
    return Notice.of(
        "rival-failed",
        'The rival model "{name}" could not be worked out, so that check was not made. {error}',
        error=error,
        **public(name=name),
    )


def _table(study: Study, trials: list[_Trial]) -> pd.DataFrame:
    shape = len(trials), len(study.areas.groups), len(study.years)
    indices = np.reshape([each.index for each in trials], shape)
    one = by_group_and_year(study, {})
    table = one.take(np.tile(one.index, len(trials))).reset_index(drop=True)
    names = pd.Series(np.repeat([each.rival.name for each in trials], len(one)), dtype=str)
    table.insert(table.columns.get_loc("year"), "rival", names)
    return table.assign(
        relative=relative(indices, study.reference_years).ravel(),
        refitted=np.repeat([each.is_refitted for each in trials], len(one)).astype(bool),
    )
