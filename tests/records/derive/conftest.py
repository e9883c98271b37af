import pandas as pd
import pytest


@pytest.fixture
def make(read):
    """The records with a factor `made` by a recipe, from columns given as keywords."""

    def make(recipe, keys=None, **columns):
        frame = pd.DataFrame(columns).assign(kg=1.0, hours=2.0)
        return read(frame, ["made"], columns={"made": recipe}, **keys or {})

    return make


@pytest.fixture
def measure(read_column):
    """The records with a number `made` by a recipe, from a file whose column `x` holds these cells."""

    def measure(recipe, cells, **keys):
        return read_column(cells, numbers=["made"], columns={"made": recipe}, **keys)

    return measure
