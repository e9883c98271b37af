"""Refuse positions that would wreck a mesh, before any is made."""

import numpy as np

from ...errors import AnalysisError, DataError
from ...notices import Notice, public
from ...records import Records
from ...records.kept import name_rows
from ...space.projection import off_the_globe
from ...space.strays import find_strays
from ...spelling import split_words
from .space_keys import SpaceKeys

_NORTH, _EAST = {"lat", "latitude", "northing"}, {"lon", "long", "lng", "longitude", "easting"}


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
    if not (far := strays.unexplained).any():
        return []
    return [
        Notice.of(
            "far-positions",
            "{east} and {north} are far from the rest in {rows}: {far:,.0f} km or more from the middle, "
            "where the others are within {near:,.0f} km. The mesh and any default grid reach out to them. "
            "If they are wrong, correct them, or {advice}.",
            rows=name_rows(records, np.flatnonzero(far)),
            far=strays.km[far].min(),
            near=strays.km[~far].max(),
            advice=advice,
            **public(east=east, north=north),
        )
    ]
