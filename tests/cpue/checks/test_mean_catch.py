"""The mean fitted catch against the mean observed."""

import numpy as np
import pandas as pd
import pytest
from fishery import standardize

from pyglmm_bridge.cpue.checks.mean_catch import MeanCatch


def records(draw):
    random = np.random.default_rng(1)
    frame = pd.DataFrame({"year": 2010 + np.arange(2000) % 4, "effort": random.uniform(1, 3, 2000)})
    return frame.assign(catch=frame.effort * draw(random) * (random.random(2000) < 0.7))


def test_a_lognormal_of_gamma_catches_misses_their_mean_and_a_gamma_does_not():
    """With a gamma of shape 1/2, ln y has variance pi^2 / 2, and its lognormal mean is 3.3 times too high."""
    frame = records(lambda random: random.gamma(0.5, size=2000))
    result = standardize(frame, formula="year")
    assert 'try model = "delta-gamma"' in result.notices.set_index("code").text["mean-misfit"]
    assert not result.checks.set_index("check").passed["The mean fitted catch matches the mean observed"]
    done = result._source._done
    mean = MeanCatch.of(done.fits["positive"], done.study)
    assert mean.observed == pytest.approx(frame.catch.mean())
    assert mean.fitted / mean.observed == pytest.approx(3.3, rel=0.25)
    assert "mean-misfit" not in set(standardize(frame, formula="year", model="delta-gamma").notices.code)


def test_an_index_of_the_median_is_no_misfit():
    frame = records(lambda random: random.lognormal(0, 1.5, 2000)).query("catch > 0")
    assert "mean-misfit" not in set(standardize(frame, formula="year", model="lognormal").notices.code)
