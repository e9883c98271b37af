"""What release 0.2 computed, and what it pickled. Never edit its output, indices.csv and results/."""

import gzip
import pickle
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from formats.analyses import ANALYSES
from numpy.testing import assert_allclose
from support import needs_pandas_3

import pyglmm_bridge as pg

HERE = Path(__file__).parent
PICKLED = ["mixed", "inflated", "smooth", "confidential", "loaded"]


@pytest.mark.parametrize("name", ANALYSES)
def test_an_index_and_its_errors_have_not_moved(name):
    then, now = pd.read_csv(HERE / "indices.csv").query("analysis == @name"), ANALYSES[name]().index
    assert len(then) == len(now)
    # Where glmmTMB or glmer made the fit, its optimiser stops elsewhere in another version.
    by_optimiser = name in ("negbin1", "zip", "zinb", "glmmTMB", "cloglog by glmer")
    assert_allclose(now["index"], then["index"], rtol=1e-4 if by_optimiser else 1e-6)
    for column in ("se", "relative_upper"):
        assert_allclose(now[column], then[column], rtol=2e-3 if by_optimiser else 1e-4)


def unpickled(name):
    return pickle.loads(gzip.decompress((HERE / "results" / f"{name}.pickle.gz").read_bytes()))


@needs_pandas_3
@pytest.mark.parametrize("name", PICKLED)
def test_a_pickled_result_works_out_the_tables_that_it_had_not_yet(name, tmp_path):
    """Each was pickled before any of these was asked for."""
    result, then = unpickled(name), pd.read_csv(HERE / "results" / "tables.csv").query("result == @name")
    assert then.table.nunique() >= 5
    for (table, column), rows in then.groupby(["table", "column"]):
        assert_allclose(getattr(result, table)[column], rows.value, rtol=1e-4, atol=1e-8, err_msg=table)
    assert list(result.notices.text) == result.warnings
    pickle.loads(pickle.dumps(result)).save(tmp_path / "again", report=False)
    assert_allclose(pg.load(tmp_path / "again").index["index"], result.index["index"])


@needs_pandas_3
def test_a_pickled_result_has_its_fits_and_its_variants():
    result = unpickled("mixed")
    for part, fit in result.fits.items():
        assert_allclose(
            fit.coefficients.estimate, result.coefficients.estimate[result.coefficients.part == part]
        )
    means = result.fits["positive"].emmeans(["area", "year"], df_method="asymptotic")
    in_cells = result.cells.query("area == 'a'").eta_positive
    fixed_part = means.query("area == 'a'").emmean
    assert_allclose(fixed_part, in_cells, atol=1e-4)
    assert unpickled("confidential").variants["gamma"].parts.distribution.tolist() == ["binomial", "gamma"]


@needs_pandas_3
def test_a_pickled_index_opens_without_r():
    code = (
        "import gzip, pickle, sys; index = pickle.load(gzip.open(sys.argv[1])).index; "
        "print(len(index), 'rpy2' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, HERE / "results" / "mixed.pickle.gz"], capture_output=True
    )
    assert done.stdout.split() == [b"4", b"False"], done.stderr
