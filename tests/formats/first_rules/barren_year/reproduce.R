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
  colClasses = c("year" = "character", "cpue" = "numeric")
)
years <- as.character(2000:2002)
records$year <- factor(records$year, years)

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

# The presence part ----

records$present <- as.numeric(records$cpue > 0)
presence_data <- droplevels(records)
presence_fit <- glm(
  present ~ year,
  data = presence_data, family = binomial(link = "logit"), control = glm.control(maxit = 200)
)
# Restart until the digits settle. A smaller epsilon would do that, but would hide aliased columns.
for (restart in 1:200) {
  last_fit <- presence_fit
  presence_fit <- update(last_fit, etastart = predict(last_fit))
  if (isTRUE(all.equal(fitted(presence_fit), fitted(last_fit)))) break
}
means <- emmeans(
  presence_fit, "year",
  data = presence_data, weights = "equal", nesting = NULL
)
presence_means <- by_cell(means)

# The positive part ----

positive_data <- droplevels(records[records$cpue > 0, ])
# From its usual start, the records themselves, a gamma glm can diverge: start from their mean.
positive_fit <- glm(
  cpue ~ year,
  data = positive_data, mustart = ave(cpue), family = Gamma(link = "log"),
  control = glm.control(maxit = 200)
)
# Restart until the digits settle. A smaller epsilon would do that, but would hide aliased columns.
for (restart in 1:200) {
  last_fit <- positive_fit
  positive_fit <- update(last_fit, etastart = predict(last_fit))
  if (isTRUE(all.equal(fitted(positive_fit), fitted(last_fit)))) break
}
means <- emmeans(
  positive_fit, "year",
  data = positive_data, weights = "equal", nesting = NULL
)
positive_means <- by_cell(means)

# The value of each cell ----

n <- table(records["year"])
n_positive <- table(records[records$cpue > 0, "year", drop = FALSE])

rate <- exp(positive_means$eta)
link <- make.link("logit")
presence <- link$linkinv(presence_means$eta)
presence_slope <- link$mu.eta(presence_means$eta) * rate  # of the value, with respect to eta
value <- presence * rate
positive_slope <- value

# Where nothing was caught, the value is 0. For that, the records of levels with too few positives
# count too. They are not in model_data.csv, so their numbers are taken as given.
fished <- n > 0
aside <- cbind(
  "2001"
)
n[aside] <- n[aside] + 16
n_positive[aside] <- n_positive[aside] + 0
no_catch <- as.vector(n > 0 & n_positive == 0)
value[no_catch] <- 0

# The index ----

result <- data.frame(year = years, index = value, se = NA)
# The delta method, with the parts independent and any bias correction fixed.
variances <- cbind(
  presence_slope^2 * diag(presence_means$vcov),
  positive_slope^2 * diag(positive_means$vcov)
)
result$se <- sqrt(rowSums(variances, na.rm = TRUE))

result$se[result$index %in% c(0, NA)] <- NA  # records that caught nothing give no measure of error
write.csv(result, "index_r.csv", row.names = FALSE, na = "")
print(result)
