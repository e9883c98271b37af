import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pyglmm_bridge as pg
from pyglmm_bridge.cli import app


def simulate(n=700, years=range(2001, 2009), areas=("north", "south"), vessels=("a", "b", "c"), seed=1):
    random = np.random.default_rng(seed)
    year, area, vessel = (random.integers(len(levels), size=n) for levels in (years, areas, vessels))
    depth, hours = random.uniform(50, 300, n), random.uniform(1, 4, n)
    size = np.exp(2 - 0.05 * year + 0.3 * (area % 3) + 0.3 * (vessel % 3) + random.normal(0, 0.6, n))
    return pd.DataFrame(
        {
            "year": np.array(years)[year],
            "area": np.array(areas)[area],
            "vessel": np.array(vessels)[vessel],
            "depth": depth,
            "hours": hours,
            "kg": np.ceil(size * hours) * (random.random(n) < 0.7),
        }
    )


@pytest.fixture(scope="session")
def tows():
    return simulate


@pytest.fixture(scope="session")
def plain():
    return pg.standardize(
        simulate(), catch="kg", effort="hours", model="delta-lognormal", formula="year + vessel"
    )


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """A saved run with groups, awkward labels, a filled cell, a year of zeros and a year with no index."""
    records = simulate(1200, areas=("<script>alert(1)</script>", r"$x^$ & $\bad$", "_under", "Ærø\x07"))
    records = records[(records.year != 2002) | (records.area != "_under")].reset_index(drop=True)
    records.loc[records.year.isin([2004, 2006]), "kg"] = 0
    records.loc[(records.year == 2006) & (records.area == "_under") & (records.vessel == "a"), "kg"] = 5
    records = records.drop(records.index[(records.year == 2006) & (records.kg > 0)][1:])
    areas = list(records.area.unique())
    west = ["_under", r"$x^$ & $\bad$"]
    result = pg.standardize(
        records,
        catch="kg",
        effort="hours",
        model="delta-lognormal",
        formula="year * area + depth + vessel",
        presence_formula="year",
        covariates=["depth"],
        area="area",
        groups={"=west": west, "east\n1 2": [area for area in areas if area not in west]},
        empty_cells="same",
        retrospective=1,
        title="<i>Perch</i> & cod",
        units="$ per $hour",
        reference_lines={"_limit": 4.0},
    )
    folder = tmp_path_factory.mktemp("awkward")
    result.save(folder, docx=True)
    return folder


@pytest.fixture
def pyglmm():
    """Run the command in this process, and return what it printed. Its errors are raised."""

    def run(*arguments):
        done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.output

    return run
