"""Positions and grids that would mislead, and grounds that strain the map or the fields."""

import numpy as np
import pandas as pd
import pytest
from fishery import standardize
from numpy.testing import assert_allclose
from pyproj import Geod

from pyglmm_bridge.reproduce.verification import verify_folder
from pyglmm_bridge.space.projection import Projection
from pyglmm_bridge.space.strays import find_strays


def stations(east, north, n=240, seed=1):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": random.uniform(*east, n), "y": random.uniform(*north, n)})
    return frame.assign(year=2010 + np.arange(n) % 3, effort=1.0, catch=random.gamma(3, size=n))


def lattice(east, north):
    return pd.DataFrame([(x, y) for x in east for y in north], columns=["x", "y"])


def codes(frame, **keys):
    return set(standardize(frame, model="lognormal", formula="year", **keys).notices.code)


def test_an_ocean_basin_is_told_of_its_stretch_and_can_be_drawn():
    space = {"position": ["x", "y"], "by_year": "off"}
    frame = stations((20, 140), (-45, 20)).assign(catch=lambda d: d.catch * np.exp(np.sin(d.x / 20)))
    result = standardize(frame, model="lognormal", formula="year", space=space)
    assert "distances-stretched" in set(result.notices.code)
    assert np.isfinite(result.mesh_vertices).all(axis=None) and result.plot("mesh").axes


def test_the_stretch_is_that_of_a_short_geodesic():
    projection, ends = Projection((0, 0)), np.array([[60, -0.05], [60, 0.05]])
    true = Geod(ellps="WGS84").inv(*ends.ravel())[2] / 1000
    drawn = np.linalg.norm(np.diff(projection.to_km(ends), axis=0))
    assert_allclose(projection.stretch(ends), drawn / true, rtol=0.003)
    assert np.isfinite(projection.from_km(np.array([[3e4, 0], [0, -2e4]]))).all()


@pytest.mark.parametrize(
    ("main", "other", "is_slip"), [(175, 183, False), (175, -177, False), (3, -5, False), (-128, 126, True)]
)
def test_a_ground_just_across_a_line_is_far_but_has_no_wrong_sign(main, other, is_slip):
    near, far = stations((main, main + 2), (-44, -43)), stations((other, other + 1), (-44, -43), n=12)
    strays = find_strays(pd.concat([near, far])[["x", "y"]].to_numpy(), in_degrees=True)
    assert (strays.wrong_sign.sum(), strays.unexplained.sum()) == ((12, 0) if is_slip else (0, 12))


def test_a_grid_in_degrees_needs_sizes_only_if_its_cells_differ():
    wide, grid = stations((0, 30), (0, 60)), lattice(np.arange(2.5, 30, 5), np.arange(2.5, 60, 5))
    keys = {"map": ["x", "y"]}
    assert "grid-without-sizes" in codes(wide, grid=grid, **keys)
    assert not codes(wide, grid=grid.assign(size=np.cos(np.radians(grid.y))), cell_size="size", **keys)
    assert not codes(wide.query("y < 25"), grid=grid.query("y < 25"), **keys)
    equal_areas = grid.assign(x=grid.x / np.cos(np.radians(grid.y))).query("x < 30")
    assert not codes(wide, grid=equal_areas, **keys)


def test_positions_in_other_units_are_named():
    frame, grid = stations((0, 200), (0, 200)), lattice(range(5, 200, 10), range(5, 200, 10))
    space = {"position": ["x", "y"], "units": "km", "field": False, "by_year": "off"}
    assert not codes(frame, space=space | {"grid": grid})
    assert codes(frame, space=space | {"grid": grid / 1.852}) == {"records-off-grid"}
    assert codes(frame.assign(x=1000 * frame.x, y=1000 * frame.y), space=space) == {"positions-not-km"}
    in_degrees = frame.assign(lon=frame.x / 50, lat=frame.y / 50)
    assert codes(in_degrees, space=space | {"position": ["lon", "lat"]}) == {"positions-not-km"}


def test_a_presence_part_with_four_zeros_does_without_its_fields(tmp_path):
    random = np.random.default_rng(23)
    frame = pd.DataFrame({"x": random.uniform(0, 200, 480), "y": random.uniform(0, 200, 480)})
    mean = 10 * np.exp(0.6 * np.sin(frame.x / 30) * np.cos(frame.y / 35))
    frame = frame.assign(year=2010 + np.arange(480) // 120, effort=1, catch=random.gamma(3, mean / 3))
    frame.loc[random.choice(480, 4, replace=False), "catch"] = 0
    grid = lattice(range(5, 200, 10), range(5, 200, 10))
    space = {"position": ["x", "y"], "units": "km", "spacing": 25, "grid": grid}
    result = standardize(frame, model="delta-gamma", formula="year", space=space)
    assert "presence-without-fields" in set(result.notices.code)
    assert_allclose(result.index["index"], mean.mean(), rtol=0.1)
    result.save(tmp_path, report=False)
    assert (found := verify_folder(tmp_path)).ok, found.text
