"""Whether the limits are as wide as the records say: the relative index's errors against sandwich errors."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...errors import listing
from ...formula.syntax import r_name
from ...notices import Notice, public
from ...records.trips import TripMarks
from ...spelling import as_toml
from ..analysis.study import Study
from ..index.summing import Index
from ..uncertainty.record_influence import PartInfluence, log_gradients, part_influences
from ..uncertainty.sandwich import Sandwich
from .refit import Estimated

_WIDEST = 1.25
# The variances must also be this many standard errors too large, which matters where clusters are few.
_LEAST_Z = 3
# Plain sandwich errors run low, but correcting them for leverage takes far longer. Below this it is not done.
_CORRECT_FROM = 1.05
# With this many records, plain errors that are already too wide are left as they are.
_MANY_RECORDS = 10_000
# A median needs only some of the years: as many as this many records x years allow, within these bounds.
_WORK, _FEWEST_YEARS, _MOST_YEARS = 250_000, 6, 40
# With fewer clusters than this behind a year, 95% limits from the normal distribution cover under 92%.
_FEWEST_CLUSTERS = 10


@dataclass(frozen=True)
class _Comparison:
    """Of the sandwich errors by these trips, or by record, with the analysis's, in some years."""

    marks: TripMarks
    ratios: np.ndarray
    clusters: np.ndarray

    @property
    def ratio(self) -> float:
        return float(np.median(self.ratios))

    @property
    def is_wider(self) -> bool:
        """Under the model, a variance from n clusters has a coefficient of variation of sqrt(2 / n)."""
        chance = np.sqrt(np.mean(2 / np.maximum(self.clusters, 1)) / len(self.ratios))
        return self.ratio > _WIDEST and np.mean(self.ratios**2) - 1 > _LEAST_Z * chance


def narrow_limit_notices(found: Estimated) -> Iterator[Notice]:
    """An analysis that names its own clusters has answered the question."""
    study, index = found.study, found.index
    places, gradients = _relative_gradients(study, index)
    if study.analysis.resample_by or not found.fits or not len(places):
        return
    parts, by_record = part_influences(index, gradients), np.arange(len(study.frame))
    of_model = reported = index.cells.covariance.standard_errors(gradients) ** 2
    clusterings = {TripMarks(): by_record, **found.records.trips}
    if study.analysis.uncertainty != "analytic":
        reported = Sandwich.of(index, clusterings.pop(TripMarks())).terms(parts).variances(of_model)
    if not (reported > 0).all():
        return
    each = (_compare(index, parts, *clustering, of_model, reported) for clustering in clusterings.items())
    if wider := [one for one in each if one.is_wider]:
        # Trips explain nothing if the records by themselves already give errors nearly as wide.
        worst = max(wider, key=lambda one: one.ratio * (1 if one.marks.columns else 1.1))
        yield _notice(study, worst, study.years[places[worst.ratios.argmax()] % study.shape[0]])


def _relative_gradients(study: Study, index: Index) -> tuple[np.ndarray, np.ndarray]:
    """Some places among the groups x years, and the gradients there of ln(index) less its mean over years.

    A lone year has no relative index, and is taken as it is.
    """
    known = index.value > 0
    gradients = log_gradients(index).reshape(*known.shape, -1)
    years = known.sum(axis=1)[:, None, None]
    gradients = gradients - (years > 1) * gradients.sum(axis=1, keepdims=True) / np.maximum(years, 1)
    places = np.flatnonzero(known)
    count = min(np.clip(_WORK // len(study.frame), _FEWEST_YEARS, _MOST_YEARS), len(places))
    places = places[np.linspace(0, len(places) - 1, count).round().astype(int)]
    return places, gradients.reshape(known.size, -1)[places]


def _compare(
    index: Index,
    parts: list[PartInfluence],
    marks: TripMarks,
    cluster: np.ndarray,
    of_model: np.ndarray,
    reported: np.ndarray,
) -> _Comparison:
    def compared(corrected: bool) -> _Comparison:
        terms = Sandwich.of(index, cluster, corrected).terms(parts)
        return _Comparison(marks, np.sqrt(terms.variances(of_model) / reported), terms.effective_clusters)

    plain = compared(corrected=False)
    is_narrow = plain.ratio < max(_CORRECT_FROM, _WIDEST * np.sqrt(1 - _most_leverage(parts, cluster)))
    return plain if is_narrow or (plain.is_wider and len(cluster) >= _MANY_RECORDS) else compared(True)


def _most_leverage(parts: list[PartInfluence], cluster: np.ndarray) -> float:
    """Twice the clusters' mean leverage, were no effect shrunk. Fields have too many effects to say."""
    found = 0.0
    for part in parts:
        model, clusters = part.fit.model, np.count_nonzero(np.bincount(cluster[part.fit.part.rows]))
        random = sum(each.modes.size for own in model.groupings.values() for each in own)
        found = max(found, 1 if model.field else 2 * (len(model.coefficients) + random) / clusters)
    return min(found, 1)


def _notice(study: Study, found: _Comparison, worst_year: str) -> Notice:
    analysis = study.analysis
    if marks := found.marks.columns:
        by = " and ".join(f"day of {name}" if name == found.marks.timestamp else name for name in marks)
        cause, advice = (
            "The records of one trip are alike, but count as independent",
            _for_trips(study, found.marks),
        )
    else:
        by, cause, mend = "record", "The catches vary more than the model allows", "try another model"
        if analysis.weights:
            cause = f"The model takes a record to be worth as many as its {analysis.weights}, and it is not"
            mend = "remove weights"
        elif analysis.tweedie_power:
            cause += f" with the power fixed at {analysis.tweedie_power:g}"
            mend = "remove tweedie_power"
        advice = f"{mend.capitalize()}." if analysis.space else f'Set uncertainty = "robust", or {mend}.'
    return Notice.of(
        "narrow-limits",
        "The limits are too narrow: robust errors of the relative index, by {by}, are {ratio:.2f} times as "
        "large in the median year, and {most:.2f} times in {year}. {cause}. {advice}",
        **public(
            by=by, ratio=found.ratio, most=found.ratios.max(), year=worst_year, cause=cause, advice=advice
        ),
    )


def _for_trips(study: Study, marks: TripMarks) -> str:
    """The keys that allow for them."""
    analysis, columns, first = study.analysis, list(marks.columns), ""
    if marks.timestamp:
        columns = [*(name for name in columns if name != marks.timestamp), "trip_day", analysis.year]
        first = f"Under columns, make trip_day = {{ day_of_year = {as_toml(marks.timestamp)} }}. "
    term = f"(1 | {':'.join(map(r_name, columns))}) to the formula"
    method = 'uncertainty = "robust" and ' if analysis.uncertainty == "analytic" else ""
    key = f"resample_by = [{', '.join(map(as_toml, columns))}]"
    return first + (f"Add {term}." if analysis.space else f"Set {method}{key}, or add {term}.")


def few_cluster_notices(study: Study, index: Index) -> Iterator[Notice]:
    """For an index whose covariance is a sandwich. A year that keeps the model's error has no clusters."""
    sandwich, counts = index.cells.covariance, []
    assert isinstance(sandwich, Sandwich)
    for gradients in log_gradients(index).reshape(*index.value.shape, -1):
        counts.append(sandwich.terms(part_influences(index, gradients)).effective_clusters)
    if (few := ((np.array(counts) < _FEWEST_CLUSTERS) & (index.value > 0)).any(axis=0)).any():
        yield Notice.of(
            "few-clusters",
            "The robust errors of {years} rest on fewer than {fewest} independent clusters ({by}), so they "
            "are rough, and the limits too narrow. A random term for the clusters does better there.",
            **public(
                years=listing(np.array(study.years)[few], 12),
                fewest=_FEWEST_CLUSTERS,
                by=" x ".join(study.analysis.resample_by or ["record"]),
            ),
        )
