import tomllib

import numpy as np
import pandas as pd
import pytest
from support import real_file

import pyglmm_bridge as pg
from pyglmm_bridge.records import draft_analysis


def logbook():
    random, n = np.random.default_rng(1), 400
    return pd.DataFrame(
        {
            "Fecha": pd.Timestamp("2001-01-01") + pd.to_timedelta(random.integers(0, 1400, n), "D"),
            "Vessel name": random.choice(list("ABCDEFGH"), n),
            "Zona": random.integers(1, 4, n),
            "Anglers": random.integers(1, 9, n),
            "Hours fished": random.integers(1, 9, n),
            "Catch (kg)": random.lognormal(size=n).round(2) + 0.1,
        }
    )


def draft_of(frame, folder, **keys):
    frame.to_csv(folder / "log.csv", index=False)
    draft = draft_analysis(folder / "log.csv", folder / "work", **keys)
    return tomllib.loads(draft.text), draft.open_choices


def test_a_plain_logbook_leaves_nothing_to_settle(tmp_path):
    analysis, choices = draft_of(logbook(), tmp_path)
    assert choices == []
    assert analysis == {
        "data": "../log.csv",
        "catch": "Catch (kg)",
        "effort": ["Anglers", "Hours fished"],
        "model": "lognormal",
        "formula": "year + month + Zona + (1 | `Vessel name`)",
        "columns": {"year": {"fishing_year": "Fecha", "starts": 1}, "month": {"month": "Fecha"}},
    }


def test_a_term_confounded_with_year_is_left_out(tmp_path):
    frame = logbook().assign(Zona=lambda frame: frame["Fecha"].dt.year)
    assert "Zona" not in draft_of(frame, tmp_path)[0]["formula"]


def test_ambiguous_dates_are_an_open_choice_until_a_key_settles_them(tmp_path):
    frame = logbook().assign(Fecha=lambda frame: frame["Fecha"].dt.strftime("05/%m/%Y"))
    [choice] = draft_of(frame, tmp_path)[1]
    assert "date_format" in choice
    analysis, choices = draft_of(frame, tmp_path, date_format="%d/%m/%Y")
    assert (analysis["date_format"], choices) == ("%d/%m/%Y", [])


def test_what_cannot_be_guessed_is_left_open(tmp_path):
    analysis, choices = draft_of(pd.DataFrame({"a\nb": [1, 2], 'c"': ["x", "y"]}), tmp_path)
    assert "catch" not in analysis
    assert [choice.split("`")[1] for choice in choices] == ["catch", "effort", "year"]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("bc_trawl_commercial.csv", {"effort": "eff", "model": "delta-lognormal"}),
        ("bc_pcod_survey.csv", {"cpue": "density"}),
        ("bc_dogfish_survey.csv", {"catch": "catch_weight", "effort": "area_swept"}),
        ("bc_yelloweye_longline.csv", {"catch": "catch_count", "effort": "hook_count", "model": "negbin"}),
        ("us_lingcod_survey.csv", {"effort": "Area_swept_ha", "year": "Year"}),
        ("iphc_setline_2021.csv", {"effort": "Effective skates hauled"}),
    ],
)
def test_real_files(tmp_path, name, expected):
    draft = draft_analysis(real_file(name), tmp_path)
    assert tomllib.loads(draft.text).items() >= expected.items()
    assert any("one year only" in choice for choice in draft.open_choices) == ("2021" in name)


def columns_of(**kinds):
    """Made-up records with a column of each given kind, drawn independently."""
    random, n = np.random.default_rng(2), 600
    draw = {
        "year": lambda: random.integers(2001, 2006, n),
        "date": lambda: pd.Timestamp("2001-01-01") + pd.to_timedelta(random.integers(0, 1400, n), "D"),
        "count": lambda: random.poisson(1.5, n),
        "weight": lambda: random.lognormal(3, size=n).round(1) + 1,
        "patchy": lambda: (random.lognormal(3, size=n).round(1) + 1) * random.integers(0, 2, n),
        "amount": lambda: random.integers(5, 3000, n),
        "few": lambda: random.integers(1, 5, n),
        "name": lambda: random.choice(list("ABCDEFGH"), n),
    }
    return pd.DataFrame({name: draw[kind]() for name, kind in kinds.items()})


def offered(frame, folder, key):
    frame.to_csv(folder / "log.csv", index=False)
    text = draft_analysis(folder / "log.csv", folder).text
    assert key not in tomllib.loads(text)
    return [tomllib.loads(line[2:])[key] for line in text.splitlines() if line.startswith(f"# {key} = ")]


def test_a_vessels_weight_is_neither_the_catch_nor_the_vessel(tmp_path):
    frame = columns_of(
        YY="year", VESSEL_WEIGHT_T="weight", VESSEL_ID="name", HOOKS="amount", BET_NO="count", YFT_NO="count"
    )
    assert offered(frame, tmp_path, "catch") == ["BET_NO", "YFT_NO"]
    analysis, [choice] = draft_of(frame, tmp_path)
    assert "'BET_NO' or 'YFT_NO'" in choice
    assert (analysis["effort"], analysis["formula"]) == ("HOOKS", "YY + (1 | VESSEL_ID)")


@pytest.mark.parametrize(
    ("kinds", "key", "expected"),
    [
        ({"Hake": "patchy", "Wind": "count"}, "catch", ["Hake"]),
        ({"Catch kg": "weight", "Catch no": "count"}, "catch", ["Catch kg", "Catch no"]),
        ({"Total catch": "weight", "SKJ": "patchy"}, "catch", ["Total catch", "SKJ"]),
        ({"ALB_NO": "amount", "BET_NO": "count", "SET_NO": "few"}, "catch", ["ALB_NO", "BET_NO"]),
        ({"Ballast weight": "weight"}, "catch", ["Ballast weight"]),
        ({"Discards kg": "patchy"}, "catch", ["Discards kg"]),
        ({"Gross tons": "weight", "Catch value": "weight", "Form no": "amount"}, "catch", [""]),
        ({"Pots": "amount", "Soak days": "few"}, "effort", ["Pots", "Soak days"]),
        ({"Effort days": "few", "Hooks": "amount"}, "effort", ["Effort days", "Hooks"]),
        ({"Set hour": "few", "Hooks between floats": "few"}, "effort", ["Set hour"]),
        ({"Anglers": "few", "Angler hours": "amount"}, "effort", ["Angler hours", "Anglers"]),
        ({"cpue_cod": "patchy", "cpue_ling": "patchy"}, "cpue", ["cpue_cod", "cpue_ling"]),
    ],
)
def test_a_response_in_doubt_is_not_set(tmp_path, kinds, key, expected):
    assert offered(columns_of(year="year", **kinds), tmp_path, key) == expected


@pytest.mark.parametrize(
    "other",
    [
        {
            "Discards (kg)": "patchy",
            "Bait weight": "weight",
            "Catch value": "weight",
            "Gear weight": "weight",
        },
        {"Hooks between floats": "few", "Hook size": "few", "Lat minutes": "amount", "Moon days": "few"},
        {"Year built": "year", "Season": "few", "Licence no": "amount", "Catch method": "name"},
    ],
)
def test_columns_that_only_sound_alike_raise_no_doubt(tmp_path, other):
    frame = columns_of(**other, year="year", Hooks="amount", Catch="weight")
    analysis, choices = draft_of(frame, tmp_path)
    assert (analysis["catch"], analysis["effort"], choices) == ("Catch", "Hooks", [])
    assert analysis["formula"] == "year"


def test_columns_that_say_the_same_raise_no_doubt(tmp_path):
    frame = logbook()
    frame["Catch (lb)"] = frame["Catch (kg)"] / 0.45359237
    frame["Vessel id"] = frame["Vessel name"].map(ord)
    frame["Haul date"] = frame["Fecha"] + pd.Timedelta(hours=5)
    assert draft_of(frame, tmp_path) == draft_of(logbook(), tmp_path)


def test_a_bad_cell_does_not_hand_the_catch_to_another_column(tmp_path):
    frame = columns_of(year="year", hours="few", cod_kg="patchy", ling_kg="patchy").astype({"cod_kg": str})
    frame.loc[7, "cod_kg"] = "lots"
    assert offered(frame, tmp_path, "catch") == ["cod_kg", "ling_kg"]


@pytest.mark.parametrize(
    ("role", "kind", "names"),
    [
        ("YEAR", "year", ["Year", "Fishing year"]),
        ("DATE", "date", ["Set date", "Landing date"]),
        ("MONTH", "few", ["Month", "Fishing month"]),
        ("AREA", "few", ["Zone", "Stat area"]),
        ("VESSEL", "name", ["Vessel", "Carrier vessel"]),
        ("DEPTH", "amount", ["Gear depth", "Bottom depth"]),
    ],
)
def test_a_term_in_doubt_stops_the_run_until_it_is_chosen(tmp_path, role, kind, names):
    time = {} if role in ("YEAR", "DATE") else {"year": "year"}
    columns_of(**time, hours="few", kg="weight", **dict.fromkeys(names, kind)).to_csv(
        tmp_path / "log.csv", index=False
    )
    draft, path = draft_analysis(tmp_path / "log.csv", tmp_path), tmp_path / "log.toml"
    [choice] = draft.open_choices
    assert f"'{names[0]}' or '{names[1]}'" in choice
    path.write_text(draft.text)
    with pytest.raises(pg.AnalysisError, match=f"no column 'CHOOSE_{role}'"):
        pg.run(path)
    path.write_text(draft.text.replace(f"CHOOSE_{role}", names[1]))
    assert len(pg.run(path).index) == (4 if role == "DATE" else 5)


def test_names_that_say_nothing_are_offered_last(tmp_path):
    [choice] = draft_of(columns_of(LOGDATE="date", Hours="few", Cod="weight", Wind="count"), tmp_path)[1]
    assert "no column looks like the catch, unless it is 'Cod'." in choice
