"""Simulated fisheries that mislead a reasonable analysis, each beside a clean twin, for warning_rates.py.

A trap is a function of a `Fishery` and a size. At size 0 it gives the twin, which has the same keys, the same
true trend and the same random numbers. So the difference between their two trends is what the trap did.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

Case = tuple[pd.DataFrame, dict[str, Any]]
DELTA = ("delta-lognormal", "delta-gamma")
MODELS = ("lognormal", *DELTA, "tweedie", "negbin")
USUAL = "year + area + month + log(depth)"


class Fishery:
    """1,000 to 8,000 records over 6 to 20 years, in four areas from south to north.

    Vessels come and go, tows lengthen and the stock has a trend, all harmlessly. A trap changes the
    `records`, or adds to the `signal`, which is the logarithm of the catch rate.
    """

    def __init__(self, seed: list[int], models: tuple[str, ...], is_small: bool) -> None:
        self.random = random = np.random.default_rng(seed)
        self.model, self.sign = str(random.choice(models)), random.choice([-1, 1])
        self.count = int(random.integers(5, 8) if is_small else random.integers(6, 21))
        self.n = n = 120 * self.count if is_small else int(np.exp(random.uniform(np.log(1000), np.log(8000))))
        self.year = np.sort(random.choice(self.count, n, p=random.dirichlet(np.full(self.count, 20))))
        self.age = self.year / (self.count - 1)
        self.is_late = self.year >= random.integers(self.count // 3, 2 * self.count // 3 + 1)
        self.stock = random.uniform(-1.2, 0.4) * self.age + random.normal(0, 0.12, self.count)[self.year]
        self.spread, self.odds = np.full(n, random.uniform(0.6, 1.1)), random.uniform(0, 1.5)
        stay, vessels = random.integers(3, self.count + 1), int(random.integers(15, 60))
        self.start = np.linspace(1 - stay, self.count - 1, vessels)
        self.power = random.normal(0, random.uniform(0.15, 0.45), vessels)
        ends = np.searchsorted(self.start, [self.year - stay + 0.5, self.year + 0.5])
        self.records = pd.DataFrame(
            {
                "year": 2000 + self.year,
                "month": random.integers(1, 13, n),
                "lat": random.uniform(40, 48, n),
                "vessel": random.integers(ends[0], ends[1]),
                "depth": 200 * random.lognormal(0, 0.35, n),
                "hours": 3 * random.lognormal(random.uniform(0, 0.6) * self.age, 0.35),
            }
        )
        self.by_area, self.season = random.normal(0, 0.3, 4), random.uniform(0.3, 0.7)
        self.signal, self.presence = np.zeros(n), np.zeros(n)
        self.uniform = random.random((3, n))

    @property
    def area(self) -> np.ndarray:
        return ((self.records.lat.to_numpy() - 40) // 2).astype(int)

    def case(self, formula: str = USUAL, **keys: Any) -> Case:
        """Draws the catches, from the law that the model assumes. Vessels differ only if it has them."""
        records, (first, second, _) = self.records.assign(area=self.area), self.uniform
        signal = self.stock + self.signal + self.by_area[self.area]
        signal += self.season * np.cos((records.month.to_numpy() - 2) * np.pi / 6)
        signal += -0.4 * np.log(records.depth.to_numpy() / 200) * ("depth" in formula)
        signal += self.power[records.vessel] * ("vessel" in formula)
        mean, shape = 2 * records.hours.to_numpy() * np.exp(signal), self.spread**-2
        if self.model == "tweedie":
            schools = stats.poisson.ppf(first, expected := np.sqrt(mean) * shape / 2)
            catch = special.gammaincinv(np.maximum(schools, 1), second) * mean / expected * (schools > 0)
        elif self.model in ("negbin", "zinb"):
            catch = stats.nbinom.ppf(first, 2 * shape, 2 * shape / (2 * shape + mean))
        elif self.model == "delta-gamma":
            catch = special.gammaincinv(shape, first) * mean / shape
        else:
            catch = mean * np.exp(self.spread * special.ndtri(first) - self.spread**2 / 2)
        if self.model in (*DELTA, "zinb"):
            catch *= second < special.expit(self.odds + self.presence)
        records["date"] = records.year.astype(str) + records.month.map("-{:02d}-15".format)
        keys = {"catch": "catch", "effort": "hours", "model": self.model, "formula": formula} | keys
        return records.assign(catch=catch, tow=np.arange(self.n)), keys

    def choose(self, *options: Any) -> Any:
        return options[self.random.integers(len(options))]


@dataclass(frozen=True)
class Trap:
    """`make` takes a size from about 0.3 to 1.2, which is roughly its effect on the log of the trend."""

    name: str
    make: Callable[[Fishery, float], Case]
    models: tuple[str, ...] = MODELS
    has_fields: bool = False

    def fishery(self, seed: list[int]) -> Fishery:
        return Fishery(seed, self.models, is_small=self.has_fields)


def turnover(f: Fishery, size: float) -> Case:
    f.power = f.power + 1.5 * size * f.start / f.count
    return f.case(f"{USUAL} + (1 | vessel)")


def new_fleet(f: Fishery, size: float) -> Case:
    is_new = f.is_late if size else f.uniform[2] < 0.5
    f.records["vessel"] = 2 * f.random.integers(len(f.power) // 2, size=f.n) + is_new
    f.power[1::2] += size
    return f.case(f"{USUAL} + (1 | vessel)")


def season_jumps(f: Fishery, size: float) -> Case:
    is_summer = f.is_late if size else f.uniform[2] < 0.5
    f.records["month"], f.season = f.random.integers(3, 5, f.n) + 3 * is_summer, 0
    f.signal += f.sign * (size or 0.7) * is_summer
    return f.case("year + area + " + f.choose("s(month, k = 4)", "(1 | month)"))


def season_creeps(f: Fishery, size: float) -> Case:
    middle = 2 + 6 * size * f.age
    f.records["month"] = np.rint(middle + f.random.normal(0, 1.5, f.n) - 1).astype(int) % 12 + 1
    return f.case("year + area + log(depth)")


def records_end_early(f: Fishery, size: float) -> Case:
    months, f.season = np.where((f.age == 1) & (size > 0), f.choose(2, 3, 4), 12), 1.2
    f.records["month"] = 1 + (f.uniform[2] * months).astype(int)
    return f.case("year + area + log(depth)")


def tows_lengthen(f: Fishery, size: float) -> Case:
    f.records["hours"] *= np.exp(0.8 * f.age)
    f.signal -= 0.7 * size * np.log(f.records.hours.to_numpy() / 5)
    return f.case(f.choose(USUAL, f"{USUAL} + (1 | vessel)"))


def zeros_lack_depth(f: Fishery, size: float) -> Case:
    f.records["depth"] *= np.exp(f.sign * 0.7 * (f.age - 0.5))
    f.presence -= 3 * size * np.log(f.records.depth.to_numpy() / 200)
    return f.case(presence_formula="year + area")


def zeros_lack_year(f: Fishery, size: float) -> Case:
    """The twin's positive catches fall as far as the trap's chance of a catch does."""
    lost = np.log(special.expit(f.odds - 2.2 * f.age))
    share = min(size, 1.0)
    f.presence = special.logit(special.expit(f.odds) ** (1 - share) * np.exp(share * lost)) - f.odds
    f.signal += (1 - share) * (lost - np.log(special.expit(f.odds)))
    return f.case(presence_formula="1" if f.model == "zinb" else "area")


def selection_drops_gear(f: Fishery, size: float) -> Case:
    has_gear = f.uniform[2] < special.expit(10 * (f.age - 0.5))
    f.records["gear"], f.signal = np.where(has_gear, "new", "old"), f.signal + 0.5 * size * has_gear
    return f.case("year + area + month + gear", select="deviance", select_threshold=f.choose(1, 2))


def spread_changes(f: Fishery, size: float) -> Case:
    change = f.choose(f.age, f.is_late)
    f.spread = np.sqrt(f.spread**2 + 1.4 * size * (change if f.sign > 0 else 1 - change))
    return f.case(f.choose(USUAL, f"{USUAL} + (1 | vessel)"))


def _areas_apart(f: Fishery, slopes: np.ndarray, weights: np.ndarray) -> dict[str, Any]:
    """The weighted sum of the areas keeps its trend."""
    amounts = weights * np.exp(f.by_area)
    f.signal += slopes[f.area] * f.age - np.log(np.exp(np.outer(f.age, slopes)) @ amounts / amounts.sum())
    return {"area": "area", "area_weights": dict(enumerate(weights.tolist()))}


def large_area_differs(f: Fishery, size: float) -> Case:
    weights = np.array([f.random.uniform(4, 12), 1, 1, 1])
    return f.case(**_areas_apart(f, f.sign * 1.8 * size * np.array([1, 0, 0, 0]), weights))


def fleet_contracts(f: Fishery, size: float) -> Case:
    """In the last years it fishes only the one area that has held up."""
    if size:
        f.records["lat"] = np.where(f.age > 0.7, 40 + 2 * f.uniform[2], f.records.lat)
    return f.case(**_areas_apart(f, -2.5 * size * np.array([0, 1, 1, 1]), np.ones(4)))


def stock_moves_north(f: Fishery, size: float) -> Case:
    slope = 0.75 * np.sqrt(size) * f.age + 1e-9
    f.signal += slope * (f.records.lat.to_numpy() - 44) - np.log(np.sinh(4 * slope) / (4 * slope))
    f.by_area[:] = 0
    return f.case(f.choose("year * ns(lat, 2) + month", "year * scale(lat) + month"))


def surface_beside_areas(f: Fishery, size: float) -> Case:
    """The south is rich, and falls. A curve in latitude takes away the densities that weight the areas."""
    f.signal -= 0.4 * (f.records.lat.to_numpy() - 44) * (size > 0)
    f.signal -= 0 if size else 0.8 * (f.area - 1.5)
    f.signal += 0.6 * (size or 0.7) * (f.area - 1.5) * f.age
    return f.case("year * area + month + s(lat, k = 5)", area="area", average=f.choose("equal", "records"))


def catch_among_the_terms(f: Fishery, size: float) -> Case:
    f.stock = f.stock - 1.2 * f.age
    records, keys = f.case(f"{USUAL} + log(total)")
    records["other"] = records.hours * f.random.gamma(4, 0.25 / (size or 0.7), f.n)
    return records, keys | {"columns": {"total": {"sum": ["catch", "other"] if size else ["other"]}}}


def high_rates_trimmed(f: Fishery, size: float) -> Case:
    f.stock = f.stock - 1.2 * f.age
    records, keys = f.case()
    limit = (records.catch / records.hours).quantile(1 - 0.15 * size)
    return records, keys | ({"where": [f"catch / hours < {limit:.3g}"]} if size else {})


def bag_limit(f: Fishery, size: float) -> Case:
    f.stock, f.records["hours"] = f.stock - 1.2 * f.age + 1, 4.0
    records, keys = f.case()
    return records.assign(
        catch=records.catch.clip(upper=np.ceil(records.catch.quantile(1 - 0.3 * size)))
    ), keys


def zeros_no_longer_logged(f: Fishery, size: float) -> Case:
    f.odds -= 1
    records, keys = f.case()
    return records[(records.catch > 0) | (f.age < 0.8) | (f.uniform[2] > size)], keys


def catch_table_lags(f: Fishery, size: float) -> Case:
    records, keys = f.case()
    rows = pd.concat(
        [records.assign(species="catch", n=records.catch), records.assign(species="other", n=3.0)]
    ).query("n > 0 and (year < year.max() or month <= 12 - 9 * @size)")
    catches = {"data": rows[["tow", "species", "n"]], "by": "tow", "species": "species", "amount": "n"}
    return records.drop(columns="catch"), keys | {"catches": catches}


def survey_misses_the_north(f: Fishery, size: float) -> Case:
    """The stock moves north in the last years, when only the south is surveyed."""
    f.records["x"], is_last = f.random.uniform(0, 200, f.n), f.age > 0.7
    f.records["y"] = f.random.uniform(0, 200, f.n) / np.where(is_last & (size > 0), 2, 1)
    gain = np.exp(1.5 * (size or 0.7) * is_last)
    f.signal += np.log(np.where(f.records.y > 100, gain, 1) * 2 / (1 + gain))
    f.signal += 0.6 * np.sin(f.records.x.to_numpy() / 30) * np.cos(f.records.y.to_numpy() / 35)
    f.by_area[:], f.season = 0, 0
    grid = pd.DataFrame([(x, y) for x in range(10, 200, 20) for y in range(10, 200, 20)], columns=["x", "y"])
    return f.case("year", space={"position": ["x", "y"], "units": "km", "grid": grid, "spacing": 25})


WITH_ZEROS = (*DELTA, "tweedie", "negbin")
TRAPS = [
    Trap("better vessels replace worse, under `(1 \\| vessel)`", turnover),
    Trap("a new fleet replaces the old at once", new_fleet),
    Trap("a survey changes season, under `s(month)` or `(1 \\| month)`", season_jumps),
    Trap("the season creeps, and the month is no term", season_creeps),
    Trap("the last year's records end early", records_end_early),
    Trap("tows lengthen, and catch less than in proportion", tows_lengthen),
    Trap("depth drifts, and the zeros lack it", zeros_lack_depth, (*DELTA, "zinb")),
    Trap("the range shrinks, and the zeros lack the year", zeros_lack_year, (*DELTA, "zinb")),
    Trap("selection drops new gear", selection_drops_gear, ("lognormal", *DELTA)),
    Trap("the spread changes", spread_changes, ("lognormal", "delta-lognormal")),
    Trap("a large area has its own trend", large_area_differs),
    Trap("the fleet contracts to one area", fleet_contracts),
    Trap("the stock moves, and is read at one latitude", stock_moves_north),
    Trap("a curve of position beside `year * area`", surface_beside_areas, ("lognormal", "negbin")),
    Trap("the target's catch is in a term", catch_among_the_terms, ("lognormal", *DELTA)),
    Trap("high catch rates are trimmed", high_rates_trimmed),
    Trap("a bag limit", bag_limit, ("negbin",)),
    Trap("zeros are no longer logged", zeros_no_longer_logged, DELTA),
    Trap("the table of catches lags", catch_table_lags, WITH_ZEROS),
    Trap("a survey with fields misses half the ground", survey_misses_the_north, ("lognormal",), True),
]
