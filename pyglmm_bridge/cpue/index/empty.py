"""Say which cells the model could not estimate, why, and what was done about the extreme ones."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from ...engine.grouping import combine, is_nested
from ...errors import DataError, FitError, listing
from ...families import ZeroInflated
from ...formula.syntax import r_name
from ...formula.terms import Term
from ...notices import Notice, public
from ..analysis.roles import can_be_kept, keep_random_key
from ..analysis.separation import factor_terms
from ..analysis.study import Study, Tally
from ..parts.fitted import FittedPart
from .at_means import PartMeans
from .cells import Cells
from .filling import needed_but_empty

# A standard error on the link scale that only an infinite coefficient gives.
_ENDLESS_ERROR = 30
# A chance this near 0 or 1 in all of a level's records is an infinite logit, where the search stopped.
NO_CHANCE = 1e-3


def check_empty_cells(study: Study, fits: dict[str, FittedPart], cells: Cells, tally: Tally) -> list[Notice]:
    """Raise an error for empty cells that may not be filled. Returns warnings about the causes."""
    empty = needed_but_empty(study, cells)
    if not empty.any():
        return []
    causes = [cause for fit in fits.values() for cause in _causes(study, fit, empty & (tally.positive > 0))]
    causes = list(dict.fromkeys(causes))
    if not (cells.value > 0).any() and causes:
        raise DataError("No year can be estimated. " + " ".join(causes))
    if study.analysis.empty_cells != "error":
        return [Notice.of("not-estimable", "{cause}", **public(cause=cause)) for cause in causes]
    if study.analysis.is_stratified:
        raise DataError(
            f"There is no record in {name_cells(study, empty)}, and a stratified mean needs every stratum in "
            "every year. Merge strata with a recode column, exclude them or those years, or set empty_cells "
            'to "zero", "same" or "proportional".'
        )
    if (empty & (tally.n == 0) & (study.set_aside.n > 0)).any():
        causes.append("Some had records, which were left out for having too few positives (min_positives).")
    advice = 'Set empty_cells to "zero", "same" or "proportional"'
    if study.analysis.area is not None:
        advice += "; or merge areas"
        crossed = set(study.analysis.index_factors)
        if any(crossed == set(term.columns) for side in study.terms.values() for term in side.fixed):
            advice += f"; or {_as_random(study, study.analysis.index_factors)}"
    count = "1 cell is" if empty.sum() == 1 else f"{empty.sum():,} cells are"
    named = f"{count} empty, which is to say that the model cannot estimate them: {name_cells(study, empty)}."
    only_causes = causes and (tally.positive > 0)[empty].all()
    raise DataError(" ".join([named, *causes, *([] if only_causes else [advice + "."])]))


def check_finite_cells(study: Study, means: dict[str, PartMeans], cells: Cells) -> None:
    """Where several terms together part zeros from positives, a mean is wherever the search stopped.

    A field of long range leaves the intercept vague and their sum well known, so there the cell is judged.
    """
    for each in (each for each in means.values() if each.fit.part.family.support.has_zeros):
        endless = (each.on_link_scale[1].reshape(study.shape) > _ENDLESS_ERROR**2) & ~cells.no_catch
        if study.grid is not None and endless.any():
            errors = cells.covariance.cell_errors(cells.gradient).reshape(study.shape)
            endless &= ~(errors < _ENDLESS_ERROR * np.abs(cells.value)) & ~np.isnan(cells.value)
        if endless.any():
            raise FitError(
                f"{each.fit.part.title.capitalize()} has no finite estimate for "
                f"{name_cells(study, endless)}: {_why_endless(study)}"
            )


def check_averaged_zeros(fit: FittedPart, study: Study) -> None:
    """One infinite logit in an average would give every year its chance of 0 or 1, whatever the others'."""
    part, family = fit.part, fit.model.family
    if not (part.zeros and isinstance(family, ZeroInflated)) or study.analysis.average == "records":
        return
    chance = family.chance(fit.model.eta)
    doubt = np.minimum(chance, 1 - chance)
    for columns in factor_terms(part.zeros, part.frame) if doubt.max() >= NO_CHANCE else ():
        free = [name for name in columns if name not in {*study.index_levels, *study.at, *study.on_grid}]
        group, first = combine(part.frame, columns)
        extreme = first[np.bincount(group, doubt >= NO_CHANCE / 10) == 0]
        if free and len(extreme):
            levels = part.frame[list(columns)].take(extreme).astype(str).agg(":".join, axis=1)
            raise FitError(
                f"In {':'.join(columns)} {listing(levels)} the chance of an extra zero is estimated as 0 or "
                f"1. Its logit is then infinite, and would swamp the other levels in the mean over "
                f"{listing(free)}. Take {':'.join(columns)} out of presence_formula, merge levels, or hold "
                f"another level of {listing(free)} with at."
            )


def _why_endless(study: Study) -> str:
    for name, value in study.at.items():
        if name not in study.analysis.at or isinstance(value, str):
            continue
        least, most = study.frame[name].min(), study.frame[name].max()
        if not least <= value <= most:
            return f"at holds {name} at {value:g}. Choose a value in the records' {least:g} to {most:g}."
    return (
        "its terms together predict some catches or zeros with certainty. Drop a term, merge sparse levels, "
        "or give a spline fewer degrees of freedom."
    )


def name_cells(study: Study, mask: np.ndarray) -> str:
    """The cells in a mask, with a whole year named once."""
    whole = np.asarray(mask.all(axis=1))
    years = [f"{study.analysis.year} {study.years[year]}" for year in np.flatnonzero(whole)]
    return listing(years + [study.name_cell(*cell) for cell in np.argwhere(mask & ~whole[:, None])], 12)


def extreme_cell_warnings(study: Study, cells: Cells, tally: Tally) -> Iterator[Notice]:
    if cells.no_catch.any():
        yield Notice.of(
            "no-catch",
            "Nothing was caught in {cells}: the value there is 0.",
            cells=name_cells(study, cells.no_catch),
        )
    if study.analysis.is_delta and (tally.n == tally.positive).all():
        yield Notice.of(
            "all-positive",
            "Every record is positive, so presence is 1 throughout, and no presence part was fitted.",
        )
    elif cells.all_positive.any():
        yield Notice.of(
            "all-positive",
            "Every record is positive in {cells}: presence there is 1, and adds nothing to the standard "
            "error.",
            cells=name_cells(study, cells.all_positive),
        )
    modelled = (tally.n > 0) & (tally.positive == 0) & ~np.isnan(cells.value) & (cells.value != 0)
    if modelled.any():
        yield Notice.of(
            "no-catch-estimated",
            "Nothing was caught in {cells}, but the model has a finite estimate there, which is used.",
            cells=name_cells(study, modelled),
        )


def _causes(study: Study, fit: FittedPart, fished: np.ndarray) -> list[str]:
    """Why cells that do have positive records cannot be estimated by this part."""
    means = fit.means["cond"]
    rows = means.rows(study.index_levels)
    failed = fished & ~means.predictor.is_estimable(rows).reshape(study.shape)
    if fit.part.name == "presence":
        failed &= study.separation_weights[1] > 0
    if not failed.any():
        return _on_grid(study, fit) if fished.any() else []
    gaps = _gaps(study, fit, failed)
    if gaps:
        return gaps
    confounded = {term.label: term for term in means.confounded_terms(rows.take(failed.ravel()))}
    if not confounded:
        return [f"In {name_cells(study, failed)}, too few records are left to {fit.part.title}."]
    year = study.analysis.year
    for name in study.splits:
        if name in confounded and year in confounded:
            raise DataError(
                f"'{name}' is split in full, so it is aliased with {year}: a step in all its levels at the "
                "split cannot be told from a step in abundance. Add anchor = LEVEL to its recipe, naming a "
                "level whose effect you take to be the same in both periods."
            )
    lead = year if year in confounded else next(iter(confounded))
    others = [label for label in confounded if label != lead]
    if not others:
        return [f"The records cannot tell the effects of {lead} apart. Merge levels, or simplify that term."]
    return [
        f"{lead} is confounded with {listing(others)}: the records cannot tell their effects apart, as when "
        "no vessel links one run of years to the next, or one factor's levels lie inside another's. "
        + _advice_on_confounding(study, confounded[others[-1]], lead == year)
    ]


def _on_grid(study: Study, fit: FittedPart) -> list[str]:
    """A mean over all levels may be estimable where a single cell of the grid is not."""
    if not (study.on_grid and (aliased := fit.estimates.diagnostics.aliased)):
        return []
    return [
        f"The grid's cells need coefficients that the records of {fit.part.title} cannot separate from the "
        f"others: {listing(aliased)}. Take that term out of the formula, or merge levels."
    ]


def _advice_on_confounding(study: Study, term: Term, with_year: bool) -> str:
    """What to do about the last confounded term, which no other contains. Each way ends in a run."""
    rest = {
        name
        for side in study.terms.values()
        for t in side.fixed
        if set(t.pieces) != set(term.pieces)
        for name in t.columns
    }
    keys = {"at": study.analysis.at, "covariates": study.analysis.covariates, "area": [study.analysis.area]}
    named_in = [key for key, names in keys.items() if set(names) & (set(term.columns) - rest)]
    advice = f"Take {term.label} out of {listing([_formulas(study, term.columns), *named_in])}"
    unit, _ = combine(study.frame, term.columns)
    fixed = {columns for side in study.terms.values() for columns in factor_terms(side, study.frame)}
    if term.columns in fixed and not any(is_nested(study.frame, c, unit) for c in fixed - {term.columns}):
        advice += f"; or {_as_random(study, term.columns)}"
    if with_year:
        advice += (
            ". A difference between its levels may then show as a change in abundance; only records that "
            "link the years can prevent that"
        )
    return advice + "."


def _formulas(study: Study, columns: Iterable[str]) -> str:
    """The keys whose formula has a fixed term of these columns."""
    analysis = study.analysis
    own = analysis.is_delta and analysis.presence_formula != analysis.formula
    keys = (
        "presence_formula" if own and part == "presence" else "formula"
        for part, side in reversed(study.terms.items())
        if any(set(term.columns) == set(columns) for term in side.fixed)
    )
    return " and ".join(dict.fromkeys(keys)) or "formula"


def _as_random(study: Study, columns: Sequence[str]) -> str:
    """How to make a fixed term random, with the key that keeps it where it has one value in a cell."""
    label = ":".join(map(r_name, columns))
    if study.region and set(columns) <= {*study.on_grid, *study.index_levels}:
        return f"leave {label} to the fields, by taking it out of {_formulas(study, columns)}"
    advice = f"write (1 | {label}) in place of {label} in {_formulas(study, columns)}"
    if can_be_kept(columns, study.analysis) and not study.region:
        advice += f", with {keep_random_key([*study.kept, columns])}"
    return advice


def unseen_combinations(fit: FittedPart, levels: Mapping[str, Iterable[object]]) -> list[str]:
    """The combinations of these levels of which the part has no record."""
    seen = set(fit.model.distinct[0][list(levels)].drop_duplicates().itertuples(index=False, name=None))
    return [":".join(map(str, each)) for each in product(*levels.values()) if each not in seen]


def _gaps(study: Study, fit: FittedPart, failed: np.ndarray) -> list[str]:
    """The combinations that an average over an interaction needs, and that the part has no record of."""
    gaps, levels = [], fit.means["cond"].levels
    wanted = {
        name: [label for label in np.array(labels)[failed.any(axis=1 - axis)] if label in levels[name]]
        for axis, (name, labels) in enumerate(study.index_levels.items())
        if name in levels
    }
    for columns in factor_terms(fit.part.fitted_terms, fit.part.frame):
        if len(columns) < 2 or set(columns) <= set(study.index_levels):
            continue
        needed = {
            name: [study.at[name]] if name in study.at else wanted.get(name, levels[name]) for name in columns
        }
        separated = study.separation.by_term().get(columns, ()) if fit.part.name == "presence" else ()
        if missing := [each for each in unseen_combinations(fit, needed) if each not in separated]:
            term = ":".join(columns)
            is_free = not set(columns) <= {*study.on_grid, *study.index_levels}
            advice = "Hold a well-fished level with at, merge levels" if is_free else "Merge levels"
            gaps.append(
                f"The means need {term} {listing(missing)}, for which {fit.part.title} has no usable record. "
                f"{advice}, or {_as_random(study, columns)}."
            )
    return gaps
