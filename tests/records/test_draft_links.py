"""A draft from several files must prepare the records that they were split from."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from pyglmm_bridge.records import RecordKeys, draft_analysis, prepare


@pytest.fixture(scope="module")
def raw():
    rng, n = np.random.default_rng(2), 400
    sets = pd.DataFrame({"Set ID": np.arange(n) + 500, "trip_id": np.arange(n) // 4})
    sets = sets.assign(year=2001 + sets.trip_id % 4, hooks=rng.integers(500, 900, n))
    catch = sets[["Set ID"]].merge(pd.DataFrame({"species": ["ALB", "BET", "YFT"]}), how="cross")
    catch = catch.assign(kg=rng.integers(1, 900, len(catch)))[rng.random(len(catch)) < [0.5, 0.9, 0.3] * n]
    trips = pd.DataFrame({"trip": np.arange(100), "vessel": rng.choice(list("ABCDEFGH"), 100)})
    vessels = pd.DataFrame({"id": list("ABCDEFGH"), "zone": list("NNSSNSNS")})
    bet = sets["Set ID"].map(catch[catch.species == "BET"].set_index("Set ID").kg).fillna(0)
    return {"catch": catch, "vessels": vessels, "sets": sets, "trips": trips}, bet


def drafted(tables, folder):
    for stem, table in tables.items():
        table.to_csv(folder / f"{stem}.csv", index=False)
    (folder / "work").mkdir()
    draft = draft_analysis([folder / f"{stem}.csv" for stem in tables], folder / "work")
    return draft, tomllib.loads(draft.text.replace('# catch = "BET"', 'catch = "BET"'))


def catch_of(keys, folder):
    keys = RecordKeys(**{key: value for key, value in keys.items() if key in RecordKeys.model_fields})
    return list(prepare(keys.data, keys, factors=["year"], numbers=[], base=folder / "work").catch)


def test_sets_catches_trips_and_vessels(raw, tmp_path):
    draft, keys = drafted(raw[0], tmp_path)
    assert keys["data"] == "../sets.csv"
    assert keys["catches"] == {"data": "../catch.csv", "by": "Set ID", "species": "species", "amount": "kg"}
    assert keys["join"] == [
        {"data": "../trips.csv", "by": {"trip_id": "trip"}},
        {"data": "../vessels.csv", "by": {"vessel": "id"}},
    ]
    assert (keys["effort"], keys["formula"]) == ("hooks", "year + zone + (1 | vessel)")
    [choice] = draft.open_choices
    assert choice.startswith("Set `catch`: it could be 'BET', 'ALB' or 'YFT'.")
    assert catch_of(keys, tmp_path) == list(raw[1])


def test_a_long_file(raw, tmp_path):
    keys = drafted({"log": raw[0]["sets"].merge(raw[0]["catch"], how="left")}, tmp_path)[1]
    assert keys["catches"] == {"by": ["Set ID", "trip_id"], "species": "species", "amount": "kg"}
    assert catch_of(keys, tmp_path) == list(raw[1])


def test_like_files_are_stacked_and_a_stranger_is_named(raw, tmp_path):
    wide = raw[0]["sets"].assign(catch=raw[1])
    draft, keys = drafted(
        {"a": wide[:150], "ports": pd.DataFrame({"port": ["X"]}), "b": wide[150:]}, tmp_path
    )
    assert keys["data"] == ["../a.csv", "../b.csv"]
    assert [choice.split(":")[0] for choice in draft.open_choices] == ["ports.csv is not used"]
    assert catch_of(keys, tmp_path) == list(raw[1])


def test_a_repeated_key_is_left_to_settle(raw, tmp_path):
    trips = raw[0]["trips"]
    draft, _ = drafted(raw[0] | {"trips": pd.concat([trips, trips[:1]])}, tmp_path)
    assert any("row 102: trip '0' is also in" in choice for choice in draft.open_choices)
