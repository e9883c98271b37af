"""Time whole processes beside each other, check that they agree, and print a table."""

import argparse
import os
import re
import signal
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import pandas as pd
import psutil

HERE = Path(__file__).resolve().parent
Command = tuple[str | Path, ...]


@dataclass(frozen=True)
class Run:
    """`table` has the columns index and se, or is None if the time ran out."""

    seconds: float
    gigabytes: float
    table: pd.DataFrame | None

    def of_fit(self) -> "Run":
        """With the time that the process itself gave for its fit."""
        return self if self.table is None else replace(self, seconds=self.table.fit_seconds[0])

    def __str__(self) -> str:
        return f"{'over ' * (self.table is None)}{self.seconds:.3g} s, {self.gigabytes:.2f} GB"


@dataclass(frozen=True)
class Row:
    """`measure` gives our run and the other. Without a `tolerance` they are not the same work."""

    work: str
    against: str
    measure: Callable[[], tuple[Run, Run]]
    target: float | None = None
    tolerance: float | None = 1e-4
    se_tolerance: float = 1e-3
    gigabytes: float | None = None


@dataclass
class Bench:
    """`script` writes records when it is called with --write. A run of under 20 s is repeated."""

    script: str
    folder: Path
    limit: float
    repeats: int
    release: Path | None
    scale: float = 1

    def __post_init__(self) -> None:
        self.measure = cache(self._measure)

    def records(self, name: str, n: int) -> Path:
        path = self.folder / str(n) / name
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            # A child's peak memory starts from its parent's, so this process must stay small.
            subprocess.run(
                [sys.executable, self.script, "--write", str(round(n * self.scale)), path], check=True
            )
        return path

    def ours(self, analysis: Path, report: bool = False, release: bool = False) -> Run:
        out = self.folder / ("release" if release else "ours")
        command = (sys.executable, "-m", "pyglmm_bridge", "run", analysis, "--out", out)
        checkout = self.release if release else HERE.parent
        return self.measure(command + ("--no-report",) * (not report), out / "index.csv", checkout)

    def rival(self, script: str, records: Path, *options: str | Path) -> Run:
        out, program = self.folder / "rival.csv", "Rscript" if script.endswith(".R") else sys.executable
        return self.measure((program, HERE / "rivals" / script, records, out, *options), out, HERE.parent)

    def _measure(self, command: Command, out: Path, checkout: Path) -> Run:
        # Reading the memory of several processes slows them. So where a run is repeated, only the first is
        # watched, and that one is not timed.
        watched = self._once(command, out, checkout, watch=True)
        is_repeated = self.repeats > 1 and watched.seconds < min(20, self.limit)
        runs = [self._once(command, out, checkout) for _ in range(self.repeats * is_repeated)] or [watched]
        table = runs[0].table
        if table is not None and "fit_seconds" in table:
            table["fit_seconds"] = statistics.median(run.of_fit().seconds for run in runs)
        gigabytes = max(run.gigabytes for run in (watched, *runs))
        return Run(statistics.median(run.seconds for run in runs), gigabytes, table)

    def _once(self, command: Command, out: Path, checkout: Path, watch: bool = False) -> Run:
        # As in an installed package, Python may keep its compiled modules.
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        environment["PYTHONPATH"] = str(checkout)
        with tempfile.TemporaryFile("w+") as said:
            start = time.perf_counter()
            process = subprocess.Popen(command, stdout=said, stderr=said, env=environment, cwd=self.folder)
            timer = threading.Timer(self.limit, os.kill, (process.pid, signal.SIGKILL))
            timer.start()
            totals: list[float] = []
            if watch:
                threading.Thread(target=_watch_memory, args=(process.pid, totals), daemon=True).start()
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
            timer.cancel()
            if status and seconds < self.limit:
                said.seek(0)
                raise SystemExit(f"{' '.join(map(str, command))} failed:\n{said.read()}")
        gigabytes = max([usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), *totals]) / 1e9
        return Run(seconds, gigabytes, None if status else pd.read_csv(out))


def _watch_memory(pid: int, totals: list[float]) -> None:
    """The system's own peak is that of the largest single process, but figures are drawn in a second."""
    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        while True:
            time.sleep(0.25)
            if children := parent.children(recursive=True):
                with suppress(psutil.Error):
                    sizes = (each.memory_full_info() for each in (parent, *children))
                    totals.append(sum(getattr(size, "pss", size.rss) for size in sizes))


def benchmark(script: str, description: str, rows: Callable[[Bench], list[Row]], limit: float = 600) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", default="", help="run the rows whose names match this pattern")
    parser.add_argument("--release", type=lambda path: Path(path).resolve(), help="an earlier checkout")
    parser.add_argument("--limit", type=float, default=limit, help="seconds after which a run is stopped")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument(
        "--scale", type=float, default=1, help="for a trial: 0.1 simulates a tenth of the records"
    )
    options = parser.parse_args()
    print(
        "| work | against | ours | theirs | times faster | target | differs by "
        "|\n|---|---|--:|--:|--:|---|--:|"
    )
    disagreeing = []
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(script, Path(folder), options.limit, options.repeats, options.release, options.scale)
        for row in (row for row in rows(bench) if re.search(options.only, f"{row.work} | {row.against}")):
            ours, theirs = row.measure()
            ratio, gaps = theirs.seconds / ours.seconds, _gaps(ours, theirs, row)
            is_met = ratio >= (row.target or 0) and ours.gigabytes < (row.gigabytes or float("inf"))
            wanted = [f"{row.target}"] * bool(row.target) + [f"under {row.gigabytes} GB"] * bool(
                row.gigabytes
            )
            verdict = f"{', '.join(wanted)}: {'met' if is_met else 'MISSED'}" if wanted else ""
            cells = (
                row.work,
                row.against,
                ours,
                theirs,
                f"{'over ' * (theirs.table is None)}{ratio:.3g}",
                verdict,
            )
            print(
                "|", " | ".join(map(str, cells)), "|", f"{gaps['index']:.0e}" if gaps else "", "|", flush=True
            )
            if gaps and not (gaps["index"] <= (row.tolerance or 0) and gaps.get("se", 0) <= row.se_tolerance):
                disagreeing.append(f"{row.work}, {row.against}: {gaps}")
    if disagreeing:
        raise SystemExit("The two sides disagree:\n" + "\n".join(disagreeing))


def _gaps(ours: Run, theirs: Run, row: Row) -> dict[str, float]:
    if ours.table is None or theirs.table is None or row.tolerance is None:
        return {}
    shared = (name for name in ("index", "se") if name in ours.table and name in theirs.table)
    return {name: (ours.table[name] / theirs.table[name] - 1).abs().max(skipna=False) for name in shared}
