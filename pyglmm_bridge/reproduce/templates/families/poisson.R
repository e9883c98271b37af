## response
catch

## distribution
# The Poisson distribution.
{{part}}_family <- list(
  saved = function(row) numeric(),
  fitted = function(fit) numeric(),
  log_density = function(y, theta) function(eta) dpois(y, exp(eta), log = TRUE),
  mean = exp,
  information = function(eta, theta) exp(eta)
)
