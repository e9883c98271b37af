"""The index again: from a changed study, and from part of the years (a retrospective)."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import PyglmmError, listing
from ...notices import Notice, Phrase, public
from ...records import Records
from ..analysis.labels import by_group_and_year, typed
from ..analysis.reference import averaged_over
from ..analysis.roles import Roles
from ..analysis.study import Study, make_study
from ..index.summing import refit_index, relative
from ..parts.fitted import FittedPart
from ..pipeline import Standardised
from ..workers import run_tasks

_USUAL_PEELS = 5

# An index as groups x years, and what there is to say.
_Refit = tuple[np.ndarray | None, list[Phrase]]


def retrospective_table(done: Standardised) -> pd.DataFrame:
    """Each peel is the final model, run on the earlier records as if they were all there was."""
    study, count = done.study, len(done.study.years)
    study.timeline.require_order("A retrospective")
    peels = study.analysis.retrospective or min(_USUAL_PEELS, max(count - 2, 0))
    roles = replace(done.roles, terms=study.terms)
    tasks = [(study, done.prepared, roles, done.base, count - peel) for peel in range(1, peels + 1)]
    refits = [(done.index.value, []), *run_tasks(_peel, tasks, done.jobs, "Retrospective")]
    values = np.full((peels + 1, *done.index.value.shape), np.nan)
    for peel, (value, said) in enumerate(refits):
        done.notices.add(
            Notice.of(
                "retrospective-refit",
                "In the retrospective to {year}: {text}",
                text=text,
                **public(year=study.years[-1 - peel]),
            )
            for text in said
        )
        if value is not None:
            values[peel, :, : value.shape[1]] = value
    worked = [value is not None for value, _ in refits]
    scaled = relative(values, ~np.isnan(values[worked]).any(axis=0))
    tables = []
    for peel in range(peels + 1):
        table = by_group_and_year(study, {"index": values[peel], "relative": scaled[peel]})
        table.insert(0, "peel", peel)
        table.insert(1, "last_year", typed(study.years)[-1 - peel])
        tables.append(table[table.index % count < count - peel])
    return pd.concat(tables, ignore_index=True)


def try_refit(study: Study) -> tuple[np.ndarray | None, list[FittedPart], list[Phrase]]:
    """The index, the fits, and what there is to say of them or of a failure."""
    try:
        value, fits = refit_index(study)
    except PyglmmError as error:
        return None, [], [Phrase.of("there is no index. {error}", error=error)]
    said = [
        Phrase.of("R warned, for {part}: {text}", text=text, **public(part=fit.part.title))
        for fit in fits
        for text in fit.estimates.diagnostics.warnings
    ]
    return (
        value,
        fits,
        said
        + [
            Phrase.of("{part} did not converge.", **public(part=fit.part.title))
            for fit in fits
            if not fit.converged
        ],
    )


def _peel(study: Study, records: Records, roles: Roles, base: Path, years: int) -> _Refit:
    analysis, said = study.analysis, []
    earlier = records.without(records.frame[analysis.year].isin(study.years[years:]), "later")
    exclude = dict(analysis.exclude)
    if analysis.area is not None and study.grid is None:
        unseen = [
            area for area in study.areas.labels if area not in earlier.frame[analysis.area].cat.categories
        ]
        if unseen:
            exclude[analysis.area] = [*exclude.get(analysis.area, []), *unseen]
            said.append(
                Phrase.of(
                    "{area} {areas} had no records yet, and is not in the index.",
                    **public(area=analysis.area, areas=listing(unseen)),
                )
            )
    try:
        shorter = make_study(
            earlier,
            analysis.model_copy(update={"relative_to": "mean", "retrospective": 0, "exclude": exclude}),
            roles,
            base,
            study.grid,
            study.region,
        )[0]
        if study.population is not None:
            shorter = averaged_over(shorter, study.population)[0]
    except PyglmmError as error:
        return None, [Phrase.of("there is no index. {error}", error=error)]
    value, _, more = try_refit(
        replace(shorter, family=study.family, starts=study.starts, yearly=study.yearly)
    )
    return value, said + more
