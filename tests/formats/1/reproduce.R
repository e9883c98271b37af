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
# - the formula of each part, as backward selection left it. The steps are in selection.csv.
# - the distribution of the positive records. Its AIC is in distributions.csv.
#
# The limits in index.csv come from a bootstrap, which is not repeated here. This script reproduces
# the point estimates only, and leaves se blank.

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
    "year" = "character", "area" = "character", "depth" = "numeric", "vessel" = "character",
    "catch" = "numeric", "effort" = "numeric"
  )
)
years <- as.character(2001:2004)
areas <- c("a", "b", "c")
records$year <- factor(records$year, years)
records$area <- factor(records$area, areas)
records$vessel <- factor(records$vessel)
records$cpue <- records$catch / records$effort

# The least-squares means ----

# There is a mean for each cell. It is taken on the link scale with random effects at zero, and with
# equal weights over the levels of any factor that is not held at one level. A `nuisance` factor is
# averaged in the same way, without entering the grid.
cells <- expand.grid(year = years, area = areas)
emm_options(msg.interaction = FALSE, rg.limit = Inf)
# The usual tolerance would pass an empty cell as estimable beside a covariate with large values.
emm_options(estble.tol = 1e-20)

# Lines up the means and their covariance with the cells. NA marks a cell that cannot be estimated.
by_cell <- function(means) {
  shared <- intersect(names(cells), names(means@grid))
  key <- function(table) do.call(paste, c(list(character(nrow(table))), unname(table[shared]), sep = "\r"))
  row <- match(key(cells), key(means@grid))
  list(eta = predict(means, type = "link")[row], vcov = vcov(means)[row, row])
}

# The presence part ----

records$present <- as.numeric(records$cpue > 0)
presence_fit <- glm(
  present ~ year,
  data = records, family = binomial(link = "logit"), control = glm.control(maxit = 200)
)
# Restart until the digits settle. A smaller epsilon would do that, but would hide aliased columns.
for (restart in 1:200) {
  last_fit <- presence_fit
  presence_fit <- update(last_fit, etastart = predict(last_fit))
  if (isTRUE(all.equal(fitted(presence_fit), fitted(last_fit)))) break
}
means <- emmeans(
  presence_fit, "year",
  data = records, weights = "equal", nesting = NULL
)
presence_means <- by_cell(means)

# The positive part ----

records$log_cpue <- log(records$cpue)
positive_data <- droplevels(records[records$cpue > 0, ])
positive_fit <- lmer(
  log_cpue ~ year + area + log(depth) + year:area + (1 | vessel),
  data = positive_data, REML = TRUE
)
means <- emmeans(
  positive_fit, c("year", "area"),
  data = positive_data, at = list(depth = mean(records$depth)), weights = "equal",
  nesting = NULL, lmer.df = "asymptotic"
)
# For a mixed model, a covariate's scale can mislead emmeans about what is aliased. It cannot mislead qr.
design <- model.matrix(~ year + area + log(depth) + year:area, positive_data)
means@nbasis <- estimability::nonest.basis(qr(design))
positive_means <- by_cell(means)
positive_psi <- exp(sigma(positive_fit)^2 / 2)  # from the median to the mean

# The value of each cell ----

rate <- exp(positive_means$eta) * positive_psi
link <- make.link("logit")
presence <- link$linkinv(presence_means$eta)
value <- presence * rate

# The index ----

value <- matrix(value, length(years), dimnames = list(years, areas))
weights <- setNames(rep(1, length(areas)), areas)

# An empty cell is made from its area's last earlier estimate, or else from the first later one.
source_year <- function(y, area) {
  known <- which(!is.na(value[, area]))
  if (any(known <= y)) max(known[known <= y]) else min(known)
}

# The weighted mean over some areas, in year number y. A filled cell has changed since its source
# year as its donors have: those of them that are estimated in both years.
index_of <- function(y, members, donors = list()) {
  index <- 0
  gradient <- array(0, dim(value), dimnames(value))
  for (area in members) {
    share <- weights[[area]] / sum(weights[members])
    from <- source_year(y, area)
    ratio <- 1
    if (from != y) {
      givers <- if (area %in% names(donors)) donors[[area]] else members
      givers <- givers[!is.na(value[y, givers] + value[from, givers])]
      before <- sum(weights[givers] * value[from, givers])
      if (before <= 0) return(c(index = NA, se = NA))
      ratio <- sum(weights[givers] * value[y, givers]) / before
      by_donor <- share * value[from, area] * weights[givers] / before
      gradient[y, givers] <- gradient[y, givers] + by_donor
      gradient[from, givers] <- gradient[from, givers] - by_donor * ratio
    }
    index <- index + share * value[from, area] * ratio
    gradient[from, area] <- gradient[from, area] + share * ratio
  }
  c(index = index, se = NA)
}

series <- function(group, ...) data.frame(group, year = years, t(sapply(seq_along(years), index_of, ...)))
result <- rbind(
  series("north", "a"),
  series("south", c("b", "c"))
)

write.csv(result, "index_r.csv", row.names = FALSE, na = "")
print(result)
