## response
catch

## distribution
# The negative binomial distribution whose variance is mean x (1 + phi).
{{part}}_family <- list(
  saved = function(row) c(log_phi = log(row$shape)),
  fitted = function(fit) c(log_phi = log(sigma(fit))),
  bounds = list(log_phi = c(-8, 14)),
  log_density = function(y, theta) {
    function(eta) dnbinom(y, size = exp(eta - theta[["log_phi"]]), mu = exp(eta), log = TRUE)
  },
  mean = exp,
  score = function(y, eta, theta) (y - exp(eta)) / (1 + exp(theta[["log_phi"]])),  # goes with the information below
  information = function(eta, theta) exp(eta) / (1 + exp(theta[["log_phi"]]))  # mean^2 / variance
)
