import pytest
from support import warning_texts

from pyglmm_bridge import AnalysisError, DataError


@pytest.fixture
def degrees(read):
    def degrees(cells, sides=None, **options):
        rows = zip(cells, sides or [""] * len(cells), strict=True)
        text = "".join(
            f'{n},1,"{cell.replace(chr(34), chr(34) * 2)}",{side}\n' for n, (cell, side) in enumerate(rows)
        )
        recipe = {"degrees": "x", **options, **({"hemisphere": "ns"} if sides else {})}
        return read("kg,hours,x,ns\n" + text, numbers=["x"], columns={"x": recipe})

    return degrees


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["43°30'S", "43 30.6 S", "S 43:30:36", "43-30N"], {}, [-43.5, -43.51, -43.51, 43.5]),
        (["43,5 n", "-43.5 S", "0"], {}, [43.5, -43.5, 0]),
        (["43º30\u203236\u2033S", "43° 30\u2019 36\" S", "43\u02da30\u00b4N"], {}, [-43.51, -43.51, 43.5]),
        (["175W", "175E", "185 30 E", "-170"], {}, [-175, 175, 185.5, -170]),
        (["-0 30", "0 30", "\u221243 30"], {}, [-0.5, 0.5, -43.5]),
        (["-43.5", "190"], {}, [-43.5, 190]),
        (["4330", "-4330.6", "17500", "0030"], {"packed": "DDMM"}, [43.5, -43.51, 175, 0.5]),
        (["4330S", "43 30 N"], {"packed": "DDMM"}, [-43.5, 43.5]),
        (["433036", "-1753000"], {"packed": "DDMMSS"}, [43.51, -175.5]),
        (["43.3", "-43.06", "8.57"], {"packed": "DD.MM"}, [43.5, -43.1, 8.95]),
        (["4330", "1015"], {"packed": "DDMM", "sides": ["S", "north"]}, [-43.5, 10.25]),
        (["-5", "0"], {"sides": ["s", ""]}, [-5, 0]),
    ],
)  # fmt: skip
def test_positions(degrees, cells, options, expected):
    records = degrees(cells, **options)
    assert records.frame["x"].tolist() == pytest.approx(expected)
    assert not warning_texts(records.notices)


def test_a_position_without_its_hemisphere_is_missing(degrees):
    records = degrees(["43", "44", ""], ["S", "", "S"])
    assert records.frame["x"].tolist() == [-43]
    assert records.dropped["row"].tolist() == [3, 4]


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["43 30 S", "43 75 S"], {}, "60 or more"),
        (["4330", "4375"], {"packed": "DDMM"}, "check `packed`"),
        (["43", "4330"], {}, 'add packed = "DDMM"'),
        (["43S", "95S"], {}, "too many degrees"),
        (["43S", "44"], {}, "has no N, S, E or W"),
        (["43S", "-44N"], {}, "is negative"),
        (["43S", "175W", "44S"], {}, "not of the same kind"),
        (["43W", "43.5 30 W"], {}, "not a position"),
        (["43W", "43 30 O"], {}, "not a position"),
        (["43S", "N43S"], {}, "not a position"),
        (["43 30", "43-"], {}, "not a position"),
        (["43", "44N"], {"sides": ["S", "S"]}, "another side"),
        (["43", "44"], {"sides": ["S", "2"]}, "is not N, S, E or W"),
    ],
)
def test_what_is_no_position_is_refused(degrees, cells, options, message):
    with pytest.raises(DataError, match=f"row 3, column .*{message}"):
        degrees(cells, **options)


def test_degrees_taken_for_packed_get_a_warning(degrees):
    assert "remove `packed`" in warning_texts(degrees(["43.5", "44.25"], packed="DDMM").notices)[0]


def test_a_misspelt_grid_is_not_taken_for_degrees(read):
    with pytest.raises(AnalysisError, match=r"no recipe 'gird'\. Did you mean 'grid'"):
        read("kg,hours\n1,1\n", columns={"x": {"gird": ["a", "b"], "degrees": 5}})


def test_a_joined_position_is_refused_in_its_own_file(read, tmp_path):
    (tmp_path / "reefs.csv").write_text("reef,lat\nA,43S\nB,4x\n")
    keys = {"join": [{"data": "reefs.csv", "by": "reef"}], "columns": {"lat": {"degrees": "lat"}}}
    with pytest.raises(DataError, match=r"reefs\.csv, row 3, column 'lat'"):
        read("kg,hours,reef\n1,1,B\n2,1,A\n", numbers=["lat"], **keys)
