# Recomputes the index in index.csv, with nothing but R and its usual packages. In this folder, run
#
#     Rscript reproduce.R
#
# and compare index_r.csv, which it writes, with index.csv.
#
# Taken as given:
# - the records in model_data.csv, with their derived columns. dropped.csv lists those left out.

options(warn = 1)
suppressPackageStartupMessages({
  library(emmeans)
})

# The records ----

records <- read.csv(
  "model_data.csv",
  check.names = FALSE, na.strings = character(),
  colClasses = c(
    "year" = "character", "area" = "character", "cpue" = "numeric"
  )
)
years <- c("00/01", "01/02", "98/99", "99/00")
areas <- c("A", "B")
records$year <- factor(records$year, years)
records$area <- factor(records$area, areas)

# The least-squares means ----

# There is a mean for each cell. It is taken on the link scale with random effects at zero, and with
# equal weights over the levels of any factor that is not held at one level. A `nuisance` factor is
# averaged in the same way, without entering the grid.
cells <- expand.grid(year = years, area = areas)
emm_options(msg.interaction = FALSE, rg.limit = Inf)

# Lines up the means and their covariance with the cells. NA marks a cell that cannot be estimated.
by_cell <- function(means) {
  shared <- intersect(names(cells), names(means@grid))
  key <- function(table) do.call(paste, c(list(character(nrow(table))), unname(table[shared]), sep = "\r"))
  row <- match(key(cells), key(means@grid))
  list(eta = predict(means, type = "link")[row], vcov = vcov(means)[row, row])
}

# The model ----

records$log_cpue <- log(records$cpue)
model_fit <- lm(
  log_cpue ~ year + area + year:area,
  data = records
)
means <- emmeans(
  model_fit, c("year", "area"),
  data = records, weights = "equal", nesting = NULL
)
model_means <- by_cell(means)

# The value of each cell ----

value <- exp(model_means$eta)
model_slope <- value  # of the value, with respect to eta

# The index ----

value <- matrix(value, length(years), dimnames = list(years, areas))
weights <- setNames(rep(1, length(areas)), areas)

# The delta method over the covariance of all cells, with the parts independent and any bias
# correction fixed. `gradient` is that of an index, with respect to the cells' values.
standard_error <- function(gradient) {
  variance <- function(means, slope) {
    by_eta <- gradient * slope
    used <- which(by_eta != 0)
    drop(by_eta[used] %*% means$vcov[used, used] %*% by_eta[used])
  }
  sqrt(variance(model_means, model_slope))
}

# An empty cell is made from its area's last earlier estimate, or else from the first later one.
source_year <- function(y, area) {
  known <- which(!is.na(value[, area]))
  if (any(known <= y)) max(known[known <= y]) else min(known)
}

# The weighted mean over some areas, in year number y.
index_of <- function(y, members) {
  gradient <- array(0, dim(value), dimnames(value))
  for (area in members) gradient[source_year(y, area), area] <- weights[area] / sum(weights[members])
  c(index = sum(gradient * value, na.rm = TRUE), se = standard_error(gradient))
}

result <- data.frame(year = years, t(sapply(seq_along(years), index_of, areas)))

result$se[result$index %in% c(0, NA)] <- NA  # records that caught nothing give no measure of error
write.csv(result, "index_r.csv", row.names = FALSE, na = "")
print(result)
