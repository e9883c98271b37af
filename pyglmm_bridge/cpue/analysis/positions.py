"""Refuse positions that would wreck a mesh, before any is made; and warn of those that would mislead."""

from collections.abc import Iterator

import numpy as np

from ...errors import AnalysisError, DataError
from ...notices import Notice, public
from ...records import Records
from ...records.kept import name_rows
from ...space.mesh import extent
from ...space.projection import Projection, off_the_globe
from ...space.strays import find_strays
from ...spelling import split_words
from .space_keys import SpaceKeys

_NORTH, _EAST = {"lat", "latitude", "northing"}, {"lon", "long", "lng", "longitude", "easting"}
_HALF_THE_EQUATOR = 20_000  # km
# Distances are stretched by more than this at a twentieth of the records.
_LARGEST_STRETCH = 1.1


def check_positions(records: Records, keys: SpaceKeys) -> list[Notice]:
    east, north = keys.position
    positions, in_degrees = records.frame[[east, north]].to_numpy(), keys.units == "degrees"
    impossible = off_the_globe(positions) & in_degrees
    fits_swapped = (np.abs(positions) <= [90, 360]).all(axis=1)
    is_named_so = _NORTH & set(split_words(east)) and _EAST & set(split_words(north))
    if is_named_so or (impossible & fits_swapped).mean() > 0.5:
        raise AnalysisError(
            f"space.position is east, then north, but {east} looks like the latitude. "
            f'Write position = ["{north}", "{east}"].'
        )
    if impossible.mean() > 0.5:
        raise DataError(
            f"{east} and {north} are not degrees in {name_rows(records, np.flatnonzero(impossible))}. If "
            "they "
            'are kilometres, set units = "km" under [space]. For degrees and minutes, use the recipe degrees.'
        )
    if len(np.unique(positions[:, 0] + 1j * positions[:, 1])) < 10:
        raise DataError(
            f"{east} and {north} give fewer than 10 different positions, too few for a field. Use a factor "
            "for the places, and remove [space]."
        )
    strays = find_strays(positions, in_degrees)
    sound = positions[
        ~(strays.at_origin | strays.swapped | strays.wrong_sign | strays.unexplained | impossible)
    ]
    spans = (
        f'"{name}" = [{np.floor(values.min()):g}, {np.ceil(values.max()):g}]'
        for name, values in zip(keys.position, sound.T, strict=True)
    )
    advice = f"leave them out with ranges = {{ {', '.join(spans)} }}"
    faults = {
        "are both 0, which stands for no position,": strays.at_origin,
        "seem to be swapped": strays.swapped,
        "seem to have a wrong sign": strays.wrong_sign & ~impossible,
        "are not on the globe": impossible & ~strays.swapped,
    }
    if found := [
        f"{what} in {name_rows(records, np.flatnonzero(at))}" for what, at in faults.items() if at.any()
    ]:
        raise DataError(f"{east} and {north} {'; and '.join(found)}. Correct those records, or {advice}.")
    said = [*(_stretched(sound) if in_degrees else _not_km(sound, east, north))]
    if not (far := strays.unexplained).any():
        return said
    return [
        *said,
        Notice.of(
            "far-positions",
            "{east} and {north} are far from the rest in {rows}: {far:,.0f} km or more from the middle, "
            "where the others are within {near:,.0f} km. The mesh and any default grid reach out to them. "
            "If they are wrong, as by a slipped sign, correct them, or {advice}.",
            rows=name_rows(records, np.flatnonzero(far)),
            far=strays.km[far].min(),
            near=strays.km[~far].max(),
            advice=advice,
            **public(east=east, north=north),
        ),
    ]


def _stretched(degrees: np.ndarray) -> Iterator[Notice]:
    stretch = np.quantile(Projection.about(degrees).stretch(degrees), 0.95)
    if stretch > _LARGEST_STRETCH:
        yield Notice.of(
            "distances-stretched",
            "The records cover too much of the globe for a flat map. Areas are true, but at the outermost "
            "twentieth of them distances are stretched by {stretch:.0%} or more one way, and shrunk the "
            "other, so the fields have the wrong range there. Compare with an index of each region by "
            "itself, or with one that has a factor for the squares.",
            **public(stretch=stretch - 1),
        )


def _not_km(positions: np.ndarray, east: str, north: str) -> Iterator[Notice]:
    is_named_so = {"lat", "latitude"} & set(split_words(north)) and "km" not in split_words(north)
    if extent(positions) > _HALF_THE_EQUATOR:
        why, advice = (
            "span more km than there are halfway round the Earth",
            "If they are metres, divide them by 1000 under [columns]",
        )
    elif is_named_so and not off_the_globe(positions).any():
        why, advice = "look like degrees", 'If they are, set units = "degrees"'
    else:
        return
    yield Notice.of(
        "positions-not-km",
        'space.units is "km", but {east} and {north} {why}. The spacing and the range are then in other '
        "units too. {advice}.",
        **public(east=east, north=north, why=why, advice=advice),
    )
