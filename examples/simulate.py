"""Write the examples' records, which are all simulated: python examples/simulate.py

Each set has the shape of a real fishery's records, and none of their values. Beside it goes the
trend that it was made from, as year,index with a mean of 1.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from simulate_survey import survey
from simulate_trawl import trawl
from simulate_update import update

Simulated = tuple[pd.DataFrame, pd.Series]
RawTables = tuple[dict[str, pd.DataFrame], pd.Series]


def dates(random: np.random.Generator, year: np.ndarray, month: np.ndarray) -> pd.Series:
    day = random.integers(1, 29, len(year))
    return pd.to_datetime({"year": year, "month": month, "day": day}).dt.strftime("%Y-%m-%d")


def logistic(eta: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-eta))


def orange_roughy(random: np.random.Generator, n: int = 3500) -> Simulated:
    """Tows on sub-areas of three grounds. The outer ones are found late, and one vessel learns."""
    grounds = ["North1", "North2", "North3", "Middle1", "Middle2", "South"]
    first_fished, density = np.array([0, 0, 3, 0, 2, 0]), np.array([0.5, 0.1, -0.2, 0.3, -0.3, 0])
    trend = np.array([1.3, 0.9, 0.4, 0.1, -0.4, -0.6, -0.9, -0.6])
    year, area, month = random.integers(8, size=n), random.integers(6, size=n), random.integers(1, 13, n)
    area = np.where(year < first_fished[area], 0, area)
    vessel = np.where(year < 1, random.integers(4, size=n), random.integers(5, size=n))
    skill = np.array([0, -0.5, -0.3, -0.8, 0.5])[vessel] - 0.5 * ((vessel == 4) & (year < 3))
    signal = trend[year] + density[area] + skill + 0.4 * np.cos((month - 7) * np.pi / 6)
    hours = np.round(random.uniform(0.2, 3, n), 1)
    lat, lon = np.round(random.uniform(-26, -20, n), 3), np.round(random.uniform(12, 14, n), 3)
    km = 0.0883 * hours + 0.4105
    caught = random.random(n) < logistic(1.5 + 0.3 * signal)
    has_end = np.where(random.random(n) < 0.9, 1, np.nan)
    tows = {
        "date": dates(random, 1994 + year + (month < 7), month),
        "vessel": np.array(["Alpha", "Bravo", "Charlie", "Delta", "Echo"])[vessel],
        "ground": np.array(grounds)[area],
        "lat1": lat,
        "lon1": lon,
        "lat2": np.round(lat + km / 111.195, 5) * has_end,
        "lon2": lon * has_end,
        "hours": hours,
        "kg": np.round(caught * km * np.exp(6 + signal + random.normal(0, 0.8, n))),
    }
    return pd.DataFrame(tows), pd.Series(np.exp(trend) * logistic(1.5 + 0.3 * trend), range(1994, 2002))


def shono(random: np.random.Generator, n: int = 7000) -> Simulated:
    """Longline sets, four in five of them without a shark. Temperature acts differently by area."""
    trend = np.array([0.1, 0.3, 0, 0.6, -0.1, 0.3, 0.2, 0.1, -0.1, -0.2, -0.7, -0.4])
    year, area, quarter = random.integers(12, size=n), random.integers(3, size=n), random.integers(4, size=n)
    temperature = np.round(random.normal(26, 1.5, n), 1)
    warmth = (temperature - 26) * np.array([0.35, 0, -0.3])[area]
    caught = random.random(n) < logistic(-1.7 + trend[year] + np.array([0.3, 0, -0.3])[area] + warmth)
    hooks = random.integers(15, 26, n) / 10
    rate = np.exp(1 + 0.6 * trend[year] + np.array([0, 0.2, 0.3, 0])[quarter] + random.normal(0, 0.35, n))
    sets = {
        "year": 1992 + year,
        "quarter": quarter + 1,
        "area": area + 1,
        "gear": np.array(["shallow", "deep"])[random.integers(2, size=n)],
        "temperature": temperature,
        "thousand_hooks": hooks,
        "sharks": np.where(caught, np.round(rate * hooks).clip(1), 0).astype(int),
    }
    return pd.DataFrame(sets), pd.Series(logistic(-1.7 + trend) * np.exp(0.6 * trend), range(1992, 2004))


def toothfish(random: np.random.Generator, n: int = 4000) -> Simulated:
    """Longline sets. Whales change the seasonal pattern from 2000, and one vessel is replaced in 2009."""
    trend = np.log([3.2, 1.5, 1.2, 1, 0.7, 0.7, 0.5, 0.55, 0.7, 0.6, 0.65, 0.6, 0.6, 0.5, 0.35, 0.35, 0.4])
    year, area, month = random.integers(17, size=n), random.integers(8, size=n), random.integers(12, size=n)
    vessel = random.integers(4, size=n)
    depth = random.normal(1000, 280, n).clip(350)
    season = 0.3 * np.sin((month - 9) * np.pi / 6) * np.where(year < 3, 1, -0.6)
    signal = trend[year] + season + np.array([0, -0.3, 0.2, -0.5])[vessel] + random.normal(0, 0.25, 8)[area]
    for one, other, sd in ((year, area, 0.15), (year, month, 0.1), (month, area, 0.1)):
        signal += random.normal(0, sd, (17, 17))[one, other]
    signal -= 0.1 * ((depth - 1100) / 400) ** 2
    hooks = random.integers(40, 120, n) * 100
    names = np.array(["Albatross", "Fulmar", "Petrel", "Skua", "Albatross II"])
    sets = {
        "date": dates(random, 1997 + year - (month == 11), month + 1),
        "vessel": names[np.where((vessel == 0) & (year >= 12), 4, vessel)],
        "area": area + 1,
        "start_depth": np.round(depth - 30).astype(int),
        "end_depth": np.round(depth + random.normal(30, 40, n)).astype(int),
        "hooks": hooks,
        "kg": np.round((random.random(n) < 0.99) * hooks * np.exp(-2 + signal + random.normal(0, 0.55, n))),
    }
    return pd.DataFrame(sets), pd.Series(np.exp(trend), range(1997, 2014))


def amberjack(random: np.random.Generator, n: int = 3400) -> Simulated:
    """Observed headboat trips, one in nine with a fish. Only year and area matter."""
    trend = np.log([0.6, 0.75, 0.65, 0.65, 0.55, 0.4, 0.6, 0.8, 1.8, 1.4, 2, 1.7, 1.2])
    year, north = random.integers(13, size=n), random.random(n) < 0.4
    anglers, hours = random.integers(8, 40, n), random.integers(6, 15, n) / 2
    caught = random.random(n) < logistic(-2.1 + 0.3 * trend[year] + 0.5 * north - 0.2)
    rate = np.exp(-2.7 + 0.75 * trend[year] - 0.6 * north + random.normal(0, 0.8, n))
    trips = {
        "year": 2005 + year,
        "month": random.integers(1, 13, n),
        "area": np.where(north, "north", "south"),
        "anglers": anglers,
        "hours": hours,
        "fish": np.where(caught, np.round(rate * anglers * hours).clip(1), 0).astype(int),
    }
    return pd.DataFrame(trips), pd.Series(
        logistic(-2.1 + 0.3 * trend) * np.exp(0.75 * trend), range(2005, 2018)
    )


def tristan(random: np.random.Generator, n: int = 6000) -> Simulated:
    """Lines of lobster traps in nine areas, from August to March. Two seasons are hardly fished."""
    trend = 1.4 + 0.45 * np.sin(np.arange(23) * 0.55 - 2) + 0.02 * np.arange(23)
    year = random.choice(23, n, p=np.where(np.isin(np.arange(23), [14, 15]), 0.05, 1) / 21.1)
    area = random.choice(9, n, p=[0.2, 0.1, 0.08, 0.14, 0.09, 0.09, 0.1, 0.1, 0.1])
    month = random.choice([8, 9, 10, 11, 12, 1, 2, 3], n)
    beehive = random.random(n) < 0.15 + 0.02 * year
    soak, depth = np.round(random.lognormal(0, 0.7, n), 1), np.round(random.lognormal(3.6, 0.8, n))
    signal = trend[year] + random.normal(0, 0.15, 9)[area] + random.normal(0, 0.1, (23, 9))[year, area]
    signal += -0.08 * ((month - 9) % 12).clip(0, 6) + random.normal(0, 0.12, (23, 13))[year, month]
    signal += (
        -0.35 * beehive
        - 0.25 * (soak < 0.5)
        + np.array([-0.2, 0, 0.1, -0.1])[np.digitize(depth, [10, 40, 90])]
    )
    traps = random.integers(15, 25, n)
    lines = {
        "date": dates(random, 1997 + year + (month < 9), month),
        "area": area + 1,
        "trap_type": np.where(beehive, "beehive", "monster"),
        "soak_days": soak,
        "depth_m": depth.astype(int),
        "traps": traps,
        "kg": np.round(traps * (np.exp(signal + random.normal(0, 0.5, n)) - 0.1).clip(0)),
    }
    return pd.DataFrame(lines), pd.Series(np.exp(trend) - 0.1, range(1997, 2020))


def by_species(counts: np.ndarray, species: list[str], key: str, amount: str) -> pd.DataFrame:
    """A row for each species that a record caught. Records are numbered from 1."""
    record, column = np.nonzero(counts)
    return pd.DataFrame(
        {key: record + 1, "species": np.array(species)[column], amount: counts[record, column]}
    )


def tuna(random: np.random.Generator, trips: int = 400, sets_in_trip: int = 6) -> RawTables:
    """Longline trips across the equator and the date line. The fleet turns to bigeye as bigeye declines."""
    trend = -0.03 * np.arange(20) + 0.2 * np.cos(np.arange(20) * np.pi / 2) + random.normal(0, 0.08, 20)
    trip = np.repeat(np.arange(trips), sets_in_trip)
    step, n = trip * 20 // trips, len(trip)
    vessel = random.choice(24, trips, p=[0.07] * 12 + [0.16 / 12] * 12)[trip]
    after_bigeye = (random.random(trips)[trip] < 0.2 + 0.03 * step).astype(int)
    lat = (random.uniform(-9, 9, trips)[trip] + random.normal(0, 0.5, n)).clip(-9.9, 9.9)
    lon = (random.uniform(171, 189, trips)[trip] + random.normal(0, 0.5, n)).clip(170.1, 189.9)
    hooks = np.where(random.random(n) < 0.02, random.integers(1, 5, n), random.integers(15, 33, n)) * 100
    signal = trend[step] + 0.9 * after_bigeye + random.normal(0, 0.25, 24)[vessel] + 0.3 * (lat > 0)
    others = np.array([[5, 0.5, 0.1], [0.3, 2.5, 0.6]])[after_bigeye]
    expected = np.column_stack([1.2 * np.exp(signal), others]) * hooks[:, None] / 1000
    counts = random.poisson(expected * random.gamma(4, 1 / 4, expected.shape))

    def degrees_and_minutes(degrees: np.ndarray) -> np.ndarray:
        return (100 * np.floor(degrees) + np.floor(degrees % 1 * 60)).astype(int)

    names = np.array([f"LL{number:02}" for number in random.permutation(24) + 1])
    sets = {
        "set_id": np.arange(n) + 1,
        "trip": trip + 1,
        "vessel": names[vessel],
        "date": dates(random, 2016 + step // 4, 3 * (step % 4) + random.integers(1, 4, trips)[trip]),
        "lat": degrees_and_minutes(np.abs(lat)),
        "ns": np.where(lat > 0, "N", "S"),
        "lon": degrees_and_minutes(180 - np.abs(lon - 180)),
        "ew": np.where(lon < 180, "E", "W"),
        "hooks": hooks,
    }
    vessels = {"vessel": names, "fleet": np.where(np.arange(24) % 12 == 11, "research", "commercial")}
    tables = {
        "tuna_sets": pd.DataFrame(sets),
        "tuna_catch": by_species(counts, ["BET", "ALB", "YFT", "SWO"], "set_id", "number"),
        "tuna_vessels": pd.DataFrame(vessels).sort_values("vessel"),
    }
    return tables, pd.Series(np.exp(trend), [f"{2016 + at // 4}-Q{at % 4 + 1}" for at in range(20)])


def recreational(random: np.random.Generator, n: int = 2400) -> RawTables:
    """Interviews at boat ramps. Snapper increase, while ever fewer trips go to the reefs where they live."""
    trend = np.log([0.6, 0.55, 0.7, 0.9, 0.85, 1.2, 1.3, 1.5])
    year, ramp = np.sort(random.integers(8, size=n)), random.integers(3, size=n)
    reef = random.random(n) < 0.7 - 0.06 * year
    snapper = np.where(reef, 1.5, 0.02) * np.exp(trend[year] + np.array([0, 0.3, -0.3])[ramp])
    others = np.where(reef[:, None], [1.2, 1, 0.6, 0.1, 0.05], [0.05, 0.05, 0.03, 1.2, 0.7])
    counts = random.poisson(np.column_stack([snapper * random.gamma(2, 1 / 2, n), others]))
    trips = {"trip": np.arange(n) + 1, "year": 2015 + year, "ramp": np.array(["bay", "cape", "town"])[ramp]}
    species = ["snapper", "porgy", "grunt", "grouper", "mackerel", "tuna"]
    rows = pd.DataFrame(trips).merge(by_species(counts, species, "trip", "fish"), how="left")
    return {"recreational": rows}, pd.Series(np.exp(trend), range(2015, 2023))


def write(name: str, tables: dict[str, pd.DataFrame], trend: pd.Series) -> None:
    folder = Path(__file__).parent / "data"
    for stem, table in tables.items():
        table.to_csv(folder / f"{stem}.csv", index=False, float_format="%.8g")
    truth = pd.DataFrame({"index": (trend / trend.mean()).round(4)}).rename_axis("year")
    if name == "survey":  # Its level has a meaning too.
        truth["total"] = trend.round().astype(int)
    truth.to_csv(folder / f"{name}_truth.csv")


def main() -> None:
    for seed, simulate in enumerate((orange_roughy, shono, toothfish, amberjack, tristan)):
        records, trend = simulate(np.random.default_rng(seed))
        name = simulate.__name__
        write(name, {name: records.sort_values(records.columns[0], kind="stable")}, trend)
    for seed, raw in enumerate((tuna, recreational, trawl, update), start=5):
        write(raw.__name__, *raw(np.random.default_rng(seed)))
    write("survey", *survey(np.random.default_rng(0)))


if __name__ == "__main__":
    main()
