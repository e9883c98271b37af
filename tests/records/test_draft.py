import tomllib

import numpy as np
import pandas as pd
import pytest
from support import real_file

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
        ("bc_trawl_commercial.csv", {"catch": "POP", "effort": "eff", "model": "delta-lognormal"}),
        ("bc_pcod_survey.csv", {"cpue": "density"}),
        ("bc_dogfish_survey.csv", {"catch": "catch_weight", "effort": "area_swept"}),
        ("bc_yelloweye_longline.csv", {"catch": "catch_count", "effort": "hook_count", "model": "negbin"}),
        ("us_lingcod_survey.csv", {"catch": "total_catch_wt_kg", "effort": "Area_swept_ha", "year": "Year"}),
        ("iphc_setline_2021.csv", {"effort": "Effective skates hauled"}),
    ],
)
def test_real_files(tmp_path, name, expected):
    draft = draft_analysis(real_file(name), tmp_path)
    assert tomllib.loads(draft.text).items() >= expected.items()
    assert any("one year only" in choice for choice in draft.open_choices) == ("2021" in name)
