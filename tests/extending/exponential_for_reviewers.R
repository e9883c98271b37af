## response
cpue

## distribution
# The exponential distribution.
{{part}}_family <- list(
  saved = function(row) numeric(),
  log_density = function(y, theta) function(eta) dexp(y, exp(-eta), log = TRUE),
  mean = exp,
  information = function(eta, theta) 0 * eta + 1
)
