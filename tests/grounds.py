"""A small simulated survey on a known spatial field."""

import numpy as np
import pandas as pd
from fishery import standardize

SPACE = {"position": ["x", "y"], "units": "km", "spacing": 18}


def matern(random, points, range_km, sd):
    """A field of smoothness 1, as a sum of waves whose frequencies are drawn from its spectrum."""
    frequencies = np.sqrt(8) / range_km * random.normal(size=(2, 300)) / np.sqrt(random.chisquare(2, 300))
    return (
        sd * np.sqrt(2 / 300) * np.cos(points @ frequencies + random.uniform(0, 2 * np.pi, 300)).sum(axis=1)
    )


def survey(seed=1, n=500, years=(2001, 2002, 2004), sd=0.8, yearly_sd=0.5):
    """The tows, the grid, and the true mean density over the grid in each year."""
    random = np.random.default_rng(seed)
    x, y = (each.ravel() for each in np.meshgrid(np.arange(4, 100, 8.0), np.arange(4, 80, 8.0)))
    grid = pd.DataFrame({"x": x, "y": y, "depth": 60 + 2 * x, "km2": np.where(y > 40, 64, 32)})
    grid["zone"] = np.where(x < 40, "west", "east")
    cell, year = random.integers(len(grid), size=n), random.integers(len(years), size=n)
    points = grid[["x", "y"]].to_numpy()
    shared = matern(random, points, 70, sd) - ((grid.depth.to_numpy() - 150) / 110) ** 2
    logs = np.array([shared + matern(random, points, 70, yearly_sd) - 0.3 * t for t in range(len(years))])
    tows = grid.drop(columns="km2").take(cell).reset_index(drop=True)
    tows = tows.assign(
        year=np.array(years)[year], effort=random.uniform(1, 2, n), gear=random.integers(2, size=n)
    )
    mean = tows.effort * np.exp(1 + logs[year, cell])
    tows["catch"] = random.gamma(2 * random.poisson(np.sqrt(mean)), np.sqrt(mean) / 2)
    tows["fish"], tows["vessel"] = random.poisson(mean * random.gamma(5, 0.2, n)), random.integers(6, size=n)
    return tows, grid, np.exp(1 + logs) @ grid.km2.to_numpy() / grid.km2.sum()


def spatial(tows, grid=None, space=None, **keys):
    given = {} if grid is None else {"grid": grid, "cell_size": "km2"}
    return standardize(
        tows, space=SPACE | given | (space or {}), **{"model": "tweedie", "formula": "year"} | keys
    )
