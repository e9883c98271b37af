"""Why the same analysis gives the published years another level once it has this year's records.

Where the index is read may have moved: that part is exact, as the new fit is read again at the old place.
The effects of the factors may have moved too: those parts are first-order approximations.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..cpue.analysis.codes import names_of, with_codes
from ..cpue.analysis.reference import averaged_over
from ..cpue.analysis.roles import fixed_columns
from ..cpue.analysis.study import Study
from ..cpue.index.summing import Index, index_from
from ..cpue.parts.fitted import FittedPart
from ..cpue.tables.effects import factor_effects
from ..errors import PyglmmError, listing
from ..output.updates import signed_percent
from .previous import Previous
from .steps import Step

# A change of level that is smaller than this is not worth a row, or the time to explain.
_SLIGHT = 0.005


class Cause(NamedTuple):
    """`cause` is a key of CAUSES, in output/updates.py."""

    cause: str
    variable: str
    level_ratio: float
    detail: str = ""


def causes_table(previous: Previous, step: Step, level_ratio: float) -> pd.DataFrame:
    """Factors whose product is `level_ratio`, largest first. `step` is the old analysis on new records."""
    found: list[Cause] = []
    if step.study and step.fits and abs(np.log(level_ratio)) > 2 * _SLIGHT:
        found = [each for each in _causes(previous, step) if abs(np.log(each.level_ratio)) > _SLIGHT]
        found.sort(key=lambda each: -abs(np.log(each.level_ratio)))
        rest = level_ratio / np.prod([each.level_ratio for each in found])
        found += [Cause("rest", "", rest)] if found else []
    return pd.DataFrame(found, columns=Cause._fields).astype({"level_ratio": float})


def _causes(previous: Previous, step: Step) -> Iterator[Cause]:
    assert step.study and previous.reference.records is not None
    try:
        then = averaged_over(step.study, with_codes(previous.reference.records, step.codes))[0]
        refit = _Refit(
            previous, step.study, step.fits, step.codes, index_from(step.study, step.fits)[0], then
        )
        yield from refit.reading()
        yield from refit.areas()
        yield from refit.random_terms()
        yield from refit.effects()
    except PyglmmError:  # The old place has no index under the new fit. What is left unexplained is the rest.
        return


@dataclass(frozen=True)
class _Refit:
    """`then` is the study as it would be if it averaged over what the previous run did."""

    previous: Previous
    study: Study
    fits: dict[str, FittedPart]
    codes: pd.DataFrame | None
    index: Index
    then: Study

    def reading(self) -> Iterator[Cause]:
        study, population = self.study, self.then.averaged
        means = {
            name: float(value)
            for name, value in self.previous.held.items()
            if name in study.at and name not in study.held and name in fixed_columns(study.terms)
        }
        if study.analysis.average == "records" or study.analysis.habitat:
            yield Cause("records", "", self._against(population=population, at=study.at | means))
            return
        for name, mean in means.items():
            detail = f"from {mean:.4g} to {study.at[name]:.4g}"
            yield Cause("mean", name, self._against(at=study.at | {name: mean}), detail)
        for name, weights in study.weighting.weights.items():
            before = self.then.weighting.weights[name]
            if name not in {*study.index_levels, *study.on_grid} and not np.allclose(weights, before):
                new = self._new_levels(name, study.weighting.levels[name][(weights > 0) & (before == 0)])
                yield Cause(
                    "levels" if new else "shares", name, self._against(population=population[[name]]), new
                )

    def areas(self) -> Iterator[Cause]:
        areas, before = self.study.areas, self.previous.reference.area_weights
        if before and (new := [label for label in areas.labels if label not in before]):
            weights = areas.weights * ~np.isin(areas.labels, new)
            name = str(self.study.analysis.area)
            yield Cause(
                "levels",
                name,
                self._against(areas=replace(areas, weights=weights)),
                self._new_levels(name, new),
            )

    def random_terms(self) -> Iterator[Cause]:
        """Random effects are set to zero, which is the mean of all their levels, new ones included."""
        shifts: dict[str, float] = {}
        for part, fit in self.fits.items():
            mean, slopes = fit.model.family.mean(self.index.means[part].eta)
            for term in (term for term in fit.part.fitted_terms.random if not self.study.keeps(term)):
                modes = fit.estimates.ranef.get(name := ":".join(term.group.columns), pd.DataFrame())
                if name in self.then.averaged and "(Intercept)" in modes and np.isfinite(mean).any():
                    own = modes[["(Intercept)"]].sum(axis=1)
                    shift = own.mean() - own[own.index.isin(self.then.averaged[name].unique())].mean()
                    shifts[name] = shifts.get(name, 0.0) + shift * np.nanmean(slopes[0] / mean)
        for name, shift in shifts.items():
            levels = self.study.frame[name].cat.categories
            new = self._new_levels(name, levels.difference(self.then.averaged[name].dropna().unique()))
            yield Cause("random", name, float(np.exp(shift)), new)

    def effects(self) -> Iterator[Cause]:
        """The fit holds the records' own mean in place. The index weighs the levels otherwise than they do,
        so it moves by each level's change of effect, times its weight less its share of the records."""
        study, frame = self.study, self.previous.records.frame
        before = _effects(self.previous.tables["effects"], self.previous.codes)
        now = _effects(factor_effects(study, self.fits), self.codes)
        informative = (
            self.previous.records.catch > 0 if study.analysis.catch_model.needs_positives else slice(None)
        )
        # The effects of a factor that interacts with year are means over the years, new ones included.
        terms = [term for side in study.terms.values() for term in side.fixed]
        by_year = {name for term in terms if study.time_columns & set(term.columns) for name in term.columns}
        for name in (name for name in now if name in before and name not in {*by_year, *study.on_grid}):
            names = names_of(name, self.codes)
            levels = [names.get(label, label) for label in study.weighting.levels[name]]
            both = pd.DataFrame(
                {
                    "change": now[name] - before[name],
                    "weight": pd.Series(self._weights(name), levels),
                    "share": frame[name][informative].astype(str).value_counts(),
                }
            ).dropna()
            if study.analysis.average == "records" and name not in {*study.held, *study.index_levels}:
                continue
            if not both.weight.sum() or not both.share.sum():
                continue
            weight, share = both.weight / both.weight.sum(), both.share / both.share.sum()
            change = both.change - share @ both.change
            moves = (weight - share) * change
            most = (moves * np.sign(moves.sum())).idxmax()
            detail = (
                f"most of all {most}, whose effect changed by {signed_percent(np.exp(change[most]))}. It "
                f"has {weight[most]:.1%} of the weight, and {share[most]:.1%} of the records that inform it"
            )
            yield Cause("effects", name, float(np.exp(moves.sum())), detail)

    def _weights(self, name: str) -> np.ndarray:
        """As the previous run had them. An area counts by its part of the sum."""
        study = self.study
        if name != study.analysis.area:
            return self.then.weighting.weights[name]
        parts = np.nan_to_num(study.areas.weights) * np.nansum(self.index.cells.value, axis=0)
        return pd.Series(parts, study.areas.labels).reindex(study.weighting.levels[name]).to_numpy()

    def _against(self, **changes: Any) -> float:
        """The index of the published years, over that of the same fits read with these changes."""
        study = replace(self.study, **changes)
        place: dict[str, Any] = {"weights": study.weighting.weights, "values": study.weighting.values}
        fits = {
            name: replace(fit, weighting=replace(fit.weighting, **place)) for name, fit in self.fits.items()
        }
        now, then = self.index.value, index_from(study, fits)[0].value
        shared = np.isin(study.years, self.previous.years) & (now > 0) & (then > 0)
        return float(np.exp(np.log(now[shared] / then[shared]).mean())) if shared.any() else 1.0

    def _new_levels(self, name: str, labels: Any) -> str:
        """With any that stop where those begin, since a renamed level looks just so."""
        study, names = self.study, names_of(name, self.codes)
        if not len(labels):
            return ""
        year, column = study.frame[study.analysis.year], study.frame[name]
        last, later = year == self.previous.years[-1], ~year.isin(self.previous.years)
        stopped = sorted(set(column[last]) - set(column[later])) if later.any() else []
        detail = f"new: {listing(sorted(names.get(label, label) for label in labels))}"
        if stopped:
            detail += f"; with no record after {self.previous.years[-1]}: "
            detail += listing(sorted(names.get(label, label) for label in stopped))
        return detail


def _effects(table: pd.DataFrame, codes: pd.DataFrame | None) -> dict[str, pd.Series]:
    """The logarithm of each level's effect on the catch rate, by factor and by the level's name."""
    rows, found = table[table.part.isin(["main", "combined"]) & (table.effect > 0)], {}
    for name, own in rows.groupby("factor"):
        labels = own.level.astype(str)
        found[name] = pd.Series(np.log(own.effect.to_numpy(float)), labels.replace(names_of(name, codes)))
    return found
