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
  library(lme4)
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
years <- as.character(2000:2002)
areas <- c("A", "B", "C")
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
model_fit <- lmer(
  log_cpue ~ year + area + (1 | year:area),
  data = records, REML = TRUE
)
means <- emmeans(
  model_fit, c("year", "area"),
  data = records, weights = "equal", nesting = NULL, lmer.df = "asymptotic"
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

# The weighted mean over some areas, in year number y.
index_of <- function(y, members) {
  share <- weights[members] / sum(weights[members])
  gradient <- array(0, dim(value), dimnames(value))
  gradient[y, members] <- share * !is.na(value[y, members])
  c(index = sum(share * value[y, members]), se = standard_error(gradient))
}

result <- data.frame(year = years, t(sapply(seq_along(years), index_of, areas)))

write.csv(result, "index_r.csv", row.names = FALSE, na = "")
print(result)
