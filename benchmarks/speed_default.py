"""Time the default command, with its report and checks, having checked that the two sides agree.

    python benchmarks/speed_default.py [--release CHECKOUT] [--only PATTERN] [--limit 180] [--repeats 3]

It takes about 12 minutes. The row for lingcod needs that survey in ../shared/data. The others are simulated.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import speed
import speed_space
from speed import LARGE, SMALL, TRIPS, against_release, against_script
from speed_space import DATA
from timing import Bench, Row, Run, benchmark

TUNA = """
data = "sets.csv"
catch = "bigeye"
effort = "hooks"
per = 1000
year = "quarter"
model = "delta-lognormal"
formula = "quarter + cell + vessel + ns(hooks_between_floats, df = 4) + ns(temperature, df = 4)"
columns.quarter = { year_quarter = "date" }
"""
LINGCOD = f"""
data = '{DATA / "us_lingcod_survey.csv"}'
catch = "total_catch_wt_kg"
effort = "Area_swept_ha"
year = "Year"
model = "delta-lognormal"
formula = "Year + Pass + (1 | Year:Vessel)"
[space]
position = ["Longitude_dd", "Latitude_dd"]
"""
SETS, QUARTERS, CELLS, VESSELS = 100_000, 160, 220, 1000


def longline_sets(n: int) -> pd.DataFrame:
    """Each vessel fishes for 15 years of the 40, about its own grounds. A fifth of the sets catch nothing."""
    random = np.random.default_rng(1)
    vessel = random.integers(VESSELS, size=n)
    quarter = (random.integers(QUARTERS, size=VESSELS)[vessel] + random.integers(60, size=n)) % QUARTERS
    cell = (random.integers(CELLS, size=VESSELS)[vessel] + random.integers(80, size=n)) % CELLS
    between_floats = np.clip(np.round(random.normal(8 + quarter / 20, 3)), 3, 25)
    temperature = np.round(random.normal(24 + 3 * np.sin(cell / 20), 1.5), 1)
    hooks = 50 * random.integers(40, 70, n)

    def predictor() -> np.ndarray:
        levels = ((quarter, QUARTERS), (cell, CELLS), (vessel, VESSELS))
        eta = sum(random.normal(0, 0.25, count)[code] for code, count in levels)
        return eta - quarter / 300 + 0.4 * np.tanh((between_floats - 12) / 4) - ((temperature - 25) / 8) ** 2

    is_caught = random.logistic(size=n) < 1.9 + predictor()
    bigeye = is_caught * np.ceil(hooks / 1000 * np.exp(1.8 + predictor() + random.normal(0, 0.6, n)))
    month = 3 * (quarter % 4) + random.integers(1, 4, n)
    return pd.DataFrame(
        {
            "date": pd.to_datetime({"year": 1980 + quarter // 4, "month": month, "day": 15}),
            "cell": np.char.add("C", cell.astype(str)),
            "vessel": np.char.add("V", vessel.astype(str)),
            "hooks_between_floats": between_floats.astype(int),
            "temperature": temperature,
            "hooks": hooks,
            "bigeye": bigeye.astype(int),
        }
    )


def write(n: int, path: Path) -> None:
    if path.name == "smooths.csv":
        speed_space.write(n, path)
    else:
        simulate = longline_sets if path.name == "sets.csv" else speed.lobster_lines
        simulate(n).to_csv(path, index=False)


def tuna(bench: Bench, n: int) -> Path:
    path = bench.records("sets.csv", n).with_name("tuna.toml")
    path.write_text(TUNA)
    return path


def lingcod(bench: Bench) -> Path:
    path = bench.folder / "lingcod.toml"
    path.write_text(LINGCOD)
    return path


def second_analysis(bench: Bench) -> tuple[Run, Run]:
    return bench.rival("second_analysis.py", TRIPS).of_fit(), bench.rival("bootstrap.R", TRIPS, "0")


def rows(bench: Bench) -> list[Row]:
    """The release's index must be ours to 1e-6. bam rounds its covariates, and has a criterion of its own."""
    script, release = partial(against_script, bench), partial(against_release, bench, report=True)
    smooths = partial(speed_space.smooths, bench, "bam", "lognormal")

    def tenfold() -> tuple[Run, Run]:
        return bench.ours(tuna(bench, 10 * SETS), report=True), bench.ours(tuna(bench, SETS), report=True)

    found = [
        Row("delta-lognormal GLMM, 200,000", "R script", lambda: script(LARGE, report=True), 12, gigabytes=1),
        Row("20,000, 500 vessels, a covariate, no report", "R script", lambda: script(SMALL, True), 6),
        Row("longline tuna, 100,000", "release", lambda: release(tuna(bench, SETS)), 2, 1e-6),
        Row("lingcod survey, with fields", "release", lambda: release(lingcod(bench)), 2, 1e-6),
        Row("GLMM, 6,000", "release", lambda: release(speed.analysis(bench, 6000, "delta")), 1.4, 1e-6),
        Row("smooths, lognormal, 100,000, no report", "bam", smooths, 0.7, 0.02, 0.1),
        Row("a second small analysis, no report", "R script", lambda: second_analysis(bench), 1),
        Row("longline tuna, 1,000,000", "ours at 100,000", tenfold, 0.1, None),
    ]
    return [
        row
        for row in found
        if (bench.release or row.against != "release") and (DATA.exists() or "lingcod" not in row.work)
    ]


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:
        write(int(sys.argv[2]), Path(sys.argv[3]))
    else:
        benchmark(__file__, __doc__, rows, limit=180)
