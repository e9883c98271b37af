## response
cpue

## distribution
# The lognormal distribution, with eta the logarithm of its mean.
{{part}}_family <- list(
  saved = function(row) c(log_sigma = log(row$sigma)),
  log_density = function(y, theta) {
    sigma <- exp(theta[["log_sigma"]])
    function(eta) dlnorm(y, eta - sigma^2 / 2, sigma, log = TRUE)
  },
  mean = exp,
  information = function(eta, theta) 0 * eta + exp(-2 * theta[["log_sigma"]])
)
