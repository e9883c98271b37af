"""`verify`, where R's own search ends at a lower likelihood than the saved fit has."""

from functools import cache

import pandas as pd
import pytest
from fishery import standardize, tows
from reproduce.designs import mend_hashes

from pyglmm_bridge.reproduce import verification

# What leaves gam at a straight line, and lmer at its start.
HANDICAPS = {'method = "REML"': 'method = "REML", sp = 1e5', "calc.derivs = TRUE": "optimizer = NULL"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    records, found = tows(n=300, years=3), tmp_path_factory.mktemp("better") / "results"
    records.loc[(records.depth - 175).abs() < 20, "catch"] = 0
    standardize(records, formula="year + (1 | vessel)", presence_formula="year + s(depth, k = 5)").save(
        found, False
    )
    return found


def test_a_better_fit_is_checked_at_its_estimates_and_a_wrong_error_still_fails(folder, monkeypatch):
    real, arguments = verification.run_script, {}
    once = cache(lambda script: real(script, *arguments[script]))

    def handicapped(script, *others):
        for sound, poor in HANDICAPS.items():
            script = script.replace(sound, poor)
        arguments[script] = others
        return once(script)

    monkeypatch.setattr(verification, "run_script", handicapped)
    found = verification.verify_folder(folder)
    text = " ".join(found.text.split())
    assert found.ok, found.text
    assert "higher log likelihood than gam's for presence" in text and "lmer's for the positives" in text

    index = pd.read_csv(folder / "index.csv")
    index.assign(se=0.95 * index.se).to_csv(folder / "index.csv", index=False)
    mend_hashes(folder)
    assert "se differs from R's" in verification.verify_folder(folder).text
