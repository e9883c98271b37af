"""A confidential folder: outside private/, no name, no single record and no cell of too few vessels."""

import html
import json
import re
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
from fishery import standardize, tows

import pyglmm_bridge as pg
from pyglmm_bridge.reproduce.verification import verify_folder

BOATS = ["Aurora", "Bjørn Håkon", "Celeste II", "Dauntless", "Esperança", "Fulmar", "Gannet", "St. Hilda"]
STEMS = [
    "Aurora",
    "Bjørn",
    "Håkon",
    "Celeste",
    "Dauntless",
    "Esperan",
    "Fulmar",
    "Gannet",
    "Hilda",
    "Ibis",
    "ZMX",
]
SECRET = {"confidential": {"vessel": "vessel"}}
ANALYSIS = """
title = "The fleet without the Gannet"
data = "gannet_and_others.csv"
join = [{ data = "register.csv", by = "vessel" }]
catch = "catch"
effort = "effort"
model = "delta-lognormal"
formula = "year + area + boat + (1 | trip)"
presence_formula = "year"
area = "area"
at = { boat = "Dauntless" }
exclude = { call_sign = ["ZMX6"] }
where = ["vessel != 'Ibis'", "depth > 55"]
confidential = { vessel = "boat" }

[columns]
boat = { recode = "vessel", map = { Fulmar = "Aurora" } }

[variants.random]
formula = "year + area + (1 | stage)"
at = false
exclude = { vessel = ["Celeste II"] }
columns.stage = { learning = "boat", by = "year" }

[variants.mistyped]
exclude = { vessel = ["Dauntles"] }
"""


def fleet(names=BOATS):
    """Only two vessels fish in 2005, and one in area c in 2001."""
    frame = tows(n=500)
    number = frame.vessel.str[1].astype(int)
    number = number.mask(frame.year == 2005, number % 2).mask((frame.year == 2001) & (frame.area == "c"), 3)
    return frame.assign(vessel=np.array(names)[number])


def public_text(folder):
    texts = {}
    for path in folder.rglob("*"):
        place = path.relative_to(folder).as_posix()
        if path.is_file() and not place.startswith("private/") and path.suffix != ".png":
            if path.suffix == ".docx":
                with zipfile.ZipFile(path) as archive:
                    text = " ".join(
                        archive.read(n).decode() for n in archive.namelist() if n.endswith(".xml")
                    )
            else:
                text = path.read_text(encoding="utf-8")
            texts[place] = place + html.unescape(re.sub(r"base64,[\w+/=]+", "", text))
    return texts


def leaks(folder, names):
    texts = public_text(folder)
    return [(place, name) for place, text in texts.items() for name in names if name.lower() in text.lower()]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder, frame = tmp_path_factory.mktemp("confidential"), fleet()
    frame["trip"] = frame.vessel + "/" + frame.year.astype(str)
    frame.loc[:2, "vessel"] = ["Ibis", "Ibis", frame.vessel[2].upper()]
    frame.loc[frame.catch.idxmax(), "catch"] = 987654
    frame.to_csv(folder / "gannet_and_others.csv", index=False)
    register = pd.DataFrame({"vessel": BOATS, "call_sign": [f"ZMX{n}" for n in range(8)]})
    register.to_csv(folder / "register.csv", index=False)
    (folder / "analysis.toml").write_text(ANALYSIS, encoding="utf-8")
    result = pg.run(folder / "analysis.toml")
    result.save(folder / "out", report=False)
    return result, folder / "out"


def test_no_name_and_no_single_record_is_outside_private(saved):
    result, out = saved
    said = " ".join(result.warnings)
    assert "Ibis" in said and "987,654" in said and "Dauntless" in said
    assert leaks(out, [*STEMS, "987654", "987,654"]) == []
    assert not {"model_data.csv", "dropped.csv", "sensitivity.csv", "codes.csv"} & {
        place.rpartition("/")[2] for place in public_text(out)
    }
    public = json.loads((out / "run.json").read_text(encoding="utf-8"))
    assert public["analysis"]["where"] == ["[condition 1, withheld]", "depth > 55"]
    assert pd.read_csv(out / "preparation.csv").catch_share.isna().all()
    codes = [notice["code"] for notice in public["notices"]]
    assert sorted(codes) == sorted([*result.notices.code, "index-discloses", "totals-withheld"])
    assert public["records"]["dropped"]["does not meet [condition 1, withheld]"] == 2


def test_nor_is_one_in_the_report(tmp_path):
    result = standardize(fleet(), model="lognormal", constant=1, formula="year + vessel", **SECRET)
    result.save(tmp_path, docx=True)
    assert leaks(tmp_path, STEMS) == []
    drawn = "".join(text for place, text in public_text(tmp_path).items() if place.endswith(".svg"))
    assert "2003" in drawn and not any(code in drawn for code in result.codes.code)
    assert pd.read_csv(tmp_path / "coefficients.csv").estimate.isna().all()
    effects = pd.read_csv(tmp_path / "effects.csv").groupby("factor").effect.count()
    assert effects.to_dict() == {"vessel": 0, "year": 4}
    assert "could not be drawn" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_load_and_verify_find_private(saved, tmp_path):
    result, out = saved
    opened = pg.load(out)
    assert opened.info == result.info
    for name in ("index", "cells", "records", "codes"):
        pd.testing.assert_frame_equal(getattr(opened, name), getattr(result, name), check_dtype=False)
    assert len(pg.load(out / "variants/random").records) == len(result.variants["random"].records)
    assert verify_folder(out / "variants/random").ok
    opened.save(tmp_path, report=False)
    assert leaks(tmp_path, STEMS) == [] and (tmp_path / "private/variants/random/model_data.csv").exists()


def test_without_private_the_rest_opens(saved, tmp_path):
    folder = shutil.copytree(saved[1], tmp_path / "copy", ignore=shutil.ignore_patterns("private"))
    opened = pg.load(folder)
    np.testing.assert_array_equal(opened.index["index"], saved[0].index["index"])
    assert "2005" in repr(opened) and opened.plot_index().axes and list(opened.variants) == ["random"]
    with pytest.raises(pg.OutputError, match="is in private/, which is not here"):
        _ = opened.records
    with pytest.raises(pg.OutputError, match="without its folder private/"):
        verify_folder(folder)
    shutil.copytree(saved[1] / "private/variants/random", folder / "private")
    with pytest.raises(pg.OutputError, match="does not hold the same index"):
        pg.load(folder)


def test_a_vessel_has_one_code_in_every_variant(saved):
    base, variant = (each.codes.query("column == 'boat'") for each in (saved[0], saved[0].variants["random"]))
    both = base.merge(variant, on="name")
    assert len(both) == 5 and both.code_x.equals(both.code_y)


def test_cells_of_too_few_vessels_are_withheld(tmp_path):
    frame = fleet()
    standardize(frame, area="area", groups={"c": ["c"], "ab": ["a", "b"]}, **SECRET).save(
        tmp_path, report=False
    )
    cells = pd.read_csv(tmp_path / "cells.csv", index_col=["year", "area"]).sort_index()
    few = frame.groupby(["year", "area"]).vessel.nunique() < 3
    withheld = cells.status == "withheld"
    assert few.sum() == 4 and withheld[few].all() and withheld.sum() <= 8
    for column in ("n_positive", "nominal", "value"):
        assert cells[column].isna().equals(withheld)
    assert cells.n[few].isna().all()
    index = pd.read_csv(tmp_path / "index.csv", index_col=["group", "year"])
    assert index.loc[[("c", 2001), ("c", 2005), ("ab", 2005)], ["n", "nominal"]].isna().all(axis=None)
    assert index.nominal.notna().sum() >= 5 and index["index"].notna().all()


def test_a_variant_without_one_vessel_does_not_give_its_catch_away(tmp_path):
    variants = {"less": {"exclude": {"vessel": "Gannet"}}, "simpler": {"formula": "year"}}
    standardize(tows().replace("v6", "Gannet"), variants=variants, **SECRET).save(tmp_path, report=False)
    less, simpler = (pd.read_csv(tmp_path / "variants" / name / "index.csv") for name in variants)
    assert less.nominal.isna().all() and less["index"].notna().all() and simpler.nominal.notna().all()


@pytest.mark.parametrize(
    "names",
    [[2001, 2003, 1, 12, 500, 3, 7, 95], ["Index", "a", "Year", "Log", "normal", "Catch", "ear", "Standard"]],
)
def test_names_that_are_numbers_or_words_corrupt_nothing(tmp_path, names):
    frame = fleet(names)
    keys = {"formula": "year + area + vessel", "at": {"vessel": names[3]}, "exclude": {"vessel": names[5]}}
    plain = standardize(frame, **keys)
    result = standardize(frame, **keys, **SECRET)
    result.save(tmp_path, report=False)
    index = pd.read_csv(tmp_path / "index.csv")
    pd.testing.assert_frame_equal(index[["year", "index", "se"]], plain.index[["year", "index", "se"]])
    assert list(result.codes.set_index("code").name[result.records.vessel]) == list(plain.records.vessel)
    public = json.loads((tmp_path / "run.json").read_text())
    assert all(re.fullmatch("V[B-Z]{3}", level) for level in public["records"]["levels"]["vessel"])
    assert public["analysis"]["exclude"] == {"vessel": ["[withheld]"]}
    assert public["analysis"]["at"]["vessel"] in public["records"]["levels"]["vessel"]


def test_codes_follow_from_the_records_and_not_from_the_names():
    frame = tows(n=900, vessels=40, zeros=0)
    keys = {"model": "lognormal", "formula": "year + vessel", **SECRET}
    result = standardize(frame, **keys)
    codes = result.codes.set_index("name").code.sort_index()
    assert abs(np.corrcoef(codes.rank(), np.arange(40))[0, 1]) < 0.5
    assert list(result.effects.query("factor == 'vessel'").level) == sorted(codes)
    assert standardize(frame[::-1], **keys).codes.equals(result.codes)
    frame.loc[0, "catch"] += 0.001
    assert (standardize(frame, **keys).codes.set_index("name").code.sort_index() == codes).sum() < 3


def test_a_warning_loses_vessels_that_are_numbers(tmp_path):
    frame = fleet([4711, 4712, 4713, 4714, 4715, 4716, 4717, 4718])
    join = {"data": pd.DataFrame({"vessel": range(4711, 4718), "size": range(7)}), "by": "vessel"}
    result = standardize(frame, join=[join], **SECRET)
    result.save(tmp_path, report=False)
    public = json.loads((tmp_path / "run.json").read_text())["warnings"]
    assert "4718" in result.warnings[0] and "471" not in " ".join(public)
    assert public[0].startswith(f"{(frame.vessel == 4718).sum()} of the 500 records have no match")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"variants": {"no_gannet": {"reml": False}}}, "variants would name the vessel Gannet"),
        ({"area": "area", "groups": {"Fulmar's": ["a"]}}, "groups would name the vessel Fulmar"),
        ({"area": "vessel", "formula": "year + vessel"}, "cannot also be the year, the area"),
        ({"at": {"vessel": "Nobody"}, "formula": "year + vessel"}, "The choices are: .*Aurora"),
    ],
)
def test_what_cannot_be_hidden_is_refused_before_the_fit(keys, message):
    with pytest.raises(pg.AnalysisError, match=message):
        standardize(fleet(), **keys, **SECRET)


def test_nothing_is_written_if_a_name_slips_through(tmp_path):
    result = standardize(fleet(), **SECRET)
    result._source.manifest.parts["positive"].diagnostics.aliased.append("vesselGannet")
    with pytest.raises(pg.OutputError, match=r"run\.json would name the vessel Gannet"):
        result.save(tmp_path / "out", report=False)
    assert not (tmp_path / "out").exists()
