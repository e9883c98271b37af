"""Simulated fishing grounds: Matern fields on a square of 200 km, and a fleet that may follow the fish."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

SIDE_KM, RANGE_KM = 200, 70
_WAVES = 400


@dataclass(frozen=True)
class Grounds:
    """`grid` has a row for each cell, and `logs` the logarithm of its density in each year."""

    grid: pd.DataFrame
    logs: np.ndarray

    @classmethod
    def draw(
        cls, random: np.random.Generator, cells_across: int, years: int, yearly_sd: float = 0.4
    ) -> "Grounds":
        """The stock falls by half. Areas are the square's sixteenths."""
        middles = (np.arange(cells_across) + 0.5) * SIDE_KM / cells_across
        points = np.stack(np.meshgrid(middles, middles), axis=-1).reshape(-1, 2)
        grid = pd.DataFrame(points, columns=["x", "y"]).assign(
            area=(points // (SIDE_KM / 4) @ [4, 1]).astype(int)
        )
        shared, trend = matern(random, points, 0.8), np.linspace(0, np.log(0.5), years)
        return cls(
            grid, np.array([1 + level + shared + matern(random, points, yearly_sd) for level in trend])
        )

    @property
    def index(self) -> np.ndarray:
        return np.exp(self.logs).mean(axis=1)

    def fish(
        self, random: np.random.Generator, n: int, keenness: float = 0.0, in_groups: bool = False
    ) -> pd.DataFrame:
        """By the last year, a cell's chance of a tow is its usual density to the power `keenness`."""
        years, tows = len(self.logs), []
        for year, logs in enumerate(self.logs):
            chance = np.exp(keenness * year / (years - 1) * self.logs.mean(axis=0))
            cell = random.choice(len(logs), n // years, p=chance / chance.sum())
            cpue = (poisson_link if in_groups else tweedie)(random, np.exp(logs[cell]))
            tows.append(self.grid.take(cell).assign(year=2001 + year, cpue=cpue))
        return pd.concat(tows, ignore_index=True)


def matern(random: np.random.Generator, points: np.ndarray, sd: float) -> np.ndarray:
    """A field of smoothness 1, as a sum of waves drawn from its spectrum. It owes nothing to a mesh."""
    frequencies = (
        np.sqrt(8) / RANGE_KM * random.normal(size=(2, _WAVES)) / np.sqrt(random.chisquare(2, _WAVES))
    )
    return (
        sd
        * np.sqrt(2 / _WAVES)
        * np.cos(points @ frequencies + random.uniform(0, 2 * np.pi, _WAVES)).sum(axis=1)
    )


def poisson_link(random: np.random.Generator, mean: np.ndarray) -> np.ndarray:
    """The density is in the number of groups alone. A positive catch is a gamma of shape 2."""
    groups = mean / 3
    return (random.poisson(groups) > 0) * random.gamma(2, mean / -np.expm1(-groups) / 2)


def tweedie(random: np.random.Generator, mean: np.ndarray) -> np.ndarray:
    """Of power 1.5 and dispersion 2."""
    return random.gamma(random.poisson(np.sqrt(mean)), np.sqrt(mean))
