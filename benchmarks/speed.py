"""Time pyglmm against plain R and against Python's mixed models, having checked that they agree.

    python benchmarks/speed.py [--only TEXT] [--limit 600] [--repeats 3]

Every timing is a process of its own, on simulated records. A run of under half a minute is repeated,
and the median is shown. The whole table takes half an hour; the peers need `pip install ".[bench]"`.
"""

import argparse
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).resolve().parent
TRISTAN = """
data = "lines.csv"
catch = "kg"
effort = "traps"
area = "area"
area_weights = { 1 = 53.58, 2 = 5.88, 3 = 1.10, 4 = 10.14, 5 = 3.60, 6 = 3.60, 7 = 5.23, 8 = 5.04, 9 = 4.32 }
at = { month = 9, trap = "monster" }
"""
FORMULA = "year * area + month + trap + soak + depth + (1 | year:month)"
MODELS = {"lognormal": 'model = "lognormal"\nconstant = 0.1\n', "delta": 'model = "delta-lognormal"\n'}
DELTA_GLM = """
catch = "fish"
effort = ["anglers", "hours"]
model = "delta-lognormal"
formula = "year + area"
"""


@dataclass(frozen=True)
class Run:
    """`table` is None if the time ran out."""

    seconds: float
    gigabytes: float
    table: pd.DataFrame | None

    def __str__(self) -> str:
        over = "over " if self.table is None else ""
        return f"{over}{self.seconds:.3g} s, {self.gigabytes:.2f} GB"


def lobster_lines(n: int) -> pd.DataFrame:
    """23 years, 9 areas, 12 months and 500 vessels; a quarter of the lines catch nothing."""
    random = np.random.default_rng(1)
    sizes = {"year": 23, "area": 9, "month": 12, "trap": 2, "soak": 3, "depth": 4, "vessel": 500}
    code = {name: random.choice(k, n, p=random.dirichlet(np.full(k, 30))) for name, k in sizes.items()}
    temperature = np.round(random.normal(14, 2, n), 3)

    def predictor() -> np.ndarray:
        eta = sum(random.normal(0, 0.2, k)[code[name]] for name, k in sizes.items()) + 0.05 * (
            temperature - 14
        )
        return eta + sum(
            random.normal(0, 0.2, (23, 12))[code["year"], code[other]] for other in ("area", "month")
        )

    traps = random.integers(10, 30, n)
    kg = (
        (random.logistic(size=n) < 1.2 + predictor())
        * traps
        * np.exp(1 + predictor() + random.normal(0, 0.6, n))
    )
    lines = pd.DataFrame({name: values + 1 for name, values in code.items()})
    trap = np.array(["monster", "beehive"])[code["trap"]]
    return lines.assign(
        year=lines.year + 1996, trap=trap, temperature=temperature, traps=traps, kg=np.round(kg, 1)
    )


class Bench:
    def __init__(self, folder: Path, limit: float, repeats: int) -> None:
        self.folder, self.limit, self.repeats = folder, limit, repeats
        self.measure = cache(self._measure)

    def records(self, n: int) -> Path:
        path = self.folder / str(n) / "lines.csv"
        if not path.exists():
            path.parent.mkdir()
            # A child's peak memory starts from its parent's, so this process must stay small.
            subprocess.run([sys.executable, __file__, "--write", str(n), path], check=True)
            for name, keys in MODELS.items():
                path.with_name(f"{name}.toml").write_text(f'{TRISTAN}{keys}formula = "{FORMULA}"')
                more = f'formula = "{FORMULA} + temperature + (1 | vessel)"\ncovariates = ["temperature"]'
                path.with_name(f"{name}vessels.toml").write_text(f"{TRISTAN}{keys}{more}")
        return path

    def ours(self, analysis: Path) -> Run:
        out = self.folder / "ours"
        command = (sys.executable, "-m", "pyglmm_bridge", "run", analysis, "--out", out, "--no-report")
        return self.measure(command, out / "index.csv")

    def rival(self, script: str, records: Path, *options: str) -> Run:
        out, program = self.folder / "rival.csv", "Rscript" if script.endswith(".R") else sys.executable
        return self.measure((program, HERE / "rivals" / script, records, out, *options), out)

    def tristan(self, n: int, model: str, extra: str = "") -> tuple[Run, Run]:
        path = self.records(n)
        ours = self.ours(path.with_name(f"{model.replace('glmer', 'delta')}{extra}.toml"))
        return ours, self.rival("glmm.R", path, model, extra or "plain")

    def fit_alone(self, n: int, rival: str) -> tuple[Run, Run]:
        path = self.records(n)
        theirs = ("glmm.R", path, "lognormal", "plain") if rival == "lmer" else ("fit_alone.py", path, rival)
        one, other = self.rival("fit_alone.py", path, "ours"), self.rival(*theirs)
        return _fit_time(one), _fit_time(other)

    def whole_peer(self, n: int, peer: str) -> tuple[Run, Run]:
        path = self.records(n)
        return self.ours(path.with_name("lognormal.toml")), self.rival("fit_alone.py", path, peer)

    def delta_glm(self, replicates: int) -> tuple[Run, Run]:
        trips = HERE.parent / "examples" / "data" / "amberjack.csv"
        analysis = self.folder / f"glm{replicates}.toml"
        resampling = f'uncertainty = "bootstrap"\nreplicates = {replicates}' if replicates else ""
        analysis.write_text(f"data = '{trips}'{DELTA_GLM}{resampling}")
        return self.ours(analysis), self.rival("bootstrap.R", trips, str(replicates))

    def tenfold(self) -> tuple[Run, Run]:
        large, small = (self.ours(self.records(n).with_name("lognormal.toml")) for n in (2_000_000, 200_000))
        return large, small

    def _measure(self, command: tuple[str | Path, ...], out: Path) -> Run:
        runs = [self._once(command, out)]
        while len(runs) < self.repeats and runs[0].seconds < min(30, self.limit):
            runs.append(self._once(command, out))
        table = runs[0].table
        if table is not None and "fit_seconds" in table:
            table["fit_seconds"] = statistics.median(_fit_time(run).seconds for run in runs)
        return Run(statistics.median(run.seconds for run in runs), max(run.gigabytes for run in runs), table)

    def _once(self, command: tuple[str | Path, ...], out: Path) -> Run:
        # As in an installed package, Python may keep its compiled modules.
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        with tempfile.TemporaryFile("w+") as said:
            start = time.perf_counter()
            process = subprocess.Popen(command, stdout=said, stderr=said, env=environment)
            timer = threading.Timer(self.limit, os.kill, (process.pid, signal.SIGKILL))
            timer.start()
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
            timer.cancel()
            if status and seconds < self.limit:
                said.seek(0)
                raise SystemExit(f"{' '.join(map(str, command))} failed:\n{said.read()}")
        gigabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
        return Run(seconds, gigabytes, None if status else pd.read_csv(out))


def _fit_time(run: Run) -> Run:
    return run if run.table is None else Run(run.table.fit_seconds[0], run.gigabytes, run.table)


def difference(ours: Run, rival: Run, tolerance: float, se_tolerance: float) -> str:
    if ours.table is None or rival.table is None:
        return "not finished"
    gaps = {
        name: (ours.table[name] / rival.table[name] - 1).abs().max(skipna=False)
        for name in ("index", "se")
        if name in ours.table and name in rival.table
    }
    if not (gaps["index"] <= tolerance and gaps.get("se", 0) <= se_tolerance):
        raise SystemExit(f"The two sides disagree: {gaps}")
    return f"{gaps['index']:.0e}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the rows with this in their name")
    parser.add_argument("--limit", type=float, default=600, help="seconds after which a run is stopped")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--write", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.write:
        lobster_lines(int(options.write[0])).to_csv(options.write[1], index=False)
        return
    with tempfile.TemporaryDirectory() as folder:
        print_table(Bench(Path(folder), options.limit, options.repeats), options.only)


def print_table(bench: Bench, only: str) -> None:
    same, large, small = (1e-5, 1e-3), 200_000, 20_000
    # Each row: the work, the rival, both runs, the target, and how far index and SE may differ. Peers
    # stop their searches sooner, R draws other replicates, and glmer is another estimator.
    rows = [
        ("Tristan, 200,000 records", "R", lambda: bench.tristan(large, "lognormal"), 12, same),
        ("its fit alone", "lmer", lambda: bench.fit_alone(large, "lmer"), 50, same),
        ("its fit alone", "mixedlm", lambda: bench.fit_alone(large, "mixedlm"), 5, (1e-4, 0)),
        ("its fit alone", "statsmodels", lambda: bench.fit_alone(large, "statsmodels"), None, (1e-4, 0)),
        ("delta-lognormal GLMM, 200,000", "R", lambda: bench.tristan(large, "delta"), 5, same),
        ("1,000 bootstrap replicates, 3,400", "R", lambda: bench.delta_glm(1000), 4, (1e-5, 0.15)),
        ("that delta-GLM, without replicates", "R", lambda: bench.delta_glm(0), None, same),
        ("Tristan, 20,000", "R", lambda: bench.tristan(small, "lognormal"), None, same),
        ("Tristan, 20,000", "mixedlm", lambda: bench.whole_peer(small, "mixedlm"), None, (1e-4, 0)),
        ("delta-lognormal GLMM, 20,000", "R", lambda: bench.tristan(small, "delta"), None, same),
        (
            "500 vessels and a covariate, 200,000",
            "R",
            lambda: bench.tristan(large, "lognormal", "vessels"),
            None,
            same,
        ),
        (
            "500 vessels and a covariate, delta, 20,000",
            "R",
            lambda: bench.tristan(small, "delta", "vessels"),
            None,
            same,
        ),
        (
            "delta-lognormal GLMM, 20,000",
            "R with glmer",
            lambda: bench.tristan(small, "glmer"),
            None,
            (0.02, 0.2),
        ),
    ]
    print(
        "| work | against | ours | theirs | times faster | target | index differs by "
        "|\n|---|---|--:|--:|--:|---|--:|"
    )
    for work, rival, measure, target, tolerances in rows:
        if only not in f"{work} {rival}":
            continue
        if rival in ("mixedlm", "statsmodels") and not find_spec(rival):
            print(f"| {work} | {rival} | | not installed | | | |")
            continue
        ours, theirs = measure()
        ratio, gap = theirs.seconds / ours.seconds, difference(ours, theirs, *tolerances)
        verdict = f"{target}: {'met' if ratio >= target else 'MISSED'}" if target else ""
        over = "over " if theirs.table is None else ""
        print(f"| {work} | {rival} | {ours} | {theirs} | {over}{ratio:.3g} | {verdict} | {gap} |", flush=True)
    if only in (work := "Tristan, 2,000,000"):
        ours, tenth = bench.tenfold()
        ratio = ours.seconds / tenth.seconds
        verdict = "met" if ratio <= 10 and ours.gigabytes < 2 else "MISSED"
        print(
            f"| {work} | | {ours} | | | under 2 GB and 10 times 200,000's time ({ratio:.1f}): {verdict} | |"
        )


if __name__ == "__main__":
    main()
