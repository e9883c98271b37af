"""The bootstrap and the jackknife. A replicate refits the final model to a reweighting of the records."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...engine.grouping import combine, free_name, is_factor, is_nested
from ...errors import AnalysisError, DataError, FitError, listing
from ...formula.syntax import Node
from ...formula.terms import Term
from ...notices import Notice, public
from ..analysis.roles import fixed_columns
from ..analysis.study import Study
from ..index.summing import Index, refit_index
from ..workers import run_tasks
from .reweighting import Totals

MAX_FAILED_SHARE = 0.10
MAX_JACKKNIFE = 20_000


@dataclass(frozen=True)
class Replicates:
    """`values` is the successful replicates x groups x years, and `numbers` counts them from 1."""

    values: np.ndarray
    numbers: np.ndarray
    attempted: int
    notices: list[Notice]


@dataclass(frozen=True)
class _Plan:
    """`unit` is each record's resampling unit; `nested` factors and terms lie inside those units."""

    study: Study
    unit: np.ndarray
    units: int
    nested: tuple[tuple[str, ...], ...]
    totals: Totals | None
    expected: np.ndarray

    def draws(self, replicate: int) -> np.ndarray:
        """How often each unit is in a replicate. Only the seed and the number decide it."""
        analysis = self.study.analysis
        if analysis.uncertainty == "jackknife":
            return (np.arange(self.units) != replicate).astype(np.int64)
        generator = np.random.default_rng([analysis.seed, replicate])
        return np.bincount(generator.integers(self.units, size=self.units), minlength=self.units)


def check_resampling(study: Study) -> list[Notice]:
    """Refuse, before any fit, a plan that cannot work. Returns warnings."""
    analysis = study.analysis
    if not analysis.is_resampled:
        return []
    unit, units = resampling_units(study)
    by = " x ".join(analysis.resample_by or ["record"])
    if analysis.uncertainty == "jackknife" and units > MAX_JACKKNIFE:
        raise AnalysisError(
            f"A jackknife by {by} needs {units:,} refits; the limit is {MAX_JACKKNIFE:,}. "
            'Use uncertainty = "bootstrap", or name a larger unit in resample_by.'
        )
    for name in [*analysis.index_factors, *study.at, *study.on_grid]:
        if analysis.resample_by and is_factor(study.frame[name]) and is_nested(study.frame, (name,), unit):
            raise AnalysisError(
                f"resample_by = {analysis.resample_by} would draw whole levels of '{name}', which every "
                "replicate needs for the index. Resample by something finer, such as the trip, or take the "
                "factor out of at or the grid."
            )
    for columns in study.kept:
        if analysis.resample_by and is_nested(study.frame, columns, unit):
            raise AnalysisError(
                f"resample_by = {analysis.resample_by} would draw whole levels of {':'.join(columns)}, whose "
                "modes are part of the index (keep_random). Resample by something finer, such as the trip, "
                "or use analytic uncertainty."
            )
    warnings = []
    terms = (term for side in study.terms.values() for term in side.random)
    random = list(dict.fromkeys(term.label for term in terms if not study.keeps(term)))
    if random and not analysis.resample_by:
        warnings.append(
            Notice.of(
                "resampling-ignores-clusters",
                "Resampling single records keeps the effects of {terms} as they are, and so understates the "
                "error. Name the random factor in resample_by, or use analytic uncertainty.",
                **public(terms=listing(random)),
            )
        )
    if units < 20:
        warnings.append(
            Notice.of(
                "few-resampling-units",
                "There are only {units} units ({by}) to resample, so the standard errors are rough.",
                **public(units=units, by=by),
            )
        )
    return warnings


def resample(study: Study, index: Index, jobs: int | None) -> Replicates:
    analysis, estimate = study.analysis, index.value
    unit, units = resampling_units(study)
    candidates: list[tuple[str, ...]] = [
        (name,) for name in fixed_columns(study.terms) if is_factor(study.frame[name])
    ]
    candidates += [term.group.columns for side in study.terms.values() for term in side.random]
    by_cluster = analysis.uncertainty == "bootstrap" and analysis.resample_by
    nested = tuple(c for c in dict.fromkeys(candidates) if by_cluster and is_nested(study.frame, c, unit))
    totals = None if nested else Totals.of(study, index.means)
    plan = _Plan(study, unit, units, nested, totals, ~np.isnan(estimate))

    count = analysis.replicates if analysis.uncertainty == "bootstrap" else units
    batch = int(np.clip(2_000_000 // len(unit), 1, 250)) if totals else 10
    batches = [(plan, range(start, min(start + batch, count))) for start in range(0, count, batch)]
    outcomes = [
        one
        for done in run_tasks(_run_batch, batches, jobs, analysis.uncertainty.capitalize())
        for one in done
    ]

    failures = Counter(said[0] for value, said in outcomes if value is None)
    failed = sum(failures.values())
    warnings = [
        Notice.of(
            "replicates-warned",
            "R warned in {times:,} of {count:,} replicates: {text}",
            text=text,
            **public(times=times, count=count),
        )
        for text, times in Counter(
            text for value, said in outcomes if value is not None for text in said
        ).items()
    ]
    if failed:
        report = f"{failed:,} of {count:,} {analysis.uncertainty} replicates failed"
        cause = (
            f"The commonest cause ({failures.most_common(1)[0][1]:,} times): {failures.most_common(1)[0][0]}"
        )
        if failed > MAX_FAILED_SHARE * count:
            raise FitError(
                f"{report}, which is over {MAX_FAILED_SHARE:.0%}, so limits from the rest would mislead. "
                f'Simplify the model, or use uncertainty = "analytic". {cause}'
            )
        warnings.append(
            Notice.of(
                "replicates-failed",
                "{report}, and the limits come from the rest. {cause}",
                cause=cause,
                **public(report=report),
            )
        )
    values = np.array([value for value, _ in outcomes if value is not None])
    if np.ptp(values[:, plan.expected], axis=0).max() <= 1e-12 * np.abs(estimate[plan.expected]).max():
        raise FitError(
            f"Every {analysis.uncertainty} replicate gave the same index. Check the records for copies."
        )
    numbers = np.array([number for number, (value, _) in enumerate(outcomes, 1) if value is not None])
    return Replicates(values, numbers, count, warnings)


def resampling_units(study: Study) -> tuple[np.ndarray, int]:
    """Each record's, and how many there are. They are also the clusters of robust errors."""
    if not study.analysis.resample_by:
        return np.arange(len(study.frame)), len(study.frame)
    unit, first = combine(study.frame, study.analysis.resample_by)
    return unit, len(first)


def _run_batch(plan: _Plan, numbers: range) -> list[tuple[np.ndarray | None, tuple[str, ...]]]:
    """For each replicate its index and R's warnings, or None and the reason."""
    copies = [plan.draws(number)[plan.unit] for number in numbers]
    quick = plan.totals.indices(plan.study, copies) if plan.totals else [None] * len(copies)
    return [
        (value, ()) if value is not None and not np.isnan(value[plan.expected]).any() else _refit(plan, each)
        for value, each in zip(quick, copies, strict=True)
    ]


def _refit(plan: _Plan, copies: np.ndarray) -> tuple[np.ndarray | None, tuple[str, ...]]:
    try:
        if not copies[plan.study.catch > 0].any():
            raise DataError("No positive record was drawn.")
        value, fits = refit_index(_drawn(plan, copies))
    except (DataError, FitError) as error:
        return None, (str(error),)
    if np.isnan(value[plan.expected]).any():
        return None, ("A year was left with no cell to go on.",)
    if not all(fit.converged for fit in fits):
        return None, ("The fit did not converge.",)
    return value, tuple(text for fit in fits for text in fit.estimates.diagnostics.warnings)


def _drawn(plan: _Plan, copies: np.ndarray) -> Study:
    """The resampled study. A cluster drawn twice counts as two, so what is inside it gets new levels."""
    rows = np.repeat(np.arange(len(copies)), copies)
    study = plan.study.take(rows)
    if not plan.nested:
        return replace(study, population=plan.study.averaged)
    copy = np.arange(len(rows)) - np.repeat(np.cumsum(copies) - copies, copies)
    marker = free_name("copy", study.frame.columns)
    frame = study.frame.assign(**{marker: _numbered(copy)})
    for (name,) in (columns for columns in plan.nested if len(columns) == 1):
        frame[name] = _numbered(combine(frame, (name, marker))[0])
    terms = {
        part: replace(
            side,
            random=tuple(
                replace(term, group=Term((*term.group.pieces, Node("column", marker))))
                if len(term.group.columns) > 1 and term.group.columns in plan.nested
                else term
                for term in side.random
            ),
        )
        for part, side in study.terms.items()
    }
    return replace(study, frame=frame, terms=terms)


def _numbered(codes: np.ndarray) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, [str(code) for code in range(codes.max() + 1)])
