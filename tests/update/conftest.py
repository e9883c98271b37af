"""One fishery in two years, whose index has a closed form."""

import numpy as np
import pandas as pd
import pytest
from fishery import standardize, tows

KEYS = {"model": "lognormal", "formula": "year + vessel + depth", "covariates": "depth", "record_id": "tow"}


class Fishery:
    """To 2004 as it was published, and to 2005 as it is now: revised, and with a new and better vessel."""

    def __init__(self, folder):
        whole = tows(zeros=0).rename_axis("tow").reset_index()
        is_new = (whole.year == 2005) & (whole.vessel == "v1")
        whole.loc[is_new, "vessel"] = "newcomer"
        whole.loc[is_new, "catch"] *= 5
        in_2003, in_2004 = (whole.index[whole.year == year] for year in (2003, 2004))
        self.old = whole[whole.year < 2005].drop(in_2004[:7])
        self.new = whole.drop(in_2004[-2:])
        self.new.loc[in_2003[:20], "catch"] /= 4
        self.folder = folder
        self.run(self.old).save(folder, report=False)

    def run(self, frame, **keys):
        return standardize(frame, **KEYS | keys)

    def update(self, frame=None, keep=(), **keys):
        previous = {"folder": self.folder, "keep": list(keep)}
        return self.run(self.new if frame is None else frame, **{"previous": previous} | keys)

    @staticmethod
    def by_least_squares(frame, over=None, depth=None, average="equal"):
        """exp of each year's fitted ln(CPUE), averaged over the vessels and depths of the records `over`."""
        over = frame if over is None else over
        years, vessels = pd.get_dummies(frame.year), pd.get_dummies(frame.vessel)
        design = np.column_stack([years, vessels, frame.depth]).astype(float)
        beta = np.linalg.lstsq(design, np.log(frame.catch / frame.effort), rcond=None)[0]
        year, vessel = beta[: years.shape[1]], pd.Series(beta[years.shape[1] : -1], vessels.columns)
        if average == "records":
            return np.exp(year) * np.exp(over.vessel.map(vessel) + beta[-1] * over.depth).mean()
        own = over.vessel.drop_duplicates() if average == "equal" else over.vessel
        return np.exp(year + own.map(vessel).mean() + beta[-1] * (depth or over.depth.mean()))


@pytest.fixture(scope="session")
def fishery(tmp_path_factory):
    return Fishery(tmp_path_factory.mktemp("previous"))
