## heading
{{title}}
# Recomputes the index in index.csv, with nothing but R and its usual packages. In this folder, run
#
#     Rscript reproduce.R
#
# and compare index_r.csv, which it writes, with index.csv.
#
# Taken as given:
{{given}}
{{resampled}}

options(warn = 1)
{{libraries}}

## libraries
suppressPackageStartupMessages({
  {{calls}}
})

## given_records
# - the records in model_data.csv, with their derived columns. dropped.csv lists those left out.

## given_selection
# - the formula of each part, as {{direction}} selection left it. The steps are in selection.csv.

## given_distribution
# - the distribution of the positive records. Its AIC is in distributions.csv.

## resampled
#
# The limits in index.csv come from a {{method}}, which is not repeated here. This script reproduces
# the point estimates only, and leaves se blank.

## unicode
# This file and the records are in UTF-8.
for (locale in c("C.UTF-8", "en_US.UTF-8", ".UTF-8")) {
  if (!l10n_info()[["UTF-8"]]) suppressWarnings(Sys.setlocale("LC_CTYPE", locale))
}

## records
# The records ----

records <- read.csv(
  "model_data.csv",
  check.names = FALSE, na.strings = character(),
  colClasses = {{classes}}
)
{{renamed}}
{{guarded}}
years <- {{years}}
{{areas}}
{{factors}}
{{cpue}}

## areas
areas <- {{areas}}

## renamed
names(records)[names(records) == {{old}}] <- {{new}}  # a name that a formula can hold

## guarded
# A label keeps the apostrophe that stops a spreadsheet from running it as a formula.

## factor
records${{name}} <- factor(records${{name}}, {{levels}})

## factor_in_any_order
records${{name}} <- factor(records${{name}})

## cpue
records${{cpue}} <- records${{catch}} / records${{effort}}

## constant
constant <- {{value}}

## constant_as_share
constant <- {{percent}} / 100 * mean(records${{cpue}})

## cells
# The least-squares means ----

# There is a mean for each cell. It is taken on the link scale with random effects at zero, and with
# equal weights over the levels of any factor that is not held at one level. A `nuisance` factor is
# averaged in the same way, without entering the grid.
cells <- expand.grid({{margins}})
emm_options(msg.interaction = FALSE, rg.limit = Inf)
{{estimability}}

# Lines up the means and their covariance with the cells. NA marks a cell that cannot be estimated.
by_cell <- function(means) {
  shared <- intersect(names(cells), names(means@grid))
  key <- function(table) do.call(paste, c(list(character(nrow(table))), unname(table[shared]), sep = "\r"))
  row <- match(key(cells), key(means@grid))
  list(eta = predict(means, type = "link")[row], vcov = vcov(means)[row, row]{{rows}})
}

## estimability
# The usual tolerance would pass an empty cell as estimable beside a covariate with large values.
emm_options(estble.tol = 1e-20)

## finney
# Finney's g_m(t), for the bias correction of Lo et al. (1992).
finney <- function(m, t) {
  p <- 1:500
  vapply(t, function(one) 1 + sum(cumprod(m^2 * one / ((m + 1) * (m + 2 * p - 2) * p))), numeric(1))
}
