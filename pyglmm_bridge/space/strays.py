"""Positions that are far from the rest, and the slips that would explain them."""

from dataclasses import dataclass

import numpy as np

from .projection import EARTH_KM

# A stray is this many times as far from the middle as nine tenths of the positions are, and beyond a gap.
_FAR, _GAP = 3.0, 1.5
# Within this distance, a stray may be a real ground across the date line, Greenwich or the equator.
_NEAR_KM = 2500


@dataclass(frozen=True)
class Strays:
    """Masks that do not overlap. `km` is each position's distance from the middle."""

    at_origin: np.ndarray
    swapped: np.ndarray
    wrong_sign: np.ndarray
    unexplained: np.ndarray
    km: np.ndarray


def find_strays(positions: np.ndarray, in_degrees: bool) -> Strays:
    def cartesian(each: np.ndarray) -> np.ndarray:
        if not in_degrees:
            return each
        east, north = np.radians(each).T
        sides = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
        return EARTH_KM * np.column_stack(sides)

    is_zero = (positions == 0).all(axis=1)
    usual = positions if is_zero.all() else positions[~is_zero]
    middle = np.median(cartesian(usual), axis=0)

    def distance(each: np.ndarray) -> np.ndarray:
        return np.linalg.norm(cartesian(each) - middle, axis=1)

    km, ordered = distance(positions), np.sort(distance(usual))
    bulk = ordered[int(0.9 * (len(ordered) - 1))]
    jumps = np.flatnonzero((ordered[1:] > _FAR * bulk) & (ordered[1:] > _GAP * ordered[:-1]))
    reach = ordered[jumps[0]] if len(jumps) and bulk > 0 else ordered[-1]
    far = km > reach * np.where(is_zero, _GAP, 1)

    def is_mended(*slips: np.ndarray) -> np.ndarray:
        fits = np.any([distance(slip) <= 1.1 * reach for slip in slips], axis=0)
        return far & ~is_zero & (km > _NEAR_KM) & fits

    swapped = is_mended(positions[:, ::-1])
    # A longitude from 180 to 360 has no sign to be wrong.
    signs = np.where(in_degrees & (positions[:, :1] > 180), [1, -1], [-1, -1])
    flips = (np.where(which, signs, 1) for which in ([True, False], [False, True], [True, True]))
    wrong_sign = ~swapped & is_mended(*(positions * flip for flip in flips))
    return Strays(far & is_zero, swapped, wrong_sign, far & ~(is_zero | swapped | wrong_sign), km)
