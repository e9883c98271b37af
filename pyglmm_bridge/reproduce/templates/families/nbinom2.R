## response
catch

## distribution
# The negative binomial distribution whose variance is mean + mean^2 / size.
{{part}}_family <- list(
  saved = function(row) c(log_size = log(row$shape)),
  fitted = function(fit) c(log_size = log(sigma(fit))),
  bounds = list(log_size = c(-12, 12)),
  log_density = function(y, theta) {
    function(eta) dnbinom(y, size = exp(theta[["log_size"]]), mu = exp(eta), log = TRUE)
  },
  mean = exp,
  information = function(eta, theta) 1 / (exp(-eta) + exp(-theta[["log_size"]]))
)

## gam_family
nb()
