"""A header with a line break in it is typed with a space."""

import csv
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pyglmm_bridge as pg
from pyglmm_bridge.records import draft_analysis

BREAKS = ["\n", "\r\n", "\r", " \n"]


def logbook():
    random, n = np.random.default_rng(3), 240
    return pd.DataFrame(
        {
            "Fishing year": random.integers(2001, 2004, n),
            "Stat area": random.choice(["north", "south"], n),
            "Vessel name": random.choice(list("ABCDEFG"), n),
            "Depth (m)": random.integers(50, 300, n),
            "Sea temp": random.normal(12, 2, n).round(1),
            "Hours fished": random.integers(1, 9, n),
            "Catch (kg)": random.lognormal(size=n).round(2) + 0.1,
        }
    )


def save(frame, path, gap):
    frame = frame.rename(columns=lambda name: name.replace(" ", gap))
    if path.suffix == ".xlsx":
        frame.to_excel(path, index=False)
    else:
        frame.to_csv(path, index=False, quoting=csv.QUOTE_NONNUMERIC)
    return path


@pytest.mark.parametrize("gap", BREAKS)
@pytest.mark.parametrize("name", ["log.csv", "log.xlsx"])
def test_the_reading_keys_and_the_draft(read, tmp_path, name, gap):
    frame = logbook()
    path = save(frame, tmp_path / name, gap)
    records = read(
        path,
        ["Fishing year", "deep"],
        catch="Catch (kg)",
        effort="Hours fished",
        exclude={"Vessel name": ["A"]},
        ranges={"Depth (m)": [100, 300]},
        columns={"deep": {"bin": "Depth (m)", "breaks": [200]}},
    )
    kept = frame[(frame["Vessel name"] != "A") & (frame["Depth (m)"] >= 100)]
    assert records.cpue.tolist() == pytest.approx((kept["Catch (kg)"] / kept["Hours fished"]).tolist())
    draft = draft_analysis(path, tmp_path).text
    assert 'catch = "Catch (kg)"' in draft and 'bin = "Depth (m)"' in draft and "`Fishing year` +" in draft


def test_excels_code_for_a_carriage_return(read, tmp_path):
    for name in ("log.xlsx", "log.csv"):
        path = save(logbook(), tmp_path / name, "_x000D_\n")
        records = read(path, catch="Catch (kg)", effort="Hours fished")
        assert records.catch.tolist() == pytest.approx(logbook()["Catch (kg)"].tolist())


def test_a_message_shows_the_name_as_it_can_be_typed(read, tmp_path):
    with pytest.raises(pg.AnalysisError, match="Did you mean 'Hours fished'"):
        read(save(logbook(), tmp_path / "log.csv", "\n"), catch="Catch (kg)", effort="Huors fished")


@pytest.mark.parametrize(("name", "gap"), [("log.csv", "\r\n"), ("log.xlsx", "\n")])
def test_a_run_is_saved_loaded_and_verified(tmp_path, name, gap):
    keys = {
        "catch": "Catch (kg)",
        "effort": "Hours fished",
        "model": "lognormal",
        "formula": "`Fishing year` * `Stat area` + `Sea\ntemp` + log(`Depth (m)`)",
        "year": "Fishing year",
        "area": "Stat area",
        "area_weights": {"north": 1, "south": 3},
        "covariates": ["Sea temp"],
        "at": {"Sea temp": 11},
        "uncertainty": "jackknife",
        "resample_by": ["Vessel name"],
    }
    plain = pg.standardize(logbook(), **keys)
    pg.standardize(save(logbook(), tmp_path / name, gap), **keys).save(tmp_path / "out", report=False)
    pd.testing.assert_frame_equal(pg.load(tmp_path / "out").index, plain.index, check_dtype=False)
    command = [sys.executable, "-m", "pyglmm_bridge", "verify", str(tmp_path / "out")]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
