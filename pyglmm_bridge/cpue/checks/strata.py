"""Strata whose records are too few for a design-based variance, and the records that weigh most in one."""

from collections.abc import Iterator

import numpy as np

from ...confidential.policy import Policy
from ...engine.grouping import combine
from ...errors import DataError, listing
from ...notices import Notice, public
from ..analysis.study import Study
from ..index.empty import name_cells
from ..index.strata import Strata
from ..index.summing import Index
from .refit import Estimated


def lone_strata(study: Study, strata: Strata) -> np.ndarray:
    """The years and areas with one sampling unit, where some index has a weight for that area."""
    return (strata.n == 1) & study.areas.is_counted


def strata_notices(found: Estimated) -> Iterator[Notice]:
    study, by = found.study, found.study.analysis.resample_by
    if not study.analysis.is_stratified:
        return
    strata = Strata.of(study, study.frame, study.cpue)
    lone, policy = lone_strata(study, strata), Policy.of(study.analysis)
    if not policy.shows_single_vessels and (telling := lone & (strata.means > 0)).any():
        raise DataError(
            f"There is only one sampling unit in {name_cells(study, telling)}. Its catch stands in for that "
            "stratum's variance, so the index's standard error could give it away, which confidential "
            "forbids. Merge thin strata with a recode column."
        )
    if lone.any():
        yield Notice.of(
            "one-unit-strata",
            "There is only one {unit} in {cells}, so no variance can be estimated there. Each of those "
            "means was given a CV of 100%, which errs on the wide side unless nothing was caught. Merge "
            "thin strata with a recode column.",
            cells=name_cells(study, lone),
            **public(unit=" x ".join(by or ["record"])),
        )
    if by and len(combine(study.frame, dict.fromkeys([study.analysis.year, *by]))[1]) < len(strata.cell):
        yield Notice.of(
            "unit-spans-strata",
            "Within a {year}, one {unit} has records in more than one {area}, and counts as a separate "
            "unit in each. That is right if each {area} numbers its own. If one {unit} really sampled "
            "several, the limits may be too narrow: use a model with a random term for it.",
            **public(year=study.analysis.year, unit=listing(by), area=study.analysis.area),
        )


def strongest_in_strata(study: Study, index: Index) -> tuple[np.ndarray, np.ndarray]:
    """For each group and year, the record that weighs most, and the relative change without it."""
    moved = Strata.of(study, study.frame, study.cpue).without_each_record(study.cpue)
    year, area = np.divmod(study.cell, study.shape[1])
    record, change = np.zeros(index.value.shape, dtype=int), np.full(index.value.shape, np.nan)
    for place, group in enumerate(study.areas.groups):
        shares = np.zeros(study.shape[1])
        shares[group.members] = study.areas.shares(group)
        changes = moved * shares[area]
        rising = np.argsort(np.abs(changes))
        record[place, year[rising]] = rising  # The last of each year, which is its largest, stays.
        change[place] = changes[record[place]]
    return record, change / np.where(index.value > 0, index.value, np.nan)
