"""What a reader must be told about how the index was made, and about its gaps."""

from collections.abc import Iterator

import numpy as np

from ...errors import listing
from ...notices import Notice, public
from ..analysis.roles import can_be_kept, keep_random_key
from ..analysis.study import Study
from ..index.empty import name_cells
from ..index.summing import Index


def _certain_levels(study: Study) -> Iterator[Notice]:
    """Years and cells are reported with the cells, unless they show only once other levels are set apart."""
    delta = study.analysis.is_delta
    for each in study.separation.found:
        if study.separation.passes == 1 and set(each.columns) <= set(study.index_levels):
            continue
        kind = "positive records" if each.sure else "zeros"
        also = ", once other such levels are set apart" if study.separation.passes > 1 else ""
        weight = ""
        if delta or study.analysis.average == "records":
            weight = f" In the index they count at a {'presence' if delta else 'rate'} of {each.sure:d}."
        part = "The presence part" if delta else "The model"
        term, levels = ":".join(each.columns), listing(each.labels)
        yield Notice.of(
            "separated-levels",
            "{term} {levels}: only {kind}{also}, so no finite effect. {part} was fitted without those "
            "records.{weight}",
            levels=levels,
            **public(term=term, kind=kind, also=also, part=part, weight=weight),
        )


def _unkept_terms(study: Study) -> Iterator[Notice]:
    """An empty keep_random says that the user has chosen."""
    analysis = study.analysis
    terms = {
        term.label: term.group.columns
        for side in study.terms.values()
        for term in side.random
        if analysis.area in term.columns and can_be_kept(term.columns, analysis) and not study.keeps(term)
    }
    if terms and analysis.keep_random != [] and analysis.space:
        yield Notice.of(
            "random-term-ignored",
            "The index ignores {terms}, since random effects are set to zero, and with them any "
            "difference between the trends of each {area} that the fields would have shown. Take that "
            "out of the formula, and leave it to space.by_year. If meant, keep_random = [] says so.",
            **public(terms=listing(terms), area=analysis.area),
        )
    elif terms and analysis.keep_random != []:
        yield Notice.of(
            "random-term-ignored",
            "The index ignores {terms}, since random effects are set to zero: every {area} then follows "
            "one trend, whatever its weight. To give each its own, set {key}. If one trend is "
            "meant, keep_random = [] says so.",
            **public(
                terms=listing(terms),
                area=analysis.area,
                key=keep_random_key([*study.kept, *terms.values()]),
            ),
        )


def index_notices(study: Study, index: Index, columns: dict[str, np.ndarray]) -> Iterator[Notice]:
    analysis, years = study.analysis, np.array(study.years)
    yield from _certain_levels(study)
    yield from _unkept_terms(study)
    for place, filled in enumerate(index.filled):
        of = "" if filled.group.name is None else f" of {filled.group.name}"
        value = index.value[place]
        if filled.filled.any():
            mask = np.zeros(study.shape, dtype=bool)
            mask[:, filled.group.members] = filled.filled
            yield Notice.of(
                "cells-filled",
                'Empty cells{of} were filled by the "{rule}" rule: {cells}. The limits do not allow for '
                "that assumption being wrong.",
                **public(of=of, rule=analysis.empty_cells, cells=name_cells(study, mask)),
            )
        if np.isnan(value).any():
            yield Notice.of(
                "no-index",
                "There is no index{of} for {years}; see its note column.",
                **public(of=of, years=listing(years[np.isnan(value)], 20)),
            )
        if (value < 0).any():
            advice = "Use a smaller constant" if study.constant else 'Use presence_link = "logit"'
            yield Notice.of(
                "negative-index",
                "The index{of} is negative in {years}, which no stock can be, and has no limits on the "
                "log scale there. {advice}, or another model.",
                **public(of=of, years=listing(years[value < 0], 20), advice=advice),
            )
        if np.isnan(columns["relative"][place]).all():
            yield Notice.of(
                "no-relative-index",
                "There is no relative index{of}: the years in relative_to have no positive mean.",
                **public(of=of),
            )
        elif np.isnan(columns["relative_upper"][place]).all():
            yield Notice.of(
                "no-relative-limits",
                "The relative index{of} has no limits, since in some replicates the years in "
                "relative_to have no positive mean. Choose more years, or better-known ones.",
                **public(of=of),
            )
        elif analysis.relative_to != "mean" and (gaps := study.reference_years & np.isnan(value)).any():
            yield Notice.of(
                "reference-years-missing",
                "relative_to includes {years}, with no index{of}; the mean is of the rest.",
                **public(years=listing(years[gaps]), of=of),
            )
    below = (index.cells.value < 0) & ~(index.value < 0).any(axis=0, keepdims=True).T
    if below.any():
        yield Notice.of(
            "negative-index",
            "The value is negative in {cells}, and is counted so in the index.",
            cells=name_cells(study, below),
        )
    above = index.cells.presence > 1
    if above.any() and analysis.presence_link == "log1p":
        yield Notice.of(
            "presence-above-one",
            "The log1p model puts the proportion positive above 1 in {cells}.",
            cells=name_cells(study, above),
        )
