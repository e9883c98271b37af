"""A fishery whose index is published for 2023, and updated for 2024."""

import numpy as np
import pandas as pd


def update(random: np.random.Generator, n: int = 1500) -> tuple[dict[str, pd.DataFrame], pd.Series]:
    """The second file has the new year, late logbooks for 2023, and corrections of 2022's weights.

    In 2024 a powerful vessel joins the fleet.
    """
    trend = np.array([0.35, 0.3, 0.15, 0.1, -0.05, -0.2, -0.25, -0.15, -0.1, 0])
    year, area = np.sort(random.integers(10, size=n)), random.integers(3, size=n)
    vessel = np.where((year == 9) & (random.random(n) < 0.25), 6, random.integers(6, size=n))
    signal = (
        trend[year] + np.array([0, 0.3, -0.2])[area] + np.array([0, 0.2, -0.3, 0.1, -0.1, 0.3, 1.1])[vessel]
    )
    hours = random.uniform(1, 5, n).round(1)
    kg = (random.random(n) < 0.8) * hours * np.exp(4 + signal + random.normal(0, 0.5, n))
    tows = pd.DataFrame(
        {
            "tow_id": 1001 + np.arange(n),
            "year": 2015 + year,
            "area": np.array(["north", "middle", "south"])[area],
            "vessel": np.array(["Avocet", "Bittern", "Curlew", "Dunlin", "Eider", "Fulmar", "Gannet"])[
                vessel
            ],
            "hours": hours,
            "kg": kg.round(),
        }
    )
    is_late = (tows.year == 2023) & (random.random(n) < 0.2)
    in_pounds = (tows.year == 2022) & (tows.vessel == "Dunlin") & (tows.kg > 0)
    is_new = is_late | (tows.year == 2024)
    first = tows.assign(kg=tows.kg.mask(in_pounds, (tows.kg * 2.2046).round()))[~is_new]
    files = {"update_2023": first, "update_2024": tows[is_new | in_pounds]}
    return files, pd.Series(np.exp(trend), range(2015, 2025))
