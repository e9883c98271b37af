## response
logarithm

## distribution
# The normal distribution.
{{part}}_family <- list(
  saved = function(row) c(log_sigma = log(row$sigma)),
  fitted = function(fit) c(log_sigma = log(sigma(fit))),
  log_density = function(y, theta) function(eta) dnorm(y, eta, exp(theta[["log_sigma"]]), log = TRUE),
  mean = exp,  # of CPUE, before the bias correction
  information = function(eta, theta) 0 * eta + exp(-2 * theta[["log_sigma"]])
)
