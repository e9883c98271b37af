"""Values reach R as what they are, and come back whole."""

import gc
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pyglmm_bridge.bridge import call


def in_r(function, value):
    return call(function, x=value).value


@pytest.mark.parametrize(
    ("values", "dtype", "kind"),
    [
        *(([1, 2], dtype, "integer") for dtype in ("int8", "uint16", "int64", "Int32", "int64[pyarrow]")),
        *(([1, None], dtype, "numeric") for dtype in ("float32", "Float64", "Int64", "uint8[pyarrow]")),
        ([2**31, -(2**31), 2**53], "int64", "numeric"),
        ([np.inf, 0.1], "float64", "numeric"),
        ([], "float64", "numeric"),
        *(([True, None, False], dtype, "logical") for dtype in ("boolean", "bool[pyarrow]")),
    ],
)
def test_numbers(values, dtype, kind):
    column = pd.Series(values, dtype=dtype)
    assert in_r("class", column) == [kind]
    assert_array_equal(in_r("identity", column), np.array(values, dtype=float))


@pytest.mark.parametrize("dtype", [object, "string", "string[pyarrow]"])
def test_text(dtype):
    assert in_r("identity", pd.Series(["NA", None, "é深"], dtype=dtype)) == ["NA", None, "é深"]


def test_a_frame_keeps_its_factors():
    frame = pd.DataFrame({"year": pd.Categorical([2001, None, 1999], [2001, 1999]), "x": [0.5, 1, 2]})
    assert in_r("dim", frame).tolist() == [3, 2]
    assert in_r("is.factor", frame["year"])[0]
    back = in_r("identity", frame)["year"]
    assert (list(back.cat.categories), list(back.cat.codes)) == (["2001", "1999"], [0, -1, 1])


def test_a_matrix_keeps_its_shape():
    matrix = np.arange(6.0).reshape(2, 3)
    assert_array_equal(in_r("rowSums", matrix), [3, 12])
    assert_array_equal(in_r("t", matrix), matrix.T)


def test_reading_arrays_does_not_wear_out_none():
    """Before Python 3.12, a C extension that miscounts its references to None aborts a long run."""
    arrays = [np.ones(2)] * 2000
    in_r("identity", arrays)
    gc.collect()
    before = sys.getrefcount(None)
    in_r("identity", arrays)
    assert sys.getrefcount(None) > before - 1000


def test_na_comes_back_as_a_quiet_nan():
    with np.errstate(all="raise"):
        for function in ("as.integer", "as.numeric"):
            assert np.isnan(in_r(function, ["NA"]) + 1).all()


@pytest.mark.parametrize("value", [object(), pd.Series([1, "a"]), pd.Series(pd.to_datetime(["2020-01-01"]))])
def test_there_is_no_fallback(value):
    with pytest.raises(TypeError, match="no R form"):
        in_r("identity", value)
