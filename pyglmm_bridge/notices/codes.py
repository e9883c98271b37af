"""Every kind of notice, worst first. A code is public, and never changes. The manual lists them from here."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from ..errors import AnalysisError, suggest

Affects = Literal["index", "limits", "nothing"]


class Kind(NamedTuple):
    """`gist` names the notice in the report's first paragraph. It is a template of the notice's values.

    A notice that affects nothing is not named there, and has no gist. `when` is its entry in the manual.
    """

    affects: Affects
    gist: str = ""
    when: str = ""


CODES = {
    "not-converged": Kind(
        "index",
        "the model did not converge",
        when="The optimiser stopped short of the maximum of the likelihood.",
    ),
    "badly-scaled": Kind(
        "index",
        "the units of {names} may have misled R's search",
        when="R's own function met variables whose units can mislead its search.",
    ),
    "offset-not-logged": Kind(
        "index",
        "the offset {name} seems not to be logged",
        when="Under a log link, an offset looks like an exposure, such as effort, and not like its "
        "logarithm.",
    ),
    "catches-miss-years": Kind(
        "index",
        "the table of catches lacks some years, which count as zero",
        when="No record of some year has a row in `catches`.",
    ),
    "catches-incomplete": Kind(
        "index",
        "the table of catches seems to lack some sets, which count as zero",
        when="The share of records with no row in `catches` jumps in some year or month.",
    ),
    "species-relabelled": Kind(
        "index",
        "the target may have another label in some years",
        when="Another species label of `catches` appears in the years in which the target's label grows "
        "rare.",
    ),
    "zeros-filtered-out": Kind(
        "index",
        "records were chosen by their catch, so the zeros are missing",
        when="A rule on the catch left no record with a catch of zero.",
    ),
    "zeros-jump": Kind(
        "index",
        "the share of zeros jumps, so some may be missing or false",
        when="The share of zeros jumps in some year, or for a vessel or a month in some year.",
    ),
    "other-units": Kind(
        "index",
        "some records may be in other units",
        when="The effort or catch of some years, vessels or files is far from the rest.",
    ),
    "stray-years": Kind(
        "index",
        "some records seem to have the wrong year",
        when="A year is far from the others, such as 98 beside 1998.",
    ),
    "wild-catch": Kind(
        "index",
        "a catch rate is wildly high",
        when="A catch rate is far above any other for its year, place and so on.",
    ),
    "negative-index": Kind(
        "index",
        "the model gives negative values",
        when="The index, a cell, or a series in `compare` is below zero.",
    ),
    "confounded": Kind(
        "index",
        "the records cannot tell {name} from the years",
        when="Without the shrinkage of a random term or a smooth, some years cannot be compared with the "
        "rest.",
    ),
    "shrinkage": Kind(
        "index",
        "the trend depends on how far {name} is shrunk",
        when="The trend changes when the random terms and smooths are not shrunk.",
    ),
    "spread-by-year": Kind(
        "index",
        "a change in the scatter of catches may pass for a change in the stock",
        when="The trend changes when a lognormal part has a variance for each year.",
    ),
    "areas-apart": Kind(
        "index",
        "the trend differs from one {name} to another",
        when="The trend changes when each area has a trend of its own.",
    ),
    "modes-at-zero": Kind(
        "index",
        "the mean over the records leaves out the effects of {name}",
        when="The trend changes when each record keeps its own random effects, in place of zero.",
    ),
    "drift": Kind(
        "index",
        "a drift in {name} may pass for a change in the stock",
        when="The trend changes with one more term: effort, the month, or a variable that one part of the "
        "model lacks.",
    ),
    "one-record": Kind(
        "index",
        "a single record weighs heavily on {years}",
        when="Leaving out one record moves its year's index by over 25%.",
    ),
    "unfished-areas": Kind(
        "index",
        "the index for {years} counts areas that were not fished then",
        when="Over a quarter of a year's index is from areas with no record in that year.",
    ),
    "unfished-months": Kind(
        "index",
        "the records of {years} lack months that other years have",
        when="A year lacks months that hold over a quarter of the other years' records.",
    ),
    "thin-cells": Kind(
        "index",
        "one or two records carry the index for {years}",
        when="Over a quarter of a year's index is from cells that have one or two records.",
    ),
    "far-values": Kind(
        "index",
        "some values of {name} look like errors",
        when="A few values of a covariate are far from the rest.",
    ),
    "missing-value-code": Kind(
        "index",
        "{name} seems to hold a code for a missing value",
        when="A column holds a number such as -999, which is often a code for a missing value.",
    ),
    "target-in-term": Kind(
        "index",
        "a term is made from the target's own catch, which can flatten the trend",
        when="A variable of the model is made from the target's catch.",
    ),
    "chosen-by-catch": Kind(
        "index",
        "records were chosen by their catch, which can flatten the trend",
        when="A rule on the target's catch cuts some years more than others.",
    ),
    "catch-limit": Kind(
        "index",
        "catches pile up at a limit, which flattens the trend",
        when="Catches pile up at their highest value, as under a bag or trip limit.",
    ),
    "infinite-variance": Kind(
        "index",
        "the positive catches are given an infinite variance",
        when="A generalised gamma's sigma times Q is -1/2 or less, so its mean rests on catches larger than "
        "any seen.",
    ),
    "mean-misfit": Kind(
        "index",
        "the model's mean catch is not that of the records",
        when="The mean fitted catch is far from the mean observed.",
    ),
    "random-term-ignored": Kind(
        "index",
        "the index leaves out a random interaction with year",
        when="A term such as `(1 | year:area)` is not in `keep_random`.",
    ),
    "one-point": Kind(
        "index",
        "the trend depends on the point at which the index is read",
        when="The trend changes when a variable is averaged over the `habitat` and not held at one value; "
        "or a smooth has `by = year`, and the grid lacks its variable.",
    ),
    "far-positions": Kind(
        "index",
        "some positions look like errors",
        when="A few positions are far from the rest.",
    ),
    "positions-not-km": Kind(
        "index",
        "the positions seem not to be in km",
        when='Under `units = "km"`, positions span over 20,000, or look like degrees.',
    ),
    "distances-stretched": Kind(
        "index",
        "the map's projection stretches distances",
        when="The projection stretches distances by over 10% at a twentieth of the records.",
    ),
    "no-knots": Kind(
        "index",
        "a cycle's two ends are made equal",
        when="A cyclic smooth has no `knots`, so its lowest and highest values are taken as one point of "
        "the cycle.",
    ),
    "no-index": Kind(
        "index",
        "part of the series has no index",
        when="Some year has no index.",
    ),
    "not-estimable": Kind(
        "index",
        "the model cannot estimate some cells",
        when="The records cannot give a cell, a mean, a contrast or a prediction.",
    ),
    "level-moved": Kind(
        "index",
        "the index has changed its level, and the reference lines may not have",
        when="The published years have moved by over 10% since the `previous` run, and `reference_lines` "
        "are set.",
    ),
    "not-kept": Kind(
        "index",
        "some of what was to be kept from the previous run could not be",
        when="A level, a vessel or the class breaks that `previous.keep` asks for are gone.",
    ),
    "year-filtered-out": Kind(
        "index",
        "a rule left some years with no record",
        when="`core_vessels` or `stephens_maccall` left a year with no record.",
    ),
    "cells-filled": Kind(
        "index",
        "empty cells were filled by a rule",
        when="A year and area could not be estimated, and was filled by the rule in `empty_cells`.",
    ),
    "no-catch": Kind(
        "index",
        "the value is set to 0 where nothing was caught",
        when="A year, or a year and area, has only catches of zero.",
    ),
    "extrapolation": Kind(
        "index",
        "the index is read at values of {name} that the records lack",
        when="Over a quarter of a year's index is read at values of a covariate that lie outside the "
        "records, or in a gap among them.",
    ),
    "grid-beyond-records": Kind(
        "index",
        "the index for {years} counts ground that is far from the records",
        when="Over a quarter of a year's index is from cells far from that year's records.",
    ),
    "records-off-grid": Kind(
        "index",
        "most records lie off the grid",
        when="Over half of the records lie off the grid.",
    ),
    "grid-without-sizes": Kind(
        "index",
        "the grid's cells count the same, though their areas differ",
        when="A grid is regular in degrees, and has no sizes for cells that differ by over a fifth.",
    ),
    "grid-lacks-variable": Kind(
        "index",
        "the grid lacks {name}, which differs from place to place",
        when="The grid lacks a variable that differs from place to place, or that may do so in a model "
        "without fields.",
    ),
    "total-at-one-point": Kind(
        "index",
        "the total takes all the ground to be at the mean {name}",
        when="A `total` takes the whole region to be at one covariate's mean.",
    ),
    "squares-in-degrees": Kind(
        "index",
        "the grid's squares were weighted as if positions were degrees",
        when="A grid's squares were weighted as degrees, and the second column of `map` is not named as a "
        "latitude.",
    ),
    "grid-layers": Kind(
        "index",
        "the grid has layers that may be years",
        when="The grid has several rows for one position.",
    ),
    "grid-keeps-excluded": Kind(
        "index",
        "the index includes ground whose records were left out",
        when="`include` or `exclude` left out ground that the grid still has.",
    ),
    "varying-slope": Kind(
        "index",
        "the slope of {name} may vary about the wrong value",
        when="A covariate in `space.varying` has a mean over 2 SDs from zero, or differs within a year and "
        "has no fixed term.",
    ),
    "coarse-mesh": Kind(
        "index",
        "the mesh is coarse for the fields",
        when="The fields' range is under 3 spacings of the mesh.",
    ),
    "separation": Kind(
        "index",
        "some coefficients are practically infinite",
        when="The model predicts some records with certainty, so some coefficients are practically infinite.",
    ),
    "aliased": Kind(
        "index",
        "the records cannot tell some coefficients apart",
        when="The records cannot tell some coefficients apart, so those were dropped.",
    ),
    "presence-above-one": Kind(
        "index",
        "the proportion positive is put above 1",
        when='`presence_link = "log1p"` gives a proportion over 1.',
    ),
    "selection-failed": Kind(
        "index",
        "a fit failed while the terms were being chosen",
        when="`select` could not try a term, because a fit failed.",
    ),
    "refit-differs": Kind(
        "index",
        "a second fit gave other estimates",
        when="A `Fit` had to be fitted again in R, and came to other estimates.",
    ),
    "r-warning": Kind(
        "index",
        "R warned about the fit",
        when="R gave a warning about the model itself.",
    ),
    "repeated-records": Kind(
        "index",
        "corrected records may count twice",
        when="Stacked files of records, or of `catches`, hold the same set more than once. See `record_id`.",
    ),
    "amounts-repeated": Kind(
        "index",
        "a haul's catch seems to count once for each of its rows",
        when="A set's rows in `catches` repeat one amount, and were added up.",
    ),
    "amounts-differ": Kind(
        "index",
        "some hauls have several amounts, and equal ones count as one",
        when='Under `combine = "once"`, a set has several amounts of a species.',
    ),
    "catch-rows-undecided": Kind(
        "index",
        "some catches were left out for lack of a value",
        when="Rows of `catches` lack a value that `catches.where` needs, and were left out.",
    ),
    "catch-counted-twice": Kind(
        "index",
        "a joined catch may count more than once",
        when="Several records take one row of a joined catch.",
    ),
    "catches-without-set": Kind(
        "index",
        "some catches belong to no set",
        when="Rows of `catches` match no record.",
    ),
    "catches-without-species": Kind(
        "index",
        "some catches have no species",
        when="Rows of `catches` have a catch and no species.",
    ),
    "misspelt-species": Kind(
        "index",
        "a species may be spelt in two ways",
        when="One species label looks like a misspelling of a label that the analysis uses.",
    ),
    "sets-merged": Kind(
        "index",
        "different sets may have been taken as one",
        when="In a table with a row for each set and species, rows share a key but differ in file, date or "
        "vessel.",
    ),
    "unmatched-records": Kind(
        "index",
        "some records found no match in a joined table",
        when="A `join` has no row for some records.",
    ),
    "columns-differ": Kind(
        "index",
        "two tables disagree about a column",
        when="Two linked tables have one column, with different values.",
    ),
    "blank-catch": Kind(
        "index",
        "blank catches were not counted as zeros",
        when='A catch is blank and `blank_catch` is `"drop"`, so its record was left out.',
    ),
    "errors-read-as-zero": Kind(
        "index",
        "a spreadsheet's error values may count as zero catches",
        when="Blank catches count as zero, and the file's format (xls) cannot tell a blank from an error "
        "value.",
    ),
    "many-left-out": Kind(
        "index",
        "over a fifth of the records were left out",
        when="Over a fifth of the records were left out.",
    ),
    "duplicates": Kind(
        "index",
        "some records may have been entered twice",
        when="Rows repeat others in every column.",
    ),
    "totals-kept": Kind(
        "index",
        "some records may be rows of totals",
        when='Rows that say "total" were kept.',
    ),
    "records-above-header": Kind(
        "index",
        "some records above the header were not read",
        when="Rows above the header look like records.",
    ),
    "sheets-not-read": Kind(
        "index",
        "other sheets may hold records",
        when="A workbook has more sheets that look like records.",
    ),
    "ragged-rows": Kind(
        "index",
        "some rows' cells may have shifted",
        when="Rows have more or fewer cells than the header.",
    ),
    "decimal-mark": Kind(
        "index",
        "a decimal mark was guessed",
        when="A number such as 1,234 can be read in two ways.",
    ),
    "mixed-dates": Kind(
        "index",
        "some dates may have their day and month swapped",
        when="A column writes its dates in two ways.",
    ),
    "dates-without-days": Kind(
        "index",
        "some dates may lack their day",
        when="A recipe needs the day, and every date is the first of a month.",
    ),
    "months-or-quarters": Kind(
        "index",
        "quarters may have been read as months",
        when="A column of months runs from 1 to 4, so it may hold quarters.",
    ),
    "all-midnight": Kind(
        "index",
        "a column of times seems to hold dates alone",
        when="Every time of day is midnight, so the column may hold dates alone.",
    ),
    "decimal-hours": Kind(
        "index",
        "hours and minutes may have been read as decimal hours",
        when="The decimals of a time are all under .60, so they may be minutes.",
    ),
    "packed-degrees": Kind(
        "index",
        "positions may have been unpacked wrongly",
        when="With `packed`, every position is within 4 degrees of 0.",
    ),
    "doubtful-time-order": Kind(
        "index",
        "the years may be in the wrong order",
        when="The years are a categorical whose order is merely alphabetical, or against the calendar.",
    ),
    "uneven-times": Kind(
        "index",
        "uneven times count as even steps",
        when="An `ar1` or `toep` term has gaps among its times, and takes them as even steps.",
    ),
    "similar-levels": Kind(
        "index",
        "some levels of {name} may be one level",
        when="Levels that look alike were kept apart.",
    ),
    "odd-level": Kind(
        "index",
        "a level of {name} may be a ditto mark or a total",
        when='A level is a ditto mark, or a word such as "all".',
    ),
    "value-never-seen": Kind(
        "index",
        "a condition names a value that never occurs",
        when="An expression compares a column with a number that it never holds.",
    ),
    "first-year-newcomers": Kind(
        "index",
        "vessels that were there from the start count as newcomers",
        when="A `learning` recipe has no `only`, so vessels that were there from the start count as "
        "newcomers.",
    ),
    "targeting-separated": Kind(
        "index",
        "one species alone decides whether some records are kept",
        when="In `stephens_maccall`, the target is always or never caught with a species.",
    ),
    "overdispersion": Kind(
        "limits",
        "the limits are too narrow, as the catches vary more than the model allows",
        when="The dispersion of a Poisson model, or of a binomial with several trials, is over 1.5.",
    ),
    "narrow-limits": Kind(
        "limits",
        "the limits are narrower than the records' own scatter allows",
        when="Robust standard errors, by record or by trip, are over 1.25 times those reported.",
    ),
    "shared-error": Kind(
        "limits",
        "the exported errors are mostly one that all years share",
        when="`export` wrote errors whose median is over 1.5 times that of the relative index. Add "
        "`--errors relative`.",
    ),
    "resampling-ignores-clusters": Kind(
        "limits",
        "the limits are too narrow, as single records were resampled",
        when="A model with random terms is resampled by single records. See `resample_by`.",
    ),
    "one-unit-strata": Kind(
        "limits",
        "some strata have one sampling unit, so their variance is a guess",
        when="A stratum has one sampling unit in some year, so its variance is a guess.",
    ),
    "unit-spans-strata": Kind(
        "limits",
        "some sampling units lie in several strata",
        when="One level of `resample_by` lies in several strata.",
    ),
    "rare-levels": Kind(
        "limits",
        "rare levels widen the limits",
        when="Levels with few records have a full share of the average. See `average`.",
    ),
    "few-resampling-units": Kind(
        "limits",
        "the limits are rough",
        when="There are under 20 units to resample.",
    ),
    "few-replicates": Kind(
        "limits",
        "the limits rest on too few replicates",
        when="`confint` has too few replicates for its level.",
    ),
    "replicates-failed": Kind(
        "limits",
        "some replicates failed",
        when="Some replicates failed, and are left out.",
    ),
    "replicates-warned": Kind(
        "limits",
        "R warned in some replicates",
        when="R warned in replicates that are kept.",
    ),
    "no-relative-limits": Kind(
        "limits",
        "the relative index has no limits",
        when="In some replicates the years in `relative_to` have no positive mean.",
    ),
    "singular": Kind(
        "limits",
        "the fit is singular",
        when="A random term's variance is 0, or a correlation is 1 or -1.",
    ),
    "unreliable-variances": Kind(
        "limits",
        "the fit's variances are unreliable",
        when="`glmer` was used with a family that it fits badly.",
    ),
    "years-not-independent": Kind(
        "limits",
        "the index's values are not independent of each other",
        when="The year is a smooth, a random term or a random walk, or is left to the fields, so each "
        "year's value borrows from the others.",
    ),
    "not-nested": Kind(
        "limits",
        "a test compares models that may not be nested",
        when="`anova` compares fits that may not be nested.",
    ),
    "few-clusters": Kind(
        "limits",
        "robust errors rest on too few clusters",
        when="Robust errors, of a fit or of a year's index, rest on under 10 clusters; or a factor's level "
        "lies in one cluster.",
    ),
    "refit-failed": Kind("nothing", when="A refit for `drop1` or `influence` failed."),
    "refit-warned": Kind(
        "nothing", when="A refit for `drop1` or `influence` warned, did not converge or became singular."
    ),
    "variant-failed": Kind("nothing", when="A variant failed, and is left out."),
    "previous-differs": Kind(
        "nothing",
        when="The published years have moved by over 10% since the `previous` run, and there are no "
        "`reference_lines`.",
    ),
    "previous-replaced": Kind("nothing", when="`previous` seems to hold an earlier try at the same update."),
    "previous-not-compared": Kind("nothing", when="The index shares no year or group with the previous one."),
    "keys-overruled": Kind(
        "nothing",
        when="`previous.keep` puts the previous run's choice in place of a key that has been changed.",
    ),
    "bridge-step-failed": Kind(
        "nothing",
        when="One of the steps from the previous index to this one could not be run, so its change falls to "
        "the next step.",
    ),
    "bridge-refit": Kind("nothing", when="R warned in one of the steps from the previous index to this one."),
    "level-passed-over": Kind(
        "nothing",
        when="A variant, or a step of an update, inherits a key that names a level which its records lack.",
    ),
    "no-relative-index": Kind("nothing", when="The years in `relative_to` have no positive mean."),
    "reference-years-missing": Kind("nothing", when="Some years in `relative_to` have no index."),
    "no-time-order": Kind("nothing", when="The years' labels have no known order."),
    "no-calendar": Kind("nothing", when="The years' labels have an order, but no place in the calendar."),
    "categories-reordered": Kind("nothing", when="An alphabetical categorical was put in time order."),
    "area-in-no-index": Kind("nothing", when="An area is in no group, or has no cell of the grid."),
    "unused-recipe": Kind("nothing", when="A recipe that the analysis does not use cannot be made."),
    "records-without-id": Kind("nothing", when="Some records have no `record_id`, and were kept."),
    "catch-rows-left-out": Kind(
        "nothing", when="Rows of `catches` failed its `where`, or were replaced from a later file."
    ),
    "missing-catch": Kind("nothing", when="Catches that `blank_catch` does not fill were left out."),
    "incomplete-rows": Kind("nothing", when="A `Fit` left out rows with missing values."),
    "unused-levels": Kind("nothing", when="A `Fit` left out levels with no rows."),
    "rows-passed-over": Kind("nothing", when="Titles, notes or totals in a table were not used."),
    "totals-left-out": Kind("nothing", when='Rows whose level is "Total" were left out.'),
    "spellings-merged": Kind(
        "nothing", when="Spellings that differ in case, spaces or zeros were taken as one."
    ),
    "na-as-level": Kind("nothing", when="NA was taken as a two-letter code."),
    "encoding-guessed": Kind("nothing", when="A file is not UTF-8."),
    "no-time-zone": Kind("nothing", when="An rds file's times have no zone."),
    "times-as-days": Kind("nothing", when="Times were read as a spreadsheet's fractions of a day."),
    "tied-quantiles": Kind("nothing", when="Ties left a `bin` fewer classes than were asked for."),
    "nothing-split": Kind("nothing", when="A `split` has all records on one side."),
    "no-composition": Kind("nothing", when="Some records caught none of a recipe's species."),
    "compositions-pooled": Kind("nothing", when="Similar compositions were pooled before clustering."),
    "targeting-aliased": Kind("nothing", when="A species has no coefficient in `stephens_maccall`."),
    "sparse-levels": Kind(
        "nothing", when="Levels with fewer positive records than `min_positives` were left out."
    ),
    "separated-levels": Kind(
        "nothing", when="A level has only zeros or only positives, so it has no finite effect."
    ),
    "no-catch-estimated": Kind(
        "nothing", when="A cell has only zeros, but the model has an estimate for it."
    ),
    "all-positive": Kind("nothing", when="Every record of a cell, or of the analysis, is positive."),
    "aliased-cells": Kind("nothing", when="An interaction's empty cells have no coefficients."),
    "single-level": Kind("nothing", when="A random term has one level in some part."),
    "zero-variance": Kind("nothing", when="A random term's or a field's variance is zero."),
    "presence-without-fields": Kind(
        "nothing",
        when="The presence part failed with fields and under 30 zeros, or under 30 catches, and was fitted "
        "without them.",
    ),
    "no-extra-zeros": Kind(
        "nothing", when="A zero-inflated model found no extra zeros, anywhere or in some levels."
    ),
    "other-engine": Kind("nothing", when="Another engine than the one asked for made the fit."),
    "r-message": Kind("nothing", when="R gave a message about a `Fit`."),
    "offset-at-zero": Kind("nothing", when="Marginal means were taken at an offset of 0."),
    "indicator-at-mean": Kind("nothing", when="Marginal means took a comparison at its column's mean."),
    "not-back-transformed": Kind("nothing", when="Marginal means stay on the transformed response's scale."),
    "differences-of-means": Kind(
        "nothing",
        when="Contrasts on a response scale that has no ratios are differences, with tests of their own.",
    ),
    "rival-failed": Kind(
        "nothing", when="A rival model, which relaxes one assumption as a check, could not be worked out."
    ),
    "sensitivity-refit": Kind("nothing", when="The refit without a year's most influential record failed."),
    "selection-refit": Kind("nothing", when="R warned about a model that `select` tried."),
    "distribution-refit": Kind("nothing", when="A fit for the table `distributions` warned or failed."),
    "step-refit": Kind("nothing", when="A fit for the table `steps` warned or failed."),
    "retrospective-refit": Kind(
        "nothing", when="A fit for the table `retrospective` warned, failed or lacks an area."
    ),
    "no-influence-trend": Kind(
        "nothing", when="The influence table has no trend, as the years have no order."
    ),
    "map-swapped": Kind("nothing", when="The second column of `map` cannot be a latitude."),
    "in-variant": Kind(
        "nothing", when="A variant has a notice that the base lacks. Its own table has the code."
    ),
    "variant-not-compared": Kind("nothing", when="A variant shares no year with the others."),
    "variant-not-loaded": Kind("nothing", when="A variant's folder is missing or damaged."),
    "edited-file-kept": Kind("nothing", when="A rerun replaced a file that you had edited, and kept a copy."),
    "index-discloses": Kind(
        "nothing",
        when="In a confidential folder, the index itself gives a value that rests on too few vessels.",
    ),
    "totals-withheld": Kind(
        "nothing", when="In a confidential folder, a year's totals are withheld to protect another number."
    ),
    "report-failed": Kind("nothing", when="A variant was saved without its report."),
    "figure-failed": Kind("nothing", when="A figure could not be drawn."),
    "missing-font": Kind("nothing", when="No font has some of a figure's letters."),
    "steps-differ": Kind("nothing", when="`compare` took the yearly means of a series by quarter or month."),
    "series-differ": Kind("nothing", when="A compared series lacks some years or a group."),
    "partial-years": Kind("nothing", when="A yearly mean lacks part of the year."),
    "month-of-a-fleet": Kind(
        "nothing", when="Stock Synthesis takes a fishing fleet's `--month` only to choose its season."
    ),
    "years-not-exported": Kind("nothing", when="`export` left out some years."),
}
# The code of every warning in a result that was saved before there were codes.
EARLIER_RELEASE = "from-earlier-release"


def check_codes(accept: Iterable[str]) -> None:
    for code in accept:
        if code not in CODES:
            raise AnalysisError(
                f"accept: no notice has the code '{code}'. {suggest(code, CODES)} A result's codes are in "
                "its notices.csv."
            )
