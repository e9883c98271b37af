"""Warnings about a spatial index: fields that the mesh cannot hold, and variables that the grid lacks."""

from collections.abc import Iterator

import numpy as np

from ...engine.field import LASTING, YEARLY
from ...engine.grouping import is_factor
from ...notices import Notice, public
from ...space.mesh import squares
from ..analysis.region import Region
from ..analysis.roles import fixed_columns
from ..analysis.study import Study
from ..parts.fitted import FittedPart
from .refit import Estimated

FEWEST_SPACINGS = 3
# The share of a variable's variance between places. Vessels too have grounds, so a factor needs more.
_OF_PLACE, _LEVELS_OF_PLACE = 0.5, 0.8
_KEYS = {LASTING: "field = false", YEARLY: 'by_year = "off"'}


def field_notices(estimated: Estimated) -> Iterator[Notice]:
    study, fits = estimated.study, estimated.fits
    if (region := study.region) is None:
        return
    for fit in fits.values():
        for name, key in vanished_fields(fit):
            yield Notice.of(
                "zero-variance",
                "The variance of the {name} in {part} is zero: the records show no such pattern beyond "
                "the other terms. It was fitted without, as with {key} under [space].",
                **public(name=name, part=fit.part.title, key=key),
            )
        found = min(fitted_ranges(fit), default=np.inf)
        if found < FEWEST_SPACINGS * region.mesh.spacing:
            yield Notice.of(
                "coarse-mesh",
                "The {range} of the fields in {part} is {found:.3g} km, under {fewest} spacings of the "
                "mesh ({spacing:.3g} km). The mesh may then shape the index: compare with {finer}.",
                **public(
                    part=fit.part.title,
                    range="range" if len(fitted_ranges(fit)) == 1 else "shortest range",
                    found=found,
                    fewest=FEWEST_SPACINGS,
                    spacing=region.mesh.spacing,
                    finer=finer_spacing(region, found),
                ),
            )
    yield from _covariates_of_place(study, region)


def _covariates_of_place(study: Study, region: Region) -> Iterator[Notice]:
    """Depth belongs to a place, as an hour or a tow's length does not."""
    square = squares(region.place(study.frame), region.mesh.spacing / 2)[1]
    spare = len(square) - square.max() - 1
    for name in fixed_columns(study.terms) if spare >= 30 else ():
        if name in {*study.on_grid, *study.held, *study.cyclic, *study.time_columns}:
            continue
        values = study.frame[name]
        if is_factor(values):
            yield from _factor_of_place(name, values.array.codes, square, spare, study)
            continue
        within = ((values - values.groupby(square).transform("mean")) ** 2).sum() / spare
        if (share := 1 - within / values.var()) > _OF_PLACE:
            yield Notice.of(
                "grid-lacks-variable",
                "{name} goes with the place ({share:.0%} of its variance does), but the grid lacks it, "
                "so every cell is predicted at its mean of {mean:.4g}. The index is then not the "
                "region's mean, and poor ground counts as much as good. Give space.grid with a column "
                "{name}; or take it out of the formula, and leave it to the field.",
                **public(name=name, share=share, mean=study.at[name]),
            )


def _factor_of_place(
    name: str, codes: np.ndarray, square: np.ndarray, spare: int, study: Study
) -> Iterator[Notice]:
    """The variance is that of the levels' indicators, summed."""
    pairs, counts = np.unique(square * (codes.max() + 1) + codes, return_counts=True)
    within = (len(codes) - (counts**2 / np.bincount(square)[pairs // (codes.max() + 1)]).sum()) / spare
    if 1 - within / (1 - ((np.bincount(codes) / len(codes)) ** 2).sum()) > _LEVELS_OF_PLACE:
        assert study.grid is not None
        way = f'Set area = "{name}"' if study.grid.is_of_records else f"Give {study.grid.key} a column {name}"
        yield Notice.of(
            "grid-lacks-variable",
            "{name} goes with the place, but the grid lacks it, so every cell is predicted at the mean "
            "of its levels' effects, whatever their sizes. If it describes the ground, the index is "
            "then not the region's mean. {way}; or take it out of the formula, and leave it to the "
            "field.",
            **public(name=name, way=way),
        )


def fitted_ranges(fit: FittedPart) -> set[float]:
    """In km. Under anisotropy, each field has its shortest and its longest."""
    if (field := fit.model.field) is None:
        return set()
    return {each * scale for each in field.ranges.values() for scale in (1 / field.stretch, field.stretch)}


def finer_spacing(region: Region, found: float) -> str:
    return f"spacing = {max(found / (FEWEST_SPACINGS + 0.5), region.mesh.spacing / 2):.2g} under [space]"


def vanished_fields(fit: FittedPart) -> list[tuple[str, str]]:
    """Each field that was asked for and dropped: its name, and the key that leaves it out."""
    return [
        (f"slope of {term.covariate}", f"no {term.covariate} in varying")
        if term.covariate
        else (term.name, _KEYS[term.name])
        for term in (fit.model.field.vanished if fit.model.field else ())
    ]
