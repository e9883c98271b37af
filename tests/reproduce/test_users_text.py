"""Names, labels and titles stay text in the script, in any locale."""

import pytest
from reproduce.designs import altered, compared, fishery, run_scripts, save

from pyglmm_bridge.reproduce.r_source import string

TOWS = altered(fishery(2), unfished=["year == 2002 and area == 'east'"], always=["month == 1"])
AREAS = {"east": 'Hawke "Bay"\\', "north": "Baía do Norte", "south": "NA", "west": "=1+1"}
GROUPS = ['"); stop("group', "@é\r\n2"]
TITLE = 'Cod\nstop("title")\rstop("title")\u2028{{given}}'

NAMES = {
    "spaces": ["fishing year", "stat area", "month (local)", "vessel id", "depth m"],
    "accents": ["année", "zône", "月", "bateau à", "profondeur é"],
    "marks": ["=year", "a'b\"", "a:b, c", "v|w", "2 * depth"],
    "the script's own": ["years", "records", "present", "cpue", "value"],
    "R's own": ["function", "df", "weights", "NA", "c"],
}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root, found = tmp_path_factory.mktemp("text"), {}
    for number, (name, (year, area, month, vessel, depth)) in enumerate(NAMES.items()):
        tows = TOWS.assign(
            area=TOWS["area"].map(AREAS), month=TOWS["month"].map({1: "'a", 2: "-b", 3: "ç, #"})
        )
        tows = tows.astype({"area": "category"}).rename(
            columns={"year": year, "area": area, "month": month, "vessel": vessel, "depth": depth}
        )
        east, north, south, west = AREAS.values()
        found[name] = root / str(number)
        save(
            tows,
            found[name],
            model="delta-lognormal",
            formula=f"`{year}` * `{area}` + `{month}` + ns(`{depth}`, 2) + (1 | `{vessel}`)"
            + f" + (1 | `{year}`:`{month}`)" * (number % 2),
            year=year,
            area=area,
            area_weights={east: 1, north: 2, south: 3, west: 4},
            groups=dict(zip(GROUPS, ([east, south], [north, west]), strict=True)),
            empty_cells="proportional",
            donors={east: [north, west]},
            at={month: "ç, #"} if number % 2 else {},
            average=["equal", "proportional", "records"][number % 3],
            keep_random=[f"`{year}`:`{month}`"] if number % 2 else None,
            title=TITLE,
        )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LC_ALL", "C")
        run_scripts(found.values())
    return found


@pytest.mark.parametrize("name", NAMES)
def test_awkward_text_gives_the_same_index_in_the_c_locale(folders, name):
    largest, faults = compared(folders[name])
    assert faults == []
    assert [found.column for found in largest] == ["index", "se"]


def test_the_calls_use_the_users_names(folders):
    text = (folders["spaces"] / "reproduce.R").read_text(encoding="utf-8")
    assert "`fishing year` + `stat area` + `month (local)` + ns(`depth m`, 2)" in text


def test_no_label_in_index_r_opens_as_a_spreadsheet_formula(folders):
    assert "\"'@é" in (folders["spaces"] / "index_r.csv").read_text(encoding="utf-8")


def test_characters_that_cannot_be_seen_are_escaped():
    assert string("a\u202e\x1b") == '"a\\U0000202e\\U0000001b"'
