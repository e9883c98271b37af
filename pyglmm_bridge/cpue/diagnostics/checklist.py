"""Pass-or-fail checks of an analysis, each with what was found and what to do about a failure."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...errors import listing
from ...notices import Phrase, public
from ...records.kept import name_rows
from ..checks.fits import is_separated
from ..checks.mean_catch import MeanCatch
from ..checks.outliers import outlying_records
from ..checks.support import LARGEST_SHARE
from ..parts.fitted import FittedPart
from ..pipeline import Standardised
from .family_checks import of_family
from .smooth_checks import Check, of_smooths
from .space_checks import of_fields, of_region

_FEWEST_RECORDS, _LARGEST_CV = 30, 0.6
_OTHER_DISTRIBUTION = (
    "Look at the QQ plot, and try another distribution. If it stays, bootstrap a model without fields."
)


def checks_table(
    done: Standardised, index: pd.DataFrame, residuals: pd.DataFrame
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and its column `found` as a confidential folder may show it."""
    found = [("", check) for check in _of_index(done, index)]
    found += [("", check) for check in of_region(done)]
    for name, fit in done.fits.items():
        own = residuals.residual[residuals.part == name].to_numpy()
        found += [
            (name, check)
            for check in (
                *_of_fit(fit),
                *of_family(fit, done.study),
                *of_smooths(fit, own),
                *of_fields(fit, done.study),
            )
        ]
        if name != "presence":
            of_catches = (*_of_residuals(own), _of_outliers(done, fit, own), _of_mean(done, fit))
            found += [(name, check) for check in of_catches]
    rows, shown = [], []
    for part, (check, ok, seen, advice) in found:
        phrase = seen if isinstance(seen, Phrase) else Phrase(seen, seen)
        rows.append((part, check, bool(ok), phrase.text, "" if ok else advice))
        shown.append(phrase.public_text)
    return pd.DataFrame(rows, columns=["part", "check", "passed", "found", "advice"]), shown


def _of_index(done: Standardised, index: pd.DataFrame) -> Iterator[Check]:
    share = len(done.records.dropped) / done.records.n_read
    yield (
        "At least four fifths of the records are used",
        share <= 0.2,
        f"{share:.1%} left out",
        "Read dropped.csv, and check that the rest stand for the fishery.",
    )
    # Under extra_years a step may have no records by design, and has a note that says so.
    n = index.n[index.groupby("year").n.transform("sum") > 0] if done.study.analysis.extra_years else index.n
    few = index.year[n.index[n < _FEWEST_RECORDS]].unique()
    yield (
        f"Every year has {_FEWEST_RECORDS} records or more",
        not len(few),
        f"fewer in {listing(few)}" if len(few) else Phrase.of("the fewest is {n:,}", n=n.min()),
        "Give those years little weight, or exclude them.",
    )
    bad = index.year[~(index["index"] > 0)].unique()
    yield (
        "Every year has an index above zero",
        not len(bad),
        f"not in {listing(bad)}" if len(bad) else "all have",
        "See the notes beside the index. An assessment cannot use those years.",
    )
    filled = sum(int(group.filled.sum()) for group in done.index.filled)
    if done.study.analysis.area is not None:
        yield (
            "No cell had to be filled",
            not filled,
            f"{filled} filled",
            "Run the other empty_cells rules too, and compare.",
        )
    if done.support:
        weak = index.year[done.support.notes.ravel() != ""].unique()
        yield (
            f"At most {LARGEST_SHARE:.0%} of a year's index is from beyond the records",
            not len(weak),
            f"more in {listing(weak)}" if len(weak) else "in no year is it more",
            "See the notes beside the index, and the warnings.",
        )
    wide = index.year[index.cv > _LARGEST_CV].unique()
    yield (
        f"Every CV is {_LARGEST_CV} or less",
        not len(wide),
        f"above it in {listing(wide)}" if len(wide) else f"the largest is {index.cv.max():.2f}",
        "Those years say little. Simplify the model, or hold a well-fished level with at.",
    )


def _of_fit(fit: FittedPart) -> Iterator[Check]:
    found = fit.estimates.diagnostics
    seen = "yes" if fit.converged else "no"
    yield (
        "The fit converged",
        fit.converged,
        seen if found.gradient is None else f"largest gradient {found.gradient:.1g}",
        "Simplify the formula, or rescale covariates with scale().",
    )
    yield (
        "No coefficient is aliased",
        not found.aliased,
        listing(found.aliased, 4) or "none is",
        "Empty cells cause this, and so do terms that say the same thing; drop or merge those.",
    )
    if fit.part.family.support.has_zeros:
        apart = is_separated(fit)
        yield (
            "Every coefficient is finite",
            not apart,
            "some records are predicted with certainty" if apart else "all are",
            "Merge sparse levels, or drop a term.",
        )
    if fit.part.terms.random or fit.removed:
        zero = fit.groups_at_zero
        yield (
            "No variance is at zero",
            not (zero or found.singular),
            listing(zero) or ("singular" if found.singular else "none is"),
            "The term can be dropped from this part without changing the index.",
        )


def _of_residuals(residuals: np.ndarray) -> Iterator[Check]:
    """The bounds are of practical size, since a significance test would fail every large fishery."""
    n, sd = len(residuals), residuals.std()
    skew = float(((residuals - residuals.mean()) ** 3).mean() / sd**3)
    yield (
        "Residuals have a spread near 1",
        abs(sd - 1) <= 0.2 + 2 / np.sqrt(n),
        f"standard deviation {sd:.2f}",
        _OTHER_DISTRIBUTION,
    )
    yield (
        "Residuals are not skewed",
        abs(skew) <= 0.5 + 2 * np.sqrt(6 / n),
        f"skewness {skew:z.2f}",
        _OTHER_DISTRIBUTION,
    )


def _of_mean(done: Standardised, fit: FittedPart) -> Check:
    mean = MeanCatch.of(fit, done.study)
    return (
        "The mean fitted catch matches the mean observed",
        mean.agrees,
        # The observed mean would give the total catch, from which a withheld one could be worked out.
        Phrase.of("{fitted:,.4g} against {observed:,.4g}", fitted=mean.fitted, observed=mean.observed),
        "The level of the index is doubtful. Try another distribution, or a term for effort.",
    )


def _of_outliers(done: Standardised, fit: FittedPart, residuals: np.ndarray) -> Check:
    """A share cannot show one record, and a fit may bend so far towards it that its residual cannot."""
    n, sizes = len(residuals), np.abs(residuals)
    share, largest = float((sizes > 3).mean()), int(sizes.argmax())
    seen = "{share:.1%}, where 0.3% is expected; the largest is {largest:.1f}"
    outliers = outlying_records(fit, done.study)[0]
    # The largest of n standard normals is near the square root of 2 ln n.
    if not len(outliers) and sizes[largest] > np.sqrt(2 * np.log(n)) + 2:
        outliers = fit.part.rows[[largest]]
    advice = _OTHER_DISTRIBUTION
    if len(outliers):
        seen += "; far beyond the rest: {rows}"
        advice = f"Check the catch and effort there. {advice}"
    return (
        "Few residuals lie beyond 3, and none far beyond",
        share <= 0.01 + 2 / n and not len(outliers),
        Phrase.of(
            seen, largest=residuals[largest], rows=name_rows(done.records, outliers), **public(share=share)
        ),
        advice,
    )
