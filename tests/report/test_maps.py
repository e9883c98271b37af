import numpy as np
import pytest
from fishery import standardize, tows
from grounds import spatial, survey
from matplotlib.path import Path

from pyglmm_bridge.report.figures import plots
from pyglmm_bridge.report.page.methods import methods
from pyglmm_bridge.space.coast import shores, unwrapped


def is_land(box, *point):
    """Outlines that hold the point count 1 if they run anticlockwise, and otherwise -1."""
    rings = [ring for ring in shores(*box) if Path(ring).contains_point(point)]
    return sum(np.sign(x @ np.roll(y, -1) - y @ np.roll(x, -1)) for x, y in (ring.T for ring in rings)) > 0


@pytest.mark.parametrize(
    ("box", "land", "water"),
    [
        ((-130, -122, 47, 53), (-125.5, 49.6), (-127, 48)),  # Vancouver Island, and the sea off it
        ((30, 37, -4, 2), (35.5, -2), (33, -1)),  # the Serengeti, and Lake Victoria
        ((150, 200, 50, 72), (184, 67), (184, 58)),  # Chukotka east of the date line, and the Bering Sea
        ((-200, -20, -85, -50), (-120, -80), (-120, -60)),  # Antarctica, and the Southern Ocean
    ],
)
def test_known_places_are_land_or_water(box, land, water):
    assert is_land(box, *land) and not is_land(box, *water)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([179, -179], [179, 181]),
        ([-5, 5], [-5, 5]),
        ([355, 5], [-5, 5]),
        ([230, 235, np.nan], [-130, -125, np.nan]),
    ],
)
def test_longitudes_are_kept_together(given, expected):
    np.testing.assert_allclose(unwrapped(np.array(given, dtype=float)), expected)


@pytest.fixture(scope="module")
def positioned():
    frame, random = tows(n=900), np.random.default_rng(1)
    frame = frame.assign(
        lon=random.choice([178.2, 179.7, -179.2], 900), lat=random.choice([-38.3, -40.1], 900)
    )
    frame.loc[frame.index[frame.vessel == "v1"][:40], ["lon", "lat"]] = -177.1, -43.2
    frame.loc[frame.index[frame.vessel == "v2"][:2], ["lon", "lat"]] = [(0, 0), (np.nan, 1)]
    return frame


def test_a_map_has_its_coast_and_says_what_it_leaves_off(positioned):
    result = standardize(positioned, map=["lon", "lat"])
    ax = result.plot("effort").axes[0]
    assert 175 < ax.get_xlim()[0] < 178.2 and 182.9 < ax.get_xlim()[1] < 186 and len(ax.patches) == 1
    drawn = np.dot([each.images[0].get_array().sum() for each in ax.figure.axes[:4]], [2, 1, 1, 1])
    assert drawn == pytest.approx(positioned.effort[positioned.lat < -1].sum())
    assert "Not shown: 2 of 900 records" in plots(result._run, "effort")["effort"].caption


def test_a_confidential_map_lacks_one_vessels_ground_and_residuals_are_not_single(positioned):
    result = standardize(positioned, map=["lon", "lat"], confidential={"vessel": "vessel"})
    for table in (result.squares, result.square_residuals):
        assert table.north.min() > -41 and table.north.max() < -38 and table.vessels.min() >= 3
    assert result.plot("nominal").axes[0].get_ylim()[0] > -42
    drawn = result.plot_residuals().axes[0].lines[0].get_ydata()
    ordered = np.sort(result.residuals.query("part == 'positive'").residual)
    assert ordered[3] < drawn.min() and drawn.max() < ordered[-4]


def test_confidential_squares_grow_until_most_records_show():
    frame, random = tows(n=900), np.random.default_rng(1)
    frame = frame.assign(lon=random.uniform(0, 9, 900), lat=random.uniform(0, 9, 900))
    open_, closed = (
        standardize(frame, map=["lon", "lat"], **keys).squares
        for keys in ({}, {"confidential": {"vessel": "vessel", "minimum": 6}})
    )
    assert open_.side[0] < closed.side[0] and 0.75 * 900 <= closed.n.sum() < 900


def test_a_spatial_run_has_its_maps_and_its_methods():
    result = spatial(*survey()[:2])
    density, cells = result.plot("density"), result.space
    for ax, (_, rows) in zip(density.axes, cells.groupby("year"), strict=False):
        pixels, (west, east, south, north) = ax.images[0].get_array(), ax.images[0].get_extent()
        up, across = (rows.north - south) / (north - south), (rows.east - west) / (east - west)
        np.testing.assert_allclose(
            pixels[(up * len(pixels)).astype(int), (across * len(pixels)).astype(int)], rows.value
        )
        assert not ax.patches  # Positions in km have no coast.
    for name in ("cv", "field", "field-by-year", "mesh", "spread", "misfit"):
        result.plot(name)
    text = " ".join(methods(result._run))
    assert all(
        words in text for words in ("Matérn", "a field for each year", "epsilon method", "grid supplied")
    )
    assert "Least-squares" not in text
