"""Support: how much of each year's index is read where there are no records.

An index is a weighted sum over points. sites.py says where those are, and each reason says which of them lie
away from the records.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....errors import listing
from ....notices import Notice, Phrase, public
from ...analysis.labels import by_group_and_year
from ...analysis.study import Study
from ...index.over_grid import grid_years
from ..refit import Estimated
from .covariates import covariate_reasons
from .coverage import coverage_reasons
from .sites import Finding, Reason, Sites, index_sites

LARGEST_SHARE = 0.25


@dataclass(frozen=True)
class Support:
    """`share`, its chief `reason` and the years' `notes` are groups x years."""

    share: np.ndarray
    reason: np.ndarray
    notes: np.ndarray
    notices: list[Notice]

    def table(self, study: Study) -> pd.DataFrame:
        return by_group_and_year(study, {"share": self.share, "reason": self.reason})


def find_support(found: Estimated) -> Support:
    study = found.study
    reasons, sites = [*coverage_reasons(found), *covariate_reasons(found)], index_sites(study)
    shares = _shares(found, reasons, sites)
    share, each = np.where(np.isnan(found.index.value), np.nan, shares[0]), shares[1:]
    chief = each.argmax(axis=0)
    reason = np.where(share > 0, np.array([each.name for each in reasons], dtype=object)[chief], "")
    # A year with no record at all has an index only where the user asked for one, and has its own note.
    is_weak = (share > LARGEST_SHARE) & (study.tally() + study.set_aside).n.any(axis=1)
    notes = np.full(share.shape, "", dtype=object)
    notes[is_weak] = [
        f"{part:.0%} away from the records: {why}"
        for part, why in zip(share[is_weak], reason[is_weak], strict=True)
    ]
    notices = []
    for place, one in enumerate(reasons):
        if (named := is_weak & ((chief == place) | (each[place] > LARGEST_SHARE))).any():
            own = np.where(chief == place, share, each[place])
            notices.append(one.notice(_finding(study, np.where(named, own, 0), sites)))
    return Support(share, reason, notes, notices)


def _shares(found: Estimated, reasons: list[Reason], sites: list[Sites]) -> np.ndarray:
    """The share that is away for any reason, and then for each: reasons x groups x years.

    It is the share of the weight, or of the index's value where that is larger, since a few points far
    outside the records can be most of an index.
    """
    study, areas = found.study, found.study.shape[1]
    # Of each cell: the share that is away, by weight and by value.
    of_cells = np.zeros((2, len(reasons) + 1, *study.shape))
    densities: list[np.ndarray] = []
    for year, own in enumerate(sites):
        away = np.array([np.broadcast_to(each.away(own), own.area.shape) for each in reasons], dtype=float)
        density: np.ndarray | float = 1.0
        if study.grid and np.ptp(away, axis=1).any():  # Only then can the two shares differ within a cell.
            densities = densities or [
                each.points.density.at_modes for each in grid_years(study, found.fits, False)
            ]
            density = np.nan_to_num(densities[year]).clip(min=0)
        for measure, weight in enumerate((own.weight, own.weight * density)):
            total = np.bincount(own.area, weight, areas)
            for place, part in enumerate([np.max(away, axis=0), *away]):
                part = np.bincount(own.area, weight * part, areas)
                of_cells[measure, place, year] = part / np.where(total > 0, total, 1)
    shares = []
    for filled in found.index.filled:
        members = filled.group.members
        weights = np.broadcast_to(study.areas.weights[members], filled.value.shape)
        both = np.array([weights, weights * np.nan_to_num(filled.value).clip(min=0)])[:, None]
        totals = both.sum(axis=-1)
        shares.append(((of_cells[..., members] * both).sum(axis=-1) / np.where(totals > 0, totals, 1)).max(0))
    # Rounding keeps one area of four from passing a quarter.
    return np.stack(shares, axis=1).round(9)


def _finding(study: Study, share: np.ndarray, sites: list[Sites]) -> Finding:
    """Of the groups and years whose `share` is not zero."""
    group, year = np.unravel_index(share.argmax(), share.shape)
    named, name = np.array(study.years)[share.any(axis=0)], study.areas.groups[group].name
    years = "every year" if len(named) == len(study.years) > 1 else listing(named)
    lead = Phrase.of(
        "In {years}, {most}{share:.0%} of the index{of} is read away from the records",
        share=share.max(),
        **public(
            years=years,
            most="up to " if np.ptp(share[share > 0]) > 0.005 else "",
            of="" if name is None else f" of {name}",
        ),
    )
    return Finding(lead, years, study.years[year], sites[year], study.areas.groups[group].members)
