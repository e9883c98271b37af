# Simulated records
#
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
    "year" = "character", "area" = "character", "vessel" = "character", "catch" = "numeric",
    "effort" = "numeric"
  )
)
years <- as.character(2001:2003)
records$year <- factor(records$year, years)
records$area <- factor(records$area, c("a", "b"))
records$vessel <- factor(records$vessel, c("VSDQ", "VSJC", "VWCV", "VWSG"))
records$cpue <- records$catch / records$effort

# The least-squares means ----

# There is a mean for each cell. It is taken on the link scale with random effects at zero, and with
# equal weights over the levels of any factor that is not held at one level. A `nuisance` factor is
# averaged in the same way, without entering the grid.
cells <- expand.grid(year = years)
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
  log_cpue ~ year + area + vessel,
  data = records
)
means <- emmeans(
  model_fit, "year",
  data = records, nuisance = c("area", "vessel"), weights = "equal", nesting = NULL
)
model_means <- by_cell(means)

# The value of each cell ----

value <- exp(model_means$eta)
model_slope <- value  # of the value, with respect to eta

# The index ----

result <- data.frame(year = years, index = value, se = NA)
# The delta method, with the parts independent and any bias correction fixed.
variances <- cbind(
  model_slope^2 * diag(model_means$vcov)
)
result$se <- sqrt(rowSums(variances, na.rm = TRUE))

write.csv(result, "index_r.csv", row.names = FALSE, na = "")
print(result)
