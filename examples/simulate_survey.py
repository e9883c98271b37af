"""A stratified random trawl survey of an imaginary bank in the South Atlantic, whose biomass is known."""

import numpy as np
import pandas as pd
from simulate_trawl import KM_PER_DEGREE, field

YEARS, TOWS = (2016, 2018, 2020, 2022), {"shallow": 40, "middle": 60, "deep": 50}
CELL_DEGREES, DEEPEST = 0.125, 400


def bank() -> pd.DataFrame:
    """Cells that deepen from the middle, to beyond the survey's depths."""
    steps = np.arange(-1.5, 1.5, CELL_DEGREES) + CELL_DEGREES / 2
    east, north = (axis.ravel() for axis in np.meshgrid(steps, steps))
    grid = pd.DataFrame({"lon": 2 + east, "lat": north - 25})
    grid["depth"] = np.round(90 + 115 * (east**2 + north**2)).astype(int)
    grid["km2"] = np.round((CELL_DEGREES * KM_PER_DEGREE) ** 2 * np.cos(np.radians(grid.lat)), 1)
    return grid.assign(stratum=pd.cut(grid.depth, [0, 170, 280, np.inf], labels=list(TOWS)))


def survey(random: np.random.Generator) -> tuple[dict[str, pd.DataFrame], pd.Series]:
    """Catches follow the Poisson-link delta model, in patches that are twice as long from north to south.

    The truth is in kg, down to `DEEPEST` metres.
    """
    grid = bank()
    stretched = grid.assign(lon=grid.lon / 1.3, lat=-25 + (grid.lat + 25) / 2.6)
    habitat = field(random, stretched, 0.8) - ((grid.depth.to_numpy() - 220) / 130) ** 2
    weight = grid.depth.to_numpy() / 120  # kg in a group of fish
    surveyed, tows, truth = grid[grid.depth <= DEEPEST], [], []
    for year, level in zip(YEARS, np.log([1, 0.9, 0.55, 0.65]), strict=True):
        groups = np.exp(3.6 + level + habitat + field(random, stretched, 0.5))  # per km2
        truth.append((groups * weight)[surveyed.index] @ surveyed.km2)
        for stratum, cells in surveyed.groupby("stratum", observed=True):
            n = TOWS[stratum]
            cell = random.choice(cells.index, n, p=cells.km2 / cells.km2.sum())
            swept = random.uniform(0.04, 0.08, n).round(4)
            expected = groups[cell] * swept
            chance = -np.expm1(-expected)
            kg = (random.random(n) < chance) * random.gamma(6, expected * weight[cell] / chance / 6)
            own = grid.loc[cell].drop(columns="km2").assign(swept_km2=swept, kg=kg.round(2))
            own[["lon", "lat"]] += CELL_DEGREES * random.uniform(-0.5, 0.5, (n, 2))
            tows.append(own.round({"lon": 3, "lat": 3}).assign(year=year)[["year", *own]])
    sizes = surveyed.groupby("stratum", observed=True, as_index=False).km2.sum()
    tables = {"survey_tows": pd.concat(tows), "survey_grid": grid, "survey_strata": sizes}
    return tables, pd.Series(truth, YEARS)
