"""No withheld number follows from the published ones, and no planted value is in any public file."""

import json
import re
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from support import ROOT

import pyglmm_bridge as pg
from pyglmm_bridge.confidential import public, suppression
from pyglmm_bridge.confidential.policy import Policy
from pyglmm_bridge.reproduce.verification import verify_folder

CELL = ["year", "area"]


def tows(seed=1, n=900, caught=0.3):
    random = np.random.default_rng(seed)
    hours = random.uniform(1, 4, n).round(2)
    return pd.DataFrame(
        {
            "year": 2010 + np.arange(n) % 5,
            "area": random.choice(["A", "B", "C"], n),
            "boat": [f"Boat{number:02d}" for number in random.integers(0, 12, n)],
            "lon": random.uniform(10, 14, n),
            "lat": random.uniform(-36, -33, n),
            "hours": hours,
            "kg": (hours * random.gamma(2, 20, n) * (random.random(n) < caught)).round(2),
        }
    )


def with_cell(frame, year, area, boats, kg):
    """The records, with that cell's replaced by one tow for each boat."""
    own = pd.DataFrame(
        {"year": year, "area": area, "boat": boats, "lon": 12.0, "lat": -35.0, "hours": 2.0, "kg": kg}
    )
    return pd.concat([frame[(frame.year != year) | (frame.area != area)], own], ignore_index=True)


def standardize(frame, **keys):
    usual = {
        "catch": "kg",
        "effort": "hours",
        "model": "delta-gamma",
        "formula": "year + area",
        "area": "area",
    }
    return pg.standardize(frame, **usual | {"confidential": {"vessel": "boat"}} | keys)


def saved_cells(result, folder):
    result.save(folder, report=False)
    return pd.read_csv(folder / "cells.csv", index_col=CELL)


def leeway(equations, truth, target):
    """How far a sum of non-negative unknowns can move while the equations hold."""
    matrix, target = np.array(equations, dtype=float), np.asarray(target, dtype=float)
    ends = [linprog(sign * target, A_eq=matrix, b_eq=matrix @ truth) for sign in (1, -1)]
    return np.inf if ends[1].status == 3 else -ends[1].fun - ends[0].fun


def test_the_policy_counts_those_that_caught_and_refuses_a_dominant_one():
    boats = np.tile([0, 1, 2, -1], 5)
    kg = np.array(
        [[5, 5, 5, 0], [5, 5, 0, 5], [0, 0, 0, 0], [91, 5, 4, 0], [90, 5, 5, 0]], dtype=float
    ).ravel()
    classes, policy = np.repeat(range(5), 4), Policy("boat", 3, 0.9)
    assert policy.allows(classes, 5, boats).all()
    assert list(policy.allows(classes, 5, boats, kg)) == [True, False, True, False, True]
    assert not Policy("boat", 4, 1).allows(classes, 5, boats).any()


def test_dominance_is_a_key_and_is_off_where_single_vessels_may_be_shown(tmp_path):
    frame = with_cell(tows(caught=0.8), 2012, "C", ["Boat01", "Boat02", "Boat03"], [950, 25, 25])
    for keys, is_shown in (({}, False), ({"dominance": 0.96}, True), ({"minimum": 1}, True)):
        cells = saved_cells(standardize(frame, confidential={"vessel": "boat", **keys}), tmp_path)
        assert cells.n.notna().all() and cells.nominal.notna().all() == is_shown
        assert np.isnan(cells.nominal[2012, "C"]) != is_shown
    assert json.loads((tmp_path / "run.json").read_text())["analysis"]["confidential"]["dominance"] == 0.9
    with pytest.raises(pg.AnalysisError, match="confidential: 90 will not do"):
        standardize(frame, confidential={"vessel": "boat", "dominance": 90})


def test_a_warning_prints_no_record_whatever_the_column_is_called(tmp_path):
    frame = tows()
    frame.loc[frame.index[frame.kg > 0][0], ["kg", "hours"]] = 43215.5, 1.2345
    result = standardize(frame.rename(columns={"kg": "No. Caught"}), catch="No. Caught")
    with pytest.warns(pg.PyglmmWarning, match="index is never withheld, but in 2010"):
        result.save(tmp_path, report=False)
    whole, shown = (
        " ".join(result.warnings),
        " ".join(json.loads((tmp_path / "run.json").read_text())["warnings"]),
    )
    assert "43,215.5" in whole and "1.2345" in whole
    assert not re.search(r"43,?215|1\.2345|-\d+%", shown)


@pytest.fixture(scope="module")
def one_tow():
    return standardize(with_cell(tows(), 2012, "C", ["Boat01"], 92.7))


def test_a_years_total_less_its_cells_is_not_one_tow(one_tow, tmp_path):
    cells = saved_cells(one_tow, tmp_path).loc[2012]
    year = pd.read_csv(tmp_path / "index.csv", index_col="year").loc[2012]
    assert cells.nominal.isna().sum() == cells.n.isna().sum() == cells.value.isna().sum() == 2
    assert year.n - cells.n.sum() > 30
    assert pd.read_csv(tmp_path / "effects.csv").query("factor == 'area' and level == 'C'").n.isna().all()


def test_the_audit_fails_without_secondary_suppression(one_tow, tmp_path, monkeypatch):
    monkeypatch.setattr(suppression, "_extended", lambda equations, withheld, policy: withheld)
    with pytest.raises(pg.OutputError, match=r"audit failed: in cells.csv, at 2012, C, the withheld"):
        one_tow.save(tmp_path / "out", report=False)
    assert not (tmp_path / "out").exists()


def test_the_audit_sees_that_a_remainder_of_zero_pins_its_parts(tmp_path, monkeypatch):
    """Two cells of the year are withheld, so the equations alone leave them open."""
    frame = with_cell(tows(caught=0.8), 2012, "C", ["Boat01"] * 4, 0)
    result = standardize(with_cell(frame, 2012, "B", ["Boat02", "Boat03"] * 3, 0))
    assert saved_cells(result, tmp_path / "safe").nominal[2012].isna().all()
    choose = public.choose

    def without_the_third(runs, found, systems):
        chosen = choose(runs, found, systems)
        return suppression.Withheld(chosen.counts, chosen.counts | chosen.forbidden, chosen.forbidden)

    monkeypatch.setattr(public, "choose", without_the_third)
    with pytest.raises(pg.OutputError, match="at 2012, B, the withheld catch follows"):
        result.save(tmp_path / "out", report=False)


def test_two_withheld_cells_are_not_one_vessels(tmp_path):
    frame = with_cell(
        with_cell(tows(caught=0.8), 2012, "C", ["Boat01"] * 3, 40), 2012, "B", ["Boat01"] * 3, 9
    )
    assert saved_cells(standardize(frame), tmp_path).loc[2012, ["n", "nominal"]].isna().all(axis=None)


def test_two_indices_of_the_same_cells_do_not_solve_for_them(tmp_path, monkeypatch):
    """The index, the nominal CPUE and a variant with other weights are three equations."""
    frame = tows(caught=1)
    frame["area"] = np.random.default_rng(2).choice(list("ABCDE"), len(frame))
    frame = with_cell(frame, 2012, "C", ["Boat01"] * 3, [30, 40, 50])
    weights = dict(zip("ABCDE", [1, 2, 3, 4, 5], strict=True))
    result = standardize(frame, formula="year * area", variants={"sized": {"area_weights": weights}})
    every = saved_cells(result, tmp_path)
    cells = every.loc[2012]
    assert every.value.isna().sum() == cells.value.isna().sum() >= 4 and np.isnan(cells.value["C"])
    assert (
        pd.read_csv(tmp_path / "variants/sized/cells.csv", index_col=CELL)
        .loc[2012]
        .equals(cells.assign(weight=[1, 2, 3, 4, 5]))
    )
    assert pd.read_csv(tmp_path / "coefficients.csv").estimate.isna().all()
    assert pd.read_csv(tmp_path / "effects.csv").effect.isna().all()
    extended = suppression._extended

    def but_for_values(equations, withheld, policy):
        return withheld if equations.quantity == "value" else extended(equations, withheld, policy)

    monkeypatch.setattr(suppression, "_extended", but_for_values)
    with pytest.raises(pg.OutputError, match="the withheld value follows"):
        result.save(tmp_path / "out", report=False)


@pytest.mark.parametrize("seed", [1, 2])
def test_no_withheld_sum_is_determined_in_a_sparse_fishery(tmp_path, seed):
    """The reader's own linear programmes, from the files, with an unknown for each record."""
    random, frame = np.random.default_rng(seed), tows(seed, 260, caught=0.6)
    frame["area"] = random.choice(list("ABCDE"), len(frame), p=[0.4, 0.3, 0.15, 0.1, 0.05])
    groups = {"all": list("ABCDE"), "some": list("ABD")}
    kept = {"": frame.index >= 0, "variants/less": frame.boat != "Boat03", "variants/east": frame.lon > 10.3}
    variants = {"less": {"exclude": {"boat": "Boat03"}}, "east": {"where": ["lon > 10.3"]}}
    standardize(frame, model="tweedie", tweedie_power=1.5, groups=groups, variants=variants).save(
        tmp_path, report=False
    )
    for column, truth in (("n", np.ones(len(frame))), ("nominal", (frame.kg / frame.hours).to_numpy())):
        shown, withheld = [*kept.values()] if column == "n" else [], []
        for place, own in kept.items():
            for name in ("index", "cells", "effects")[: 3 if column == "n" else 2]:
                for row in pd.read_csv(tmp_path / place / f"{name}.csv").to_dict("records"):
                    if name == "effects":
                        inside = own & (frame[row["factor"]].astype(str) == str(row["level"]))
                    else:
                        areas = [row["area"]] if name == "cells" else groups[row["group"]]
                        inside = own & (frame.year == row["year"]) & frame.area.isin(areas)
                    if inside.any():
                        (withheld if np.isnan(row[column]) else shown).append(inside)
                        catchers = frame.boat[inside & (truth > 0)].nunique()
                        assert np.isnan(row[column]) or catchers >= 3 or catchers == 0
        assert len(shown) > 20 and len(withheld) > 10
        assert min(leeway(shown, truth, each) for each in {tuple(each) for each in withheld}) > 1e-3


AWKWARD = ["No. Caught", "kg (dressed), est.", "a.b; c", "Größe: 1. Wahl", "it's [x]", "50% {n}"]


def public_bytes(folder):
    for path in folder.rglob("*"):
        if path.is_file() and path.relative_to(folder).parts[0] != "private":
            if path.suffix == ".docx":
                with zipfile.ZipFile(path) as archive:
                    yield from ((name, archive.read(name)) for name in archive.namelist())
            else:
                yield path.name, re.sub(rb"base64,[\w+/=\s]+", b"", path.read_bytes())


@pytest.mark.parametrize(("seed", "report"), [(0, True), (1, False), (2, False)])
def test_no_canary_is_in_any_public_byte(tmp_path, seed, report):
    random, frame = np.random.default_rng(seed), tows(seed, 500, caught=0.7)
    catch, effort, boat, *levels = map(str, random.permutation(AWKWARD))
    frame["area"] = frame.area.map(dict(zip("ABC", levels, strict=True)))
    frame.loc[len(frame)] = 2012, "lone. ground", "Zugzwang Qoph", 17.654321, -31.234567, 1.9876543, 76543.21
    frame.loc[len(frame)] = 2012, "lone. ground", "Zugzwang Qoph", 17.654321, -31.234567, 1.9876543, 86421.97
    keys = {"model": "lognormal", "constant": 1, "formula": "year + area + lon", "map": ["lon", "lat"]}
    keys |= {"catch": catch, "effort": effort, "confidential": {"vessel": boat}, "at": {"lon": 9}}
    keys["covariates"] = ["lon"]
    result = standardize(frame.rename(columns={"kg": catch, "hours": effort, "boat": boat}), **keys)
    result.save(tmp_path, report=report, docx=report)
    # The name, each catch, their sum, their mean rate, the effort and the position, whole or rounded.
    canaries = (
        rb"(?i)zugzwang|qoph|(?<![\d.])(76,?543|86,?42[12]|162,?965|40,?994|1\.98765|17\.6543|31\.2345)"
    )
    assert re.search(canaries, (tmp_path / "private/model_data.csv").read_bytes())
    assert [name for name, content in public_bytes(tmp_path) if re.search(canaries, content)] == []
    if report:
        assert "could not be drawn" not in (tmp_path / "report.html").read_text(encoding="utf-8")
        tables = {
            name: pd.read_csv(tmp_path / f"{name}.csv") for name in ("squares", "curves", "rugs", "steps")
        }
        assert (
            tables["squares"].east.max() < 15
            and max(tables[n].value.max() for n in ("curves", "rugs")) < 14.1
        )
        assert tables["steps"].query("year == 2012 and step == step.min()")["index"].isna().all()


def test_records_that_give_only_a_rate_have_no_catch_to_audit():
    source = standardize(tows().eval("rate = kg / hours"), catch=None, effort=None, cpue="rate")._source
    tables = {name: source.table(name) for name in [*source.names(False), "fishery"]}
    assert public.public_runs([(tables, source.manifest)])[0].tables["fishery"].n.notna().all()


def test_no_square_shows_one_tow():
    frame = tows()
    squares = standardize(frame, map=["lon", "lat"]).squares
    assert squares.catch.notna().sum() > 20 and not squares.catch.round(2).isin(frame.kg[frame.kg > 0]).any()


def test_a_surface_does_not_trace_one_vessel():
    frame = tows(caught=1, n=500)
    lone = (frame.lon > 11.3) & (frame.lon < 12.7)
    frame.loc[lone, "boat"] = "Boat01"
    surface = standardize(frame, model="lognormal", formula="year + area + s(lon, lat, k = 8)").surfaces
    assert surface.effect[surface.x.between(11.7, 12.3)].isna().all() and surface.effect.notna().any()
    assert not np.isin([surface.x.min(), surface.x.max()], frame.lon).any()


def test_a_new_table_is_private_and_replicates_still_verify(tmp_path):
    result = standardize(
        tows(n=300, caught=1), model="lognormal", uncertainty="jackknife", resample_by=["boat"]
    )
    result.save(tmp_path / "run", report=False)
    assert not (tmp_path / "run/replicates.csv").exists()
    assert (found := verify_folder(tmp_path / "run")).ok, found.text
    opened = pg.load(tmp_path / "run")
    opened._source.tables["novel"] = pd.DataFrame({"n": [1], "vessels": [9]})
    opened.save(tmp_path / "again", report=False)
    assert [path.parent.name for path in (tmp_path / "again").rglob("novel.csv")] == ["private"]
    assert json.loads((tmp_path / "again/run.json").read_text())["disclosure_rules"] == 1


def test_an_earlier_folder_saved_again_does_not_claim_todays_rules(tmp_path):
    folder = shutil.copytree(ROOT / "tests/formats/confidential", tmp_path / "old")
    for name in ("whole", "public"):
        pg.load(folder).save(tmp_path / name, report=False)
        assert all("disclosure_rules" not in path.read_text() for path in (tmp_path / name).rglob("run.json"))
        shutil.rmtree(folder / "private", ignore_errors=True)
