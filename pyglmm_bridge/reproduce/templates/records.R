## heading
{{if title}}
# {{title}}
#
{{end}}
# Recomputes the index in index.csv, with nothing but R and its usual packages. In this folder, run
#
#     Rscript reproduce.R
#
# and compare index_r.csv, which it writes, with index.csv.
#
# Taken as given:
# - the records in model_data.csv, with their derived columns. dropped.csv lists those left out.
{{if space}}
# - the mesh, the grid, and each position in km: mesh_vertices.csv, mesh_triangles.csv and space_grid.csv.
# - which fields each part has, since one whose variance was estimated at zero is left out.
{{end}}
{{if has_grid}}{{if not space}}# - the cells of the grid, in space_grid.csv.
{{if selection}}# - the formula of each part, as {{selection}} selection left it. The steps are in selection.csv.
{{if chose_distribution}}# - the distribution of the positive records. Its AIC is in distributions.csv.
{{if any_laplace}}
#
# R's usual packages do not fit this model, so its likelihood is written out below. The script starts from the
# estimates in parts.csv, variances.csv and coefficients.csv, and tests that they are at its maximum. In
# index_r.csv, `gain` is the most log likelihood that any nearby parameters gain, and `gap` is how many standard
# errors a saved coefficient lies from the script's own. Both should be close to 0.
{{end}}
{{if not analytic}}
#
# The limits in index.csv come from a {{uncertainty}}, which is not repeated here. This script reproduces
# the point estimates only, and leaves se blank.
{{end}}

options(warn = 1)
{{if libraries}}
suppressPackageStartupMessages({
  {{libraries}}
})
{{end}}

## keys
# The analysis, as run.json states it ----

{{keys}}

## unchecked
# This result cannot be checked in plain R, because the package has no R code for its family, {{family}}.
stop("This result cannot be checked: there is no R code for its family, {{family}}.")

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
{{if guarded}}# A label keeps the apostrophe that stops a spreadsheet from running it as a formula.
years <- {{years}}
{{if has_area}}areas <- {{areas}}
{{factors}}
{{if has_effort}}records${{cpue}} <- records${{catch}} / records${{effort}}
{{if has_constant}}constant <- {{constant}}

## renaming
names({{table}})[names({{table}}) == {{old}}] <- {{new}}  # a name that a formula can hold

## cells
{{if any_emmeans}}
# The least-squares means ----

# There is a mean for each cell. It is taken on the link scale with random effects at zero, and with
# equal weights over the levels of any factor that is not held at one level. A `nuisance` factor is
# averaged in the same way, without entering the grid.
cells <- expand.grid({{margins}})
emm_options(msg.interaction = FALSE, rg.limit = Inf)
{{if delicate}}
# The usual tolerance would pass an empty cell as estimable beside a covariate with large values.
emm_options(estble.tol = 1e-20)
{{end}}

# Lines up the means and their covariance with the cells. NA marks a cell that cannot be estimated.
by_cell <- function(means) {
  shared <- intersect(names(cells), names(means@grid))
  key <- function(table) do.call(paste, c(list(character(nrow(table))), unname(table[shared]), sep = "\r"))
  row <- match(key(cells), key(means@grid))
  {{if any_kept}}list(eta = predict(means, type = "link")[row], rows = means@linfct[row, !is.na(means@bhat), drop = FALSE],
  {{if any_kept}}     vcov = vcov(means)[row, row])
  {{if not any_kept}}list(eta = predict(means, type = "link")[row], vcov = vcov(means)[row, row])
}
{{else}}
# The cells ----

cells <- expand.grid({{margins}})
{{end}}
{{if needs_finney}}

# Finney's g_m(t), for the bias correction of Lo et al. (1992).
finney <- function(m, t) {
  p <- 1:500
  vapply(t, function(one) 1 + sum(cumprod(m^2 * one / ((m + 1) * (m + 2 * p - 2) * p))), numeric(1))
}
{{end}}
