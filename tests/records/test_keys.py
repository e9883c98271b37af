import json
import math
from pathlib import Path

import pytest

from pyglmm_bridge import AnalysisError
from pyglmm_bridge.records import RecordKeys


def test_keys_dump_to_plain_data_that_validates_again():
    keys = RecordKeys(
        data=[Path("a.csv"), "b.csv"],
        catch="kg",
        effort=["anglers", "hours"],
        exclude={"year": [2011, 2012.0], "gear": "pot"},
        ranges={"depth": [50, math.inf]},
        columns={
            "year": {"fishing_year": ["y", "m"], "starts": 7},
            "boat": {"recode": "vessel", "map": {7: "Ana"}},
            "km": {"distance": ["a", "b", "c", "d"], "fallback": {"column": "hours", "slope": 2}},
        },
    )
    dumped = json.loads(json.dumps(keys.model_dump(mode="json"), allow_nan=False))
    assert dumped["data"] == ["a.csv", "b.csv"]
    assert dumped["exclude"] == {"year": ["2011", "2012"], "gear": ["pot"]}
    assert dumped["columns"]["year"] == {"fishing_year": ["y", "m"], "starts": 7, "named_by": "start"}
    assert RecordKeys(**dumped) == keys


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ({"fishingyear": "date", "starts": 4}, "no recipe 'fishingyear'. Did you mean 'fishing_year'"),
        ({"starts": 4, "fishingyear": "date"}, "no recipe 'fishingyear'"),
        ({"fishing_year": "date", "start": 4}, "no option 'start'. Did you mean 'starts'"),
        ({"fishing_year": "date"}, "`starts` is needed"),
        ({"fishing_year": "date", "starts": 13}, "`starts` cannot be 13"),
        ({"bin": "depth"}, "either `breaks` or `quantiles`"),
        ({"bin": "depth", "breaks": [2, 1]}, "greater than the one before"),
        ({"bin": "depth", "breaks": [1, 2], "labels": ["a", "b"]}, "3 different `labels`"),
        ({"bin": "depth", "month": "date"}, "several recipes"),
        ({"distance": ["a", "b"]}, "too few columns"),
        ({"distance": list("abcd"), "fallback": {"colum": "h"}}, "Did you mean 'column'"),
        ("depth", "must be a recipe"),
    ],
)
def test_a_faulty_recipe_is_explained(recipe, message):
    with pytest.raises(AnalysisError, match=f"columns.x.*{message}"):
        RecordKeys(cpue="rate", columns={"x": recipe})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"catch": "kg"}, "No column is named for `effort`"),
        ({"cpue": "rate", "effort": "hours"}, "not both"),
        ({"cpue": "rate", "ranges": {"depth": [500, 50]}}, "ranges.depth must be two numbers"),
        ({"cpue": "rate", "ranges": {"depth": "12"}}, "ranges.depth must be two numbers"),
        ({"cpue": "rate", "encoding": "ansii"}, "'ansii' is not known"),
        ({"cpue": "rate", "separator": ";;"}, "one character"),
        ({"cpue": "rate", "date_format": "dd/mm/yyyy"}, "%d/%m/%Y"),
    ],
)
def test_faulty_keys_are_explained(keys, message):
    with pytest.raises(AnalysisError, match=message):
        RecordKeys(**keys)
