"""Time pyglmm against plain R, Python's mixed models and an earlier release, having checked that they agree.

    python benchmarks/speed.py [--only PATTERN] [--release CHECKOUT] [--limit 600] [--repeats 3]

Every timing is a process of its own, on simulated records. The whole table takes 45 minutes; the peers
need `pip install ".[bench]"`. No run here makes a report: speed_default.py times the default command.
"""

import subprocess
import sys
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from timing import HERE, Bench, Row, Run, benchmark

TRISTAN = """
data = "lines.csv"
catch = "kg"
effort = "traps"
area = "area"
area_weights = { 1 = 53.58, 2 = 5.88, 3 = 1.10, 4 = 10.14, 5 = 3.60, 6 = 3.60, 7 = 5.23, 8 = 5.04, 9 = 4.32 }
at = { month = 9, trap = "monster" }
"""
FORMULA = "year * area + month + trap + soak + depth + (1 | year:month)"
MODELS = {
    "lognormal": 'model = "lognormal"\nconstant = 0.1\n',
    "delta": 'model = "delta-lognormal"\n',
    "gamma": 'model = "delta-gamma"\n',
    "tweedie": 'model = "tweedie"\n',
}
DELTA_GLM = """
catch = "fish"
effort = ["anglers", "hours"]
model = "delta-lognormal"
formula = "year + area"
"""
TRIPS = HERE.parent / "examples" / "data" / "amberjack.csv"
LARGE, SMALL = 200_000, 20_000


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
    count = random.negative_binomial(2, 2 / (2 + np.exp(1 + predictor())))
    return lines.assign(
        year=lines.year + 1996,
        trap=trap,
        temperature=temperature,
        traps=traps,
        kg=np.round(kg, 1),
        count=count,
    )


def analysis(bench: Bench, n: int, model: str, vessels: bool = False) -> Path:
    more = ' + temperature + (1 | vessel)"\ncovariates = ["temperature"]' if vessels else '"'
    path = bench.records("lines.csv", n).with_name(f"{model}{'_vessels' * vessels}.toml")
    path.write_text(f'{TRISTAN}{MODELS[model]}formula = "{FORMULA}{more}')
    return path


def against_script(bench: Bench, n: int, vessels: bool = False, report: bool = False) -> tuple[Run, Run]:
    ours = bench.ours(analysis(bench, n, "delta", vessels), report)
    return ours, bench.rival("glmm.R", bench.records("lines.csv", n), "vessels" if vessels else "plain")


def against_release(bench: Bench, path: Path, report: bool = False) -> tuple[Run, Run]:
    return bench.ours(path, report), bench.ours(path, report, release=True)


def one_fit(bench: Bench, n: int, family: str, rival: str) -> tuple[Run, Run]:
    records = bench.records("lines.csv", n)
    ours = bench.rival("one_fit.py", records, family)
    if rival == "R":
        return ours, bench.rival("one_fit.R", records, family)
    return bench.rival("one_fit.py", records, "warm").of_fit(), bench.rival(
        "one_fit.py", records, rival
    ).of_fit()


def workflow(bench: Bench, n: int | None) -> tuple[Run, Run]:
    """On `n` simulated records, or on lme4's InstEval."""
    if n:
        records, options = bench.records("lines.csv", n), (f"log(kg / traps + 0.1) ~ {FORMULA}", "year")
    else:
        records, options = bench.folder / "InstEval.csv", ("y ~ service * dept + (1 | s) + (1 | d)", "dept")
        code = "write.csv(lme4::InstEval, commandArgs(TRUE), row.names = FALSE)"
        subprocess.run(["Rscript", "-e", code, records], check=True)
    return bench.rival("workflow.py", records, *options), bench.rival("workflow.R", records, *options)


def delta_glm(bench: Bench, replicates: int) -> Path:
    path = bench.folder / f"glm{replicates}.toml"
    resampling = f'uncertainty = "bootstrap"\nreplicates = {replicates}' if replicates else ""
    path.write_text(f"data = '{TRIPS}'{DELTA_GLM}{resampling}")
    return path


def glm_against_r(bench: Bench, replicates: int) -> tuple[Run, Run]:
    return bench.ours(delta_glm(bench, replicates)), bench.rival("bootstrap.R", TRIPS, str(replicates))


def rows(bench: Bench) -> list[Row]:
    """Peers stop sooner, glmmTMB's binomial at its limit of 300 steps, and R draws other replicates."""
    script, fit = partial(against_script, bench), partial(one_fit, bench)
    found = [
        Row("delta-lognormal, 200,000", "R script", lambda: script(LARGE), 15),
        Row("delta-lognormal, 20,000", "R script", lambda: script(SMALL)),
        Row("`pg.lmer` and its coefficients, 200,000", "lmerTest", lambda: fit(LARGE, "gaussian", "R"), 10),
        Row("`pg.glmmtmb`, binomial, 200,000", "glmmTMB", lambda: fit(LARGE, "binomial", "R"), 3, 5e-3),
        Row("`pg.glmmtmb`, nbinom2, 200,000", "glmmTMB", lambda: fit(LARGE, "nbinom2", "R"), 3),
        Row("delta-GLM, 3,400", "R script", lambda: glm_against_r(bench, 0)),
        Row("the same, 1,000 replicates", "R script", lambda: glm_against_r(bench, 1000), None, 1e-5, 0.15),
    ]
    for name, size in {"InstEval": None, "20,000": SMALL, "200,000": LARGE}.items():
        found.append(Row(f"workflow, {name}", "lmerTest", partial(workflow, bench, size), 2.5))
    for peer, targets in {"lme_python": (1.5, 3), "mixedlm": (None, None)}.items():
        for n, target in zip((SMALL, LARGE), targets, strict=True) if find_spec(peer) else ():
            measure = partial(fit, n, "gaussian", peer)
            found.append(Row(f"`pg.lmer` alone, {n:,}", peer.replace("_", "-"), measure, target, 1e-4))
    if bench.release:
        for name, model in {"delta-gamma": "gamma", "Tweedie": "tweedie"}.items():
            measure = partial(lambda model: against_release(bench, analysis(bench, LARGE, model)), model)
            found.append(Row(f"{name}, 200,000", "release", measure, 3, 1e-4, gigabytes=1.2))

    def tenfold() -> tuple[Run, Run]:
        return bench.ours(analysis(bench, 10 * LARGE, "gamma")), bench.ours(analysis(bench, LARGE, "gamma"))

    return [*found, Row("delta-gamma, 2,000,000", "ours at 200,000", tenfold, 0.1, None, gigabytes=2)]


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:
        lobster_lines(int(sys.argv[2])).to_csv(sys.argv[3], index=False)
    else:
        benchmark(__file__, __doc__, rows)
