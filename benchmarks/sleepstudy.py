"""Time pg.lmer with its coefficient table against the same lmerTest fit and summary inside R.

Run: OPENBLAS_NUM_THREADS=1 python benchmarks/sleepstudy.py

R is already up on both sides. The two take turns, so that a busy machine slows both alike, and each
figure is a mean over all its fits, garbage collection included.

With --memory, it follows this process's memory over 1,000 fits instead.
"""

import io
import subprocess
import sys
import time

import pandas as pd
import psutil

import pyglmm_bridge as pg

FORMULA = "Reaction ~ Days + (Days | Subject)"
ROUNDS, FITS = 20, 10
IN_R = f"""
suppressMessages(library(lmerTest))
asked <- file("stdin", "r")
while (length(readLines(asked, 1))) {{
  took <- system.time(for (i in seq_len({FITS})) summary(lmer({FORMULA}, sleepstudy)), gcFirst = FALSE)
  writeLines(paste(took[["elapsed"]], took[["user.self"]] + took[["sys.self"]]))
}}
"""


def sleepstudy() -> pd.DataFrame:
    export = ["Rscript", "--vanilla", "-e", "write.csv(lme4::sleepstudy, row.names = FALSE)"]
    return pd.read_csv(io.BytesIO(subprocess.run(export, capture_output=True, check=True).stdout))


def follow_memory(data: pd.DataFrame) -> None:
    for done in range(1, 1001):
        _ = pg.lmer(FORMULA, data).coefficients
        if done % 100 == 0:
            print(f"{done:5} fits: {psutil.Process().memory_info().rss / 2**20:.1f} MiB resident", flush=True)


def compare_times(data: pd.DataFrame) -> None:
    seconds = []
    command = ["Rscript", "--vanilla", "-e", IN_R]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as r:
        assert r.stdin and r.stdout
        for _ in range(ROUNDS + 1):
            print(file=r.stdin, flush=True)
            in_r = [float(number) for number in r.stdout.readline().split()]
            wall, processor = time.perf_counter(), time.process_time()
            for _ in range(FITS):
                _ = pg.lmer(FORMULA, data).coefficients
            seconds.append([*in_r, time.perf_counter() - wall, time.process_time() - processor])
    means = pd.DataFrame(seconds[1:]).mean().to_numpy() * 1000 / FITS  # the first round warms up
    table = pd.DataFrame(means.reshape(2, 2).T, ["elapsed", "processor"], ["R (ms)", "pg.lmer (ms)"])
    table["ratio"] = table["pg.lmer (ms)"] / table["R (ms)"]
    print(f"A fit of {FORMULA} with its tests; the mean of {ROUNDS * FITS} on each side")
    print(table.round(2))


if __name__ == "__main__":
    (follow_memory if "--memory" in sys.argv else compare_times)(sleepstudy())
