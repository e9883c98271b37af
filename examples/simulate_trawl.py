"""A trawl fishery on the shelf off Namibia. The coast is roughly real; the depths, fish and fleet are not."""

import numpy as np
import pandas as pd

KM_PER_DEGREE, CELL_DEGREES, RANGE_KM = 111.195, 0.1, 120
COAST = {
    "lat": [-25, -24.5, -24, -23.5, -23, -22.5, -22],
    "lon": [14.83, 14.6, 14.46, 14.45, 14.41, 14.47, 14.17],
}


def shelf() -> pd.DataFrame:
    """Cells from 15 to 140 km off the coast, which deepen with that distance."""
    lon, lat = (
        axis.ravel()
        for axis in np.meshgrid(np.arange(12.55, 15, CELL_DEGREES), np.arange(-24.95, -22, CELL_DEGREES))
    )
    km_across = KM_PER_DEGREE * np.cos(np.radians(lat))
    offshore = (np.interp(lat, COAST["lat"], COAST["lon"]) - lon) * km_across
    cells = {
        "lon": lon.round(2),
        "lat": lat.round(2),
        "depth": np.round(60 + offshore * (2.6 + 0.5 * np.sin(3 * lat))).astype(int),
        "km2": np.round(CELL_DEGREES**2 * KM_PER_DEGREE * km_across, 1),
    }
    return pd.DataFrame(cells)[(offshore > 15) & (offshore < 140)].reset_index(drop=True)


def field(random: np.random.Generator, grid: pd.DataFrame, sd: float, waves: int = 400) -> np.ndarray:
    """A Matern field of smoothness 1, as a sum of waves drawn from its spectrum."""
    km = grid[["lon", "lat"]].to_numpy() * KM_PER_DEGREE * [np.cos(np.radians(grid.lat.mean())), 1]
    frequencies = np.sqrt(8) / RANGE_KM * random.normal(size=(2, waves)) / np.sqrt(random.chisquare(2, waves))
    return (
        sd * np.sqrt(2 / waves) * np.cos(km @ frequencies + random.uniform(0, 2 * np.pi, waves)).sum(axis=1)
    )


def trawl(random: np.random.Generator, n: int = 1500) -> tuple[dict[str, pd.DataFrame], pd.Series]:
    """Hake halve in six years, while the fleet draws in to the best ground."""
    grid, trend = shelf(), np.log([1, 1.05, 0.8, 0.7, 0.55, 0.5])
    habitat = field(random, grid, 0.7) - ((grid.depth.to_numpy() - 280) / 170) ** 2
    density = np.exp([4 + level + habitat + field(random, grid, 0.3) for level in trend])
    chances = np.exp(np.outer(np.linspace(0, 1.3, 6), habitat))
    cell = np.concatenate([random.choice(len(grid), n // 6, p=chance / chance.sum()) for chance in chances])
    year = np.repeat(np.arange(6), n // 6)
    day = np.sort(random.integers(365, size=(6, n // 6))).ravel()
    vessel, hours = random.integers(10, size=n), random.integers(10, 50, n) / 10
    depth = grid.depth.to_numpy()[cell] + random.integers(-8, 9, n)
    season, skill = 0.3 * np.cos(2 * np.pi * (day - 60) / 365), random.normal(0, 0.2, 10)
    rates = [density[year, cell] * np.exp(season + skill[vessel]), depth / 60, 2000 / depth]
    root = np.sqrt(np.column_stack(rates) * hours[:, None])
    kg = random.gamma(random.poisson(root / 3), 3 * root).round()  # Tweedie, of power 1.5
    tows = {
        "tow_id": np.arange(n) + 1,
        "date": pd.to_datetime((2018 + year).astype(str)) + pd.to_timedelta(day, "D"),
        "vessel": [f"T{number + 1:02}" for number in vessel],
        **{
            axis: (grid[axis].to_numpy()[cell] + CELL_DEGREES * random.uniform(-0.5, 0.5, n)).round(3)
            for axis in ("lon", "lat")
        },
        "depth": depth,
        "hours": hours,
    }
    tow, species = np.nonzero(kg)
    catch = {
        "tow_id": tow + 1,
        "species": np.array(["hake", "monk", "sole"])[species],
        "kg": kg[tow, species],
    }
    tables = {"trawl_tows": pd.DataFrame(tows), "trawl_catch": pd.DataFrame(catch), "trawl_grid": grid}
    return tables, pd.Series(density @ grid.km2.to_numpy(), range(2018, 2024))
