"""Time smooths against mgcv and spatial fields against sdmTMB, having checked that they agree.

    python benchmarks/speed_space.py [--only PATTERN] [--limit 600] [--repeats 3]

The rows for sdmTMB need it installed, and the Pacific cod survey in ../shared/data: --only "cod [hklopq]"
picks cases by their letters. The row for lingcod needs that survey. The others are simulated.
"""

import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from grounds import Grounds, tweedie
from timing import HERE, Bench, Row, Run, benchmark

DATA = HERE.parent.parent / "shared" / "data"
TWEEDIE, DELTA, ML = 'model = "tweedie"', 'model = "delta-gamma"', "reml = false"
POISSON_LINK, ANISOTROPY = f'{DELTA}\npresence_link = "poisson"', "anisotropy = true"
# By the letters that rivals/fields.R knows: a title, the analysis's keys, and those under [space].
COD = {
    "a": ("Tweedie, iid", [TWEEDIE], []),
    "b": ("delta-gamma, iid", [DELTA], []),
    "c": ("delta-gamma, iid, ML", [DELTA, ML], []),
    "d": ("Tweedie, off", [TWEEDIE], ['by_year = "off"']),
    "e": ("Tweedie, ar1", [TWEEDIE], ['by_year = "ar1"']),
    "f": ("Tweedie, rw", [TWEEDIE], ['by_year = "rw"']),
    "g": ("delta-lognormal, iid", ['model = "delta-lognormal"'], []),
    "h": ("Poisson link, iid", [POISSON_LINK], []),
    "k": ("Tweedie, iid, anisotropy", [TWEEDIE], [ANISOTROPY]),
    "l": ("Poisson link, iid, anisotropy, two ranges", [POISSON_LINK], [ANISOTROPY, "share_range = false"]),
    "o": (
        "delta-gamma, iid in one part, anisotropy, ML",
        [DELTA, ML],
        [ANISOTROPY, 'by_year = { presence = "off", positive = "iid" }'],
    ),
    "p": (
        "Tweedie, a varying trend, ML",
        [TWEEDIE, ML, 'columns.trend = { expression = "(year - 2010) / 5" }'],
        ['by_year = "off"', 'varying = ["trend"]'],
    ),
    "q": (
        "Tweedie, rw, no year term, every year, ML",
        [TWEEDIE, ML, "extra_years = true"],
        ['by_year = "rw"'],
    ),
}
LINGCOD = f"""
data = '{DATA / "us_lingcod_survey.csv"}'
catch = "total_catch_wt_kg"
effort = "Area_swept_ha"
year = "Year"
{DELTA}
formula = "Year + Pass"
[space]
position = ["Longitude_dd", "Latitude_dd"]
{ANISOTROPY}
spacing = 23
grid = "lingcod.csv"
"""
SMOOTHS = """
data = "smooths.csv"
cpue = "cpue"
formula = 'year + s(depth) + s(month, bs = "cc") + (1 | vessel)'
knots = { month = [0.5, 12.5] }
"""
FIELDS = """
data = "fields.csv"
cpue = "cpue"
model = "tweedie"
formula = "year"
[space]
position = ["x", "y"]
units = "km"
grid = "grid.csv"
"""
# The spacings that give meshes of about so many vertices on the simulated grounds.
SPACINGS = {150: 20, 300: 13, 600: 9}


def write(n: int, path: Path) -> None:
    if path.name == "lingcod.csv":
        places = pd.read_csv(DATA / "us_lingcod_survey.csv")[["Longitude_dd", "Latitude_dd"]]
        places.drop_duplicates().sample(n, random_state=1).to_csv(path, index=False)
        return
    random = np.random.default_rng(1)
    grounds = Grounds.draw(random, 100, 20)
    tows = grounds.fish(random, n)
    if path.name == "smooths.csv":
        depth, month, vessel = (
            random.uniform(50, 500, n).round(),
            random.integers(1, 13, n),
            random.integers(200, size=n),
        )
        signal = np.sin(depth / 80) + 0.4 * np.cos(month * np.pi / 6) + random.normal(0, 0.3, 200)[vessel]
        mean = np.exp(signal + 1 - 0.03 * (tows.year - 2001))
        tows = tows[["year"]].assign(depth=depth, month=month, vessel=vessel, cpue=tweedie(random, mean))
    else:
        tows[["x", "y"]] += random.uniform(-1, 1, (n, 2))
        grounds.grid.to_csv(path.with_name("grid.csv"), index=False)
    tows.to_csv(path, index=False, float_format="%.6g")


def smooths(bench: Bench, rival: str, model: str) -> tuple[Run, Run]:
    records = bench.records("smooths.csv", 100_000)
    path = records.with_name(f"{model}.toml")
    path.write_text(f'{SMOOTHS}model = "{model}"\n' + "constant = 0.1" * (model == "lognormal"))
    return bench.ours(path), bench.rival("smooths.R", records, rival, model)


def cod(bench: Bench, case: str) -> tuple[Run, Run]:
    records, folder, path = DATA / "bc_pcod_survey.csv", DATA / "spatial", bench.folder / f"cod_{case}.toml"
    keys, space = map("\n".join, COD[case][1:])
    path.write_text(f"""
data = '{records}'
cpue = "density"
formula = "{"" if case == "q" else "year + "}log(depth) + I(log(depth)^2)"
{keys}
[space]
position = ["X", "Y"]
units = "km"
grid = '{folder / "bc_pcod_grid.csv"}'
cell_size = "area"
mesh.vertices = '{folder / "pcod_vertices.csv"}'
mesh.triangles = '{folder / "pcod_triangles.csv"}'
{space}
""")
    return bench.ours(path), bench.rival("fields.R", records, folder, case)


def lingcod(bench: Bench) -> tuple[Run, Run]:
    """With its report, and without. The grid's cells stand at as many of the tows' positions."""
    path = bench.records("lingcod.csv", 10_000).with_suffix(".toml")
    path.write_text(LINGCOD)
    return bench.ours(path, report=True), bench.ours(path)


def fields(bench: Bench, n: int, vertices: int, by_year: str = "iid") -> Run:
    path = bench.records("fields.csv", n).with_name(f"{vertices}{by_year}.toml")
    path.write_text(f'{FIELDS}spacing = {SPACINGS[vertices]}\nby_year = "{by_year}"')
    return bench.ours(path)


def rows(bench: Bench) -> list[Row]:
    """bam rounds its covariates, and has a criterion of its own."""
    found = [
        Row(f"smooths, {model}, 100,000", rival, partial(smooths, bench, rival, model), *terms)
        for model in ("lognormal", "tweedie")
        for rival, terms in {"gam": (5, 1e-3, 0.03), "bam": (None, 0.02, 0.1)}.items()
        if (model, rival) != ("lognormal", "bam")  # speed_default.py has that row.
    ]
    has_peer = subprocess.run(["Rscript", "-e", "library(sdmTMB)"], capture_output=True).returncode == 0
    for case, (title, *_) in COD.items() if has_peer and DATA.exists() else ():
        target = 3 if case == "p" else 5
        found.append(
            Row(f"Pacific cod {case}, {title}", "sdmTMB", partial(cod, bench, case), target, 1e-3, 0.02)
        )
    if DATA.exists():
        found.append(Row("lingcod, with its report", "without it", partial(lingcod, bench), gigabytes=3))

    def grown(*case: int | str) -> tuple[Run, Run]:
        return fields(bench, *case), fields(bench, 100_000, 300)  # type: ignore[arg-type]

    for case in [
        (100_000, 300),
        (10_000, 300),
        (400_000, 300),
        (100_000, 150),
        (100_000, 600),
        (100_000, 300, "ar1"),
    ]:
        work = f"fields, {case[0]:,} records, {case[1]} vertices" + ", ar1" * (len(case) > 2)
        limit = 2 if case == (100_000, 300) else None
        found.append(Row(work, "the first such", partial(grown, *case), None, None, gigabytes=limit))
    return found


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:
        write(int(sys.argv[2]), Path(sys.argv[3]))
    else:
        benchmark(__file__, __doc__, rows)
