"""Check an update's bridge against index.csv, and its summary against the bridge."""

import numpy as np
import pandas as pd

from .findings import Findings
from .run import Run


def check_bridge(bridge: pd.DataFrame, found: Findings, run: Run) -> None:
    """Only the last step is refitted. The others need the previous folder, or the original files."""
    rows, index = _labelled(bridge), _labelled(found.tables["index"])
    own = rows[["group", "year"]].merge(index, how="left")["index"]
    is_last = rows["step"] == "settings"
    found.require(is_last.sum() == len(index), "bridge.csv does not end with the rows of index.csv.")
    found.expect("bridge", "index", own, "index.csv", is_last)
    scale = (rows["index"] / rows["normalised"]).groupby([rows["step"], rows["group"]]).transform("median")
    found.expect("bridge", "normalised", rows["index"] / scale, "index", using=("index",))


def check_summary(summary: pd.DataFrame, found: Findings, run: Run) -> None:
    bridge = _labelled(found.tables["bridge"])
    logs = np.log(bridge.set_index(["step", "group", "year"])["index"].where(lambda x: x > 0)).sort_index()
    steps, levels, shapes, years = list(bridge["step"].unique()), [], [], []
    for step, group in zip(summary["step"], summary.get("group", [""] * len(summary)), strict=True):
        change = (logs[step, group] - logs[steps[steps.index(step) - 1], group]).dropna()
        shape = change - change.mean()
        levels.append(np.exp(change.mean()))
        shapes.append(shape.abs().max())
        years.append(shape)
    named = np.array(
        [shape.get(str(year), np.nan) for shape, year in zip(years, summary["in_year"], strict=True)]
    )
    found.expect("bridge_summary", "level_ratio", levels, "bridge.csv")
    found.expect(
        "bridge_summary", "largest_change", np.expm1(named), "bridge.csv", using=("in_year",), floor=1.0
    )
    found.require(
        np.allclose(np.abs(named), shapes),
        "bridge_summary.csv: in_year is not the year of the largest change.",
    )


def _labelled(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(group=table.get("group", ""), year=table["year"].astype(str))
