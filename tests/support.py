"""What many tests need: the real records, and a plain R process to compare with."""

import subprocess
from pathlib import Path

import pandas as pd
import pytest

from pyglmm_bridge.bridge.installation import conda_r_home

ROOT = Path(__file__).resolve().parent.parent
not_on_conda = pytest.mark.skipif(bool(conda_r_home()), reason="conda's rpy2 comes with its own R and advice")
needs_pandas_3 = pytest.mark.skipif(
    pd.__version__ < "3", reason="pandas 3 wrote these pickles, and no pandas opens a later one's"
)


def real_file(name):
    """A file of real records from beside the checkout; skips the test where they are absent."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is not in ../shared/data; the real records are not part of this repository")
    return path


def plain_r(script, folder, **frames):
    """Run R code in its own Rscript process, and return the data frame that it leaves in `out`.

    Each keyword is a DataFrame or a CSV file, which the script finds under that name.
    """
    lines = []
    for name, frame in frames.items():
        path = frame
        if isinstance(frame, pd.DataFrame):
            path = folder / f"{name}.csv"
            frame.to_csv(path, index=False)
        lines.append(f'{name} <- read.csv("{path}")')
    lines += [script, 'write.csv(out, "plain_r_out.csv", row.names = FALSE)']
    (folder / "plain.R").write_text("\n".join(lines), encoding="utf-8")
    done = subprocess.run(["Rscript", "--vanilla", "plain.R"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return pd.read_csv(folder / "plain_r_out.csv")


def warning_texts(notices):
    return [notice.text for notice in notices]
