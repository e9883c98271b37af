"""From records to an index with its limits, step by step."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import FitError
from ..formula.time_terms import time_copies
from ..notices import Notice, Notices, public
from ..records import Records, prepare, share_dropped_warning
from ..records.screen.catch_limit import catch_limit_warnings
from ..records.screen.stray_years import stray_year_warnings
from ..records.screen.units import unit_warnings
from ..records.screen.zeros import zero_jump_warnings
from .analysis.cell_limits import check_cell_count
from .analysis.codes import with_codes
from .analysis.definition import Analysis
from .analysis.preflight import with_usable_weights
from .analysis.reference import OWN_REFERENCE, Reference, averaged_over, with_area_weights
from .analysis.region import settle_region, without_yearly_fields
from .analysis.roles import Roles, settle_roles
from .analysis.smooth_checks import check_smooth_records
from .analysis.study import Study, make_study
from .analysis.time_terms import pooling_notices, with_time_copies
from .analysis.varying import check_varying
from .checks import CHECKS, Estimated
from .checks.fits import fit_notices
from .checks.index import index_notices
from .checks.narrow_limits import few_cluster_notices
from .checks.sensitivity import find_sensitivity
from .checks.support import Support, find_support
from .index.empty import extreme_cell_warnings
from .index.summing import Index, index_from
from .parts.fitted import FittedPart, fit_parts
from .parts.part import make_parts, part_warnings
from .parts.rare_outcomes import without_presence_fields
from .parts.selection import Choice, choose_model
from .uncertainty.intervals import uncertainty
from .uncertainty.resampling import Replicates, check_resampling, resample, resampling_units
from .uncertainty.sandwich import with_sandwich


@dataclass(frozen=True)
class Standardised:
    """A finished analysis.

    `prepared` are the records as read, and `records` those left after `min_positives`. `columns`
    holds the index and its uncertainty, each as groups x years. `base` is the folder that the
    analysis's paths start from.
    """

    study: Study
    roles: Roles
    prepared: Records
    records: Records
    fits: dict[str, FittedPart]
    index: Index
    columns: dict[str, np.ndarray]
    replicates: Replicates | None
    selection: pd.DataFrame
    distributions: pd.DataFrame | None
    sensitivity: pd.DataFrame
    base: Path
    jobs: int | None
    notices: Notices
    rivals: pd.DataFrame | None = None
    support: Support | None = None  # A result that an earlier release pickled has none.


def standardise(
    source: object,
    analysis: Analysis,
    base: Path,
    jobs: int | None,
    conceal: Callable[[Records, Analysis], tuple[Records, Analysis]] | None = None,
    choose: Callable[[Study], Choice] = choose_model,
    reference: Reference = OWN_REFERENCE,
) -> Standardised:
    """`conceal` gives the vessels their codes, before any fit or warning can show their names or order.

    An update may keep last year's terms and family through `choose`, and last year's `reference`.
    """
    notices = Notices(analysis.accept)
    prepared, analysis, roles = read_records(source, analysis, base, notices)
    if conceal:
        prepared, analysis = conceal(prepared, analysis)
    # These need no model, and may explain why one then fails.
    notices.add(stray_year_warnings(prepared, analysis.year))
    others = [name for name in roles.factors if name not in analysis.index_factors]
    notices.add(unit_warnings(prepared, analysis, analysis.year, others))
    notices.add([*zero_jump_warnings(prepared, analysis, others), *catch_limit_warnings(prepared, analysis)])
    study, prepared, records = settle_study(prepared, analysis, roles, base, notices, reference)
    notices.add([*share_dropped_warning(records), *check_resampling(study)])

    try:
        choice, fits = _fit(study, choose, notices)
    except FitError:
        if (simpler := without_presence_fields(study)) is None:
            raise
        choice, fits = _fit(simpler[0], choose, notices)
        notices.add([simpler[1]])
    study = choice.study
    for fit in fits.values():
        notices.add(fit_notices(fit, study))
    study.starts.update({name: fit.model.start for name, fit in fits.items()})

    index, said = index_from(study, fits)
    notices.add([*said, *extreme_cell_warnings(study, index.cells, study.tally())])
    for fit in fits.values():
        template, title = "R warned, for the means of {part}: {text}", public(part=fit.part.title)
        for predictor in fit.model.predictors.values():
            notices.add(
                Notice.of("r-warning", template, text=text, **title) for text in predictor.design.said
            )
    sensitivity = find_sensitivity(study, records, index)
    notices.add(sensitivity.notices)
    estimated = Estimated(study, records, roles, fits, index, sensitivity.named)
    support = find_support(estimated)
    notices.add(support.notices)
    for check in CHECKS:
        notices.add(check(estimated))
    from .checks.rivals import find_rivals  # It imports scipy, which the command does while R fits.

    rivals = find_rivals(estimated)
    notices.add(rivals.notices)
    replicates = None
    if analysis.uncertainty == "robust":
        index = with_sandwich(index, resampling_units(study)[0])
        notices.add(few_cluster_notices(study, index))
    elif analysis.is_resampled:
        replicates = resample(study, index, jobs)
        notices.add(replicates.notices)
    columns = uncertainty(study, index, None if replicates is None else replicates.values)
    notices.add(index_notices(study, index, columns))
    return Standardised(
        study=study,
        roles=roles,
        prepared=prepared,
        records=records,
        fits=fits,
        index=index,
        columns=columns,
        replicates=replicates,
        selection=choice.selection,
        distributions=choice.distributions,
        sensitivity=sensitivity.table,
        base=base,
        jobs=jobs,
        notices=notices,
        rivals=rivals.table,
        support=support,
    )


def _fit(
    study: Study, choose: Callable[[Study], Choice], notices: Notices
) -> tuple[Choice, dict[str, FittedPart]]:
    choice = choose(study)
    notices.add(choice.notices)
    parts = make_parts(choice.study)
    for part in parts.values():
        notices.add(part_warnings(part, choice.study))
    return choice, fit_parts(choice.study, parts=parts)


def read_records(
    source: object, analysis: Analysis, base: Path, notices: Notices
) -> tuple[Records, Analysis, Roles]:
    """The records that the keys choose, and the analysis with each variable spelt one way."""
    analysis, roles = settle_roles(analysis)
    numbers = [*roles.covariates, *analysis.other_numbers]
    prepared = prepare(
        source,
        analysis,
        factors=[*roles.factors, *analysis.recorded_areas],
        numbers=[name for name in numbers if name not in time_copies(analysis.year)],
        identifiers=analysis.resample_by or (),
        time=analysis.year,
        carried=analysis.carried,
        base=base,
    )
    notices.add(prepared.notices)
    return prepared, analysis, roles


def settle_study(
    prepared: Records, analysis: Analysis, roles: Roles, base: Path, notices: Notices, reference: Reference
) -> tuple[Study, Records, Records]:
    """The study, with the records before and after `min_positives`. Their effort is in the units of `per`."""
    if analysis.weights:
        prepared = with_usable_weights(prepared, analysis.weights)
    if analysis.per != 1:
        effort = prepared.effort / analysis.per
        prepared = replace(prepared, effort=effort, cpue=prepared.catch / effort)
    prepared = with_time_copies(prepared, analysis, roles)
    analysis = without_yearly_fields(prepared, analysis)
    if reference.area_weights:
        analysis, said = with_area_weights(analysis, prepared.frame, reference.area_weights)
        notices.add(said)
    grid, region, prepared, said = settle_region(prepared, analysis, roles, base, reference.grid)
    notices.add(said)
    study, records, said = make_study(prepared, analysis, roles, base, grid, region)
    check_cell_count(study)
    notices.add(check_smooth_records(analysis, study.terms, study.frame, study.on_grid))
    notices.add(check_varying(study))
    notices.add([*said, *pooling_notices(analysis, roles)])
    if reference.records is not None:
        study, said = averaged_over(study, with_codes(reference.records, records.summaries.get("codes")))
        notices.add(said)
    return study, prepared, records
