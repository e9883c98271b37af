"""A fit, its summary, anova, emmeans and 1,000 predictions.

Usage: python workflow.py RECORDS OUT FORMULA FACTOR

Every predictor is a factor. Under `index` are the F statistics, the means and the predictions' exponentials;
under `se`, the denominator df, the means' errors, and their df over and over.
"""

import re
import sys

import numpy as np
import pandas as pd

import pyglmm_bridge as pg


def main(path: str, out: str, formula: str, factor: str) -> None:
    records = pd.read_csv(path)
    predictors = set(re.findall(r"\w+", formula.partition("~")[2]))
    fit = pg.lmer(formula, records, factors=[name for name in records if name in predictors])
    print(fit.summary())
    tests, means, predictions = fit.anova(), fit.emmeans(factor), fit.predict(records[:1000])
    found = {
        "index": [*tests.statistic, *means.emmean, *np.exp(predictions)],
        "se": [*tests.den_df, *means.se, *np.resize(means.df, 1000)],
    }
    pd.DataFrame(found).to_csv(out, index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
