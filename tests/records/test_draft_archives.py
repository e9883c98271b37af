"""Drafts from files as archives give them. Each must prepare the records that were simulated."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from support import plain_r

from pyglmm_bridge.records import RecordKeys, draft_analysis, prepare

RNG = np.random.default_rng(1)
N = 96
HAULS = pd.DataFrame(
    {
        "Quarter": 1,
        "Ship": np.tile(["26D4", "74E9"], N // 2),
        "DoorType": -9,
        "HaulNo": np.arange(N) // 8 + 1,
        "Year": 2015 + np.arange(N) // 2 % 4,
    }
)
MINUTES, GRAMS = RNG.choice([20, 30], N), RNG.integers(1, 9000, N) * (RNG.random(N) < 0.8)


def keys_of(draft):
    return {key: value for key, value in tomllib.loads(draft.text).items() if key in RecordKeys.model_fields}


@pytest.mark.parametrize(
    ("catch", "effort"),
    [
        ("TOTALCATCH", "HAULDUR"),
        ("catchwt", "towhrs"),
        ("TOT_CTCH", "NO_HKS"),
        ("KGCatch", "TowDurMin"),
        ("codcatch", "nhooks"),
        ("longline_catch", "potlifts"),
    ],
)
def test_headers_may_be_run_together_or_abbreviated(tmp_path, catch, effort):
    rows = HAULS.assign(**{catch: GRAMS, effort: MINUTES}, DOORWGT=900, bycatch=GRAMS[::-1])
    rows.to_csv(tmp_path / "a.csv", index=False)
    draft = draft_analysis(tmp_path / "a.csv", tmp_path)
    assert (keys_of(draft)["catch"], keys_of(draft)["effort"]) == (catch, effort)
    assert f"The catch is {catch}; the effort is {effort}; the year is Year" in draft.guesses[-1]


def test_an_exchange_file_is_drafted_whole(tmp_path):
    lengths = HAULS.assign(SpecCodeType="W", SpecCode=126436, TotalNo=7, CatCatchWgt=GRAMS)[GRAMS > 0]
    lengths = lengths.loc[lengths.index.repeat(4)].assign(LngtClass=lambda rows: range(len(rows)))
    ages = HAULS.loc[HAULS.index.repeat(5)].assign(SpecCode=126436, Age=2, IndWgt=range(5 * N))
    tables = {"HH": HAULS.assign(HaulDur=MINUTES, Depth=50), "HL": lengths, "CA": ages}
    text = "".join(rows.assign(RecordType=kind).to_csv(index=False) for kind, rows in tables.items())
    (tmp_path / "exchange.csv").write_text(text)
    draft = draft_analysis(tmp_path / "exchange.csv", tmp_path)
    keys = keys_of(draft)
    assert (keys["section"], keys["missing"], keys["catches"]["missing"]) == (1, [-9], [-9])
    assert any("taken once" in guess for guess in draft.guesses)
    records = prepare(keys["data"], RecordKeys(**keys), factors=["Year"], numbers=[], base=tmp_path)
    np.testing.assert_allclose(records.cpue, GRAMS / MINUTES)


def test_a_workspace_is_drafted_from_its_records_and_not_its_larger_grid(tmp_path):
    script = """
    out <- tows <- data.frame(year = rep(2001:2003, 10), catch = 1:30, hours = 2, x = 1:30 / 7)
    grid <- data.frame(x = 1:500, y = 1)
    save(grid, tows, file = "survey.rda")
    """
    plain_r(script, tmp_path)
    keys = keys_of(draft_analysis(tmp_path / "survey.rda", tmp_path))
    assert keys == {"data": "survey.rda", "object": "tows", "catch": "catch", "effort": "hours"}


def test_files_that_differ_in_other_columns_are_stacked(tmp_path):
    rows = HAULS.assign(catch=GRAMS, hours=MINUTES)
    rows[:40].assign(depth=range(40)).to_csv(tmp_path / "a.csv", index=False)
    rows[40:].assign(wind=3).to_csv(tmp_path / "b.csv", index=False)
    draft = draft_analysis([tmp_path / "a.csv", tmp_path / "b.csv"], tmp_path)
    assert (keys_of(draft)["data"], draft.open_choices) == (["a.csv", "b.csv"], [])
    assert "depth" not in draft.text


def test_a_code_that_is_a_real_longitude_is_not_drafted_and_fates_are_a_choice(tmp_path):
    HAULS.assign(hours=MINUTES, lon=np.arange(N) % 8 - 12).to_csv(tmp_path / "sets.csv", index=False)
    rows = pd.concat(HAULS.assign(species="cod", kg=GRAMS + n, fate=fate) for n, fate in enumerate("KD"))
    rows.to_csv(tmp_path / "catch.csv", index=False)
    draft = draft_analysis([tmp_path / "sets.csv", tmp_path / "catch.csv"], tmp_path)
    assert "missing" not in keys_of(draft) and "combine" not in keys_of(draft)["catches"]
    assert any("""where = ["fate == 'D'"]""" in choice for choice in draft.open_choices)
