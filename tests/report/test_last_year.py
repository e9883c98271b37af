"""The last year against the mean of the series, where a step is shorter than a year."""

import numpy as np
import pandas as pd
import pytest
from fishery import standardize


@pytest.mark.parametrize("missing", ["year == 2015 and month < 4", "year < 2013 and month > 9"])
def test_a_missing_quarter_does_not_move_a_flat_but_seasonal_stock(missing):
    random = np.random.default_rng(7)
    frame = pd.DataFrame({"year": random.integers(2010, 2016, 2400), "month": random.integers(1, 13, 2400)})
    season = np.array([0.3, 1, 2, 0.2])[(frame.month - 1) // 3]
    frame = frame.assign(effort=1, catch=season * random.lognormal(0, 0.1, 2400)).query(f"not ({missing})")
    columns = {"step": {"year_quarter": ["year", "month"]}}
    changes = standardize(frame, model="lognormal", year="step", formula="step", columns=columns).changes
    np.testing.assert_allclose(changes.ratio, 1, atol=0.02)
    assert (changes.lower < 1).all() and (changes.upper > 1).all()
