"""Every kind of notice, worst first. A code is public, and never changes. docs/warnings.md lists them."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from ..errors import AnalysisError, suggest

Affects = Literal["index", "limits", "nothing"]


class Kind(NamedTuple):
    """`gist` names the notice in the report's first paragraph. It is a template of the notice's values.

    A notice that affects nothing is not named there, and has no gist.
    """

    affects: Affects
    gist: str = ""


CODES = {
    "not-converged": Kind("index", "the model did not converge"),
    "badly-scaled": Kind("index", "the units of {names} may have misled R's search"),
    "offset-not-logged": Kind("index", "the offset {name} seems not to be logged"),
    "catches-miss-years": Kind("index", "the table of catches lacks some years, which count as zero"),
    "zeros-filtered-out": Kind("index", "records were chosen by their catch, so the zeros are missing"),
    "other-units": Kind("index", "some records may be in other units"),
    "stray-years": Kind("index", "some records seem to have the wrong year"),
    "wild-catch": Kind("index", "a catch rate is wildly high"),
    "negative-index": Kind("index", "the model gives negative values"),
    "drift": Kind("index", "a drift in {name} may pass for a change in the stock"),
    "one-record": Kind("index", "a single record weighs heavily on {years}"),
    "far-values": Kind("index", "some values of {name} look like errors"),
    "missing-value-code": Kind("index", "{name} seems to hold a code for a missing value"),
    "target-in-term": Kind(
        "index", "a term is made from the target's own catch, which can flatten the trend"
    ),
    "random-term-ignored": Kind("index", "the index leaves out a random interaction with year"),
    "one-point": Kind("index", "the index is the trend at one point only"),
    "far-positions": Kind("index", "some positions look like errors"),
    "no-knots": Kind("index", "a cycle's two ends are made equal"),
    "no-index": Kind("index", "part of the series has no index"),
    "not-estimable": Kind("index", "the model cannot estimate some cells"),
    "year-filtered-out": Kind("index", "a rule left some years with no record"),
    "cells-filled": Kind("index", "empty cells were filled by a rule"),
    "no-catch": Kind("index", "the value is set to 0 where nothing was caught"),
    "extrapolation": Kind("index", "the index stands outside the records' range of {name}"),
    "grid-beyond-records": Kind("index", "the index rests in part on extrapolation"),
    "grid-lacks-variable": Kind("index", "the grid lacks {name}, which differs from place to place"),
    "squares-in-degrees": Kind("index", "the grid's squares were weighted as if positions were degrees"),
    "grid-layers": Kind("index", "the grid has layers that may be years"),
    "grid-keeps-excluded": Kind("index", "the index includes ground whose records were left out"),
    "varying-slope": Kind("index", "the slope of {name} may vary about the wrong value"),
    "coarse-mesh": Kind("index", "the mesh is coarse for the fields"),
    "separation": Kind("index", "some coefficients are practically infinite"),
    "aliased": Kind("index", "the records cannot tell some coefficients apart"),
    "presence-above-one": Kind("index", "the proportion positive is put above 1"),
    "selection-failed": Kind("index", "a fit failed while the terms were being chosen"),
    "refit-differs": Kind("index", "a second fit gave other estimates"),
    "r-warning": Kind("index", "R warned about the fit"),
    "repeated-records": Kind("index", "corrected records may count twice"),
    "amounts-repeated": Kind("index", "a haul's catch seems to count once for each of its rows"),
    "amounts-differ": Kind("index", "some hauls have several amounts, and equal ones count as one"),
    "catch-rows-undecided": Kind("index", "some catches were left out for lack of a value"),
    "catch-counted-twice": Kind("index", "a joined catch may count more than once"),
    "catches-without-set": Kind("index", "some catches belong to no set"),
    "catches-without-species": Kind("index", "some catches have no species"),
    "misspelt-species": Kind("index", "a species may be spelt in two ways"),
    "sets-merged": Kind("index", "different sets may have been taken as one"),
    "unmatched-records": Kind("index", "some records found no match in a joined table"),
    "columns-differ": Kind("index", "two tables disagree about a column"),
    "blank-catch": Kind("index", "blank catches were not counted as zeros"),
    "errors-read-as-zero": Kind("index", "a spreadsheet's error values may count as zero catches"),
    "many-left-out": Kind("index", "over a fifth of the records were left out"),
    "duplicates": Kind("index", "some records may have been entered twice"),
    "totals-kept": Kind("index", "some records may be rows of totals"),
    "records-above-header": Kind("index", "some records above the header were not read"),
    "sheets-not-read": Kind("index", "other sheets may hold records"),
    "ragged-rows": Kind("index", "some rows' cells may have shifted"),
    "decimal-mark": Kind("index", "a decimal mark was guessed"),
    "mixed-dates": Kind("index", "some dates may have their day and month swapped"),
    "dates-without-days": Kind("index", "some dates may lack their day"),
    "months-or-quarters": Kind("index", "quarters may have been read as months"),
    "all-midnight": Kind("index", "a column of times seems to hold dates alone"),
    "decimal-hours": Kind("index", "hours and minutes may have been read as decimal hours"),
    "packed-degrees": Kind("index", "positions may have been unpacked wrongly"),
    "doubtful-time-order": Kind("index", "the years may be in the wrong order"),
    "uneven-times": Kind("index", "uneven times count as even steps"),
    "similar-levels": Kind("index", "some levels of {name} may be one level"),
    "odd-level": Kind("index", "a level of {name} may be a ditto mark or a total"),
    "value-never-seen": Kind("index", "a condition names a value that never occurs"),
    "first-year-newcomers": Kind("index", "vessels that were there from the start count as newcomers"),
    "targeting-separated": Kind("index", "one species alone decides whether some records are kept"),
    "overdispersion": Kind(
        "limits", "the limits are too narrow, as the catches vary more than the model allows"
    ),
    "resampling-ignores-clusters": Kind(
        "limits", "the limits are too narrow, as single records were resampled"
    ),
    "rare-levels": Kind("limits", "rare levels widen the limits"),
    "few-resampling-units": Kind("limits", "the limits are rough"),
    "few-replicates": Kind("limits", "the limits rest on too few replicates"),
    "replicates-failed": Kind("limits", "some replicates failed"),
    "replicates-warned": Kind("limits", "R warned in some replicates"),
    "no-relative-limits": Kind("limits", "the relative index has no limits"),
    "singular": Kind("limits", "the fit is singular"),
    "unreliable-variances": Kind("limits", "the fit's variances are unreliable"),
    "years-not-independent": Kind("limits", "the index's values are not independent of each other"),
    "not-nested": Kind("limits", "a test compares models that may not be nested"),
    "few-clusters": Kind("limits", "robust errors rest on too few clusters"),
    "refit-failed": Kind("nothing"),
    "refit-warned": Kind("nothing"),
    "variant-failed": Kind("nothing"),
    "level-passed-over": Kind("nothing"),
    "no-relative-index": Kind("nothing"),
    "reference-years-missing": Kind("nothing"),
    "no-time-order": Kind("nothing"),
    "no-calendar": Kind("nothing"),
    "categories-reordered": Kind("nothing"),
    "area-in-no-index": Kind("nothing"),
    "records-without-id": Kind("nothing"),
    "catch-rows-left-out": Kind("nothing"),
    "missing-catch": Kind("nothing"),
    "incomplete-rows": Kind("nothing"),
    "unused-levels": Kind("nothing"),
    "rows-passed-over": Kind("nothing"),
    "totals-left-out": Kind("nothing"),
    "spellings-merged": Kind("nothing"),
    "na-as-level": Kind("nothing"),
    "encoding-guessed": Kind("nothing"),
    "no-time-zone": Kind("nothing"),
    "times-as-days": Kind("nothing"),
    "tied-quantiles": Kind("nothing"),
    "nothing-split": Kind("nothing"),
    "no-composition": Kind("nothing"),
    "compositions-pooled": Kind("nothing"),
    "targeting-aliased": Kind("nothing"),
    "sparse-levels": Kind("nothing"),
    "separated-levels": Kind("nothing"),
    "no-catch-estimated": Kind("nothing"),
    "all-positive": Kind("nothing"),
    "aliased-cells": Kind("nothing"),
    "single-level": Kind("nothing"),
    "zero-variance": Kind("nothing"),
    "no-extra-zeros": Kind("nothing"),
    "other-engine": Kind("nothing"),
    "r-message": Kind("nothing"),
    "offset-at-zero": Kind("nothing"),
    "indicator-at-mean": Kind("nothing"),
    "not-back-transformed": Kind("nothing"),
    "differences-of-means": Kind("nothing"),
    "sensitivity-refit": Kind("nothing"),
    "selection-refit": Kind("nothing"),
    "distribution-refit": Kind("nothing"),
    "step-refit": Kind("nothing"),
    "retrospective-refit": Kind("nothing"),
    "no-influence-trend": Kind("nothing"),
    "map-swapped": Kind("nothing"),
    "in-variant": Kind("nothing"),
    "variant-not-compared": Kind("nothing"),
    "variant-not-loaded": Kind("nothing"),
    "edited-file-kept": Kind("nothing"),
    "index-discloses": Kind("nothing"),
    "totals-withheld": Kind("nothing"),
    "report-failed": Kind("nothing"),
    "figure-failed": Kind("nothing"),
    "missing-font": Kind("nothing"),
    "steps-differ": Kind("nothing"),
    "series-differ": Kind("nothing"),
    "partial-years": Kind("nothing"),
    "years-not-exported": Kind("nothing"),
}


def check_codes(accept: Iterable[str]) -> None:
    for code in accept:
        if code not in CODES:
            raise AnalysisError(
                f"accept: no notice has the code '{code}'. {suggest(code, CODES)} A result's codes are in "
                "its notices.csv."
            )
