## values
# The value of each cell ----

## counts
n <- table(records[{{factors}}])
n_positive <- table(records[records${{cpue}} > 0, {{factors}}, drop = FALSE])

## throughout
# The cells in which no record is an exception, and all those of a year or an area in which none is.
throughout <- function(n, exceptions, fished = n > 0) {
  whole_year <- rowSums(n) > 0 & rowSums(exceptions) == 0
  whole_area <- colSums(n) > 0 & colSums(exceptions) == 0
  as.vector(fished & exceptions == 0) | whole_year[row(n)] | whole_area[col(n)]
}

## single_part
value <- exp(model_means$eta){{psi}}
{{slope}}
{{constant}}

## single_slope
model_slope <- value  # of the value, with respect to eta

## less_constant
value <- value - constant

## positive_part
rate <- exp(positive_means$eta){{psi}}

## presence_binomial
link <- make.link({{link}})
presence <- link$linkinv(presence_means$eta)
{{slope}}

## presence_binomial_slope
presence_slope <- link$mu.eta(presence_means$eta) * rate  # of the value, with respect to eta

## presence_log1p
presence <- exp(presence_means$eta){{psi}} - 1
{{slope}}

## presence_log1p_slope
presence_slope <- (presence + 1) * rate  # of the value, with respect to eta

## presence_always
stopifnot(records${{cpue}} > 0)
presence <- 1  # every record is positive, so there is no presence part

## presence_unfitted
# Each record lies in a level with only zeros or only positives, so there is no presence part to fit.
presence <- rep(NA, nrow(cells))

## all_positive_years
presence[is.na(presence) & n > 0 & n_positive == n] <- 1  # where every record is positive

## all_positive_cells
presence[is.na(presence) & throughout(n, n - n_positive)] <- 1  # where every record is positive

## product
value <- presence * rate
{{slope}}

## positive_slope
positive_slope <- value

## set_aside
# Where nothing was caught, the value is 0. For that, the records of levels with too few positives
# count too. They are not in model_data.csv, so their numbers are taken as given.
fished <- n > 0
aside <- cbind(
  {{labels}}
)
n[aside] <- n[aside] + {{n}}
n_positive[aside] <- n_positive[aside] + {{n_positive}}

## nothing_set_aside
# Where nothing was caught, the value is 0.

## no_catch_years
no_catch <- as.vector(n > 0 & n_positive == 0)

## no_catch_cells
barren_year <- rowSums(n) > 0 & rowSums(n_positive) == 0
no_catch <- barren_year[row(n)] | is.na(value) & throughout(n, n_positive{{fished}}){{analysed}}

## analysed_years_only
 & cells${{year}} %in% records${{year}}

## no_catch
value[no_catch] <- 0
{{slope}}

## no_catch_slope
model_slope[no_catch] <- 0

## unproven
# A year with no positive record has an index only if 3 or more were to be expected, at the other years'
# share of positives.
too_few <- function(n, n_positive) {
  n <- rowSums(as.matrix(n))
  n_positive <- rowSums(as.matrix(n_positive))
  n_positive == 0 & (n * sum(n_positive) < 3 * (sum(n) - n) | sum(n_positive) == 0)
}
unproven <- years[too_few(n, n_positive)]
value[cells${{year}} %in% unproven] <- NA
