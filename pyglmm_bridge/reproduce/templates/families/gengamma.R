## response
cpue

## distribution
# The generalised gamma (Prentice 1974). With k = 1 / Q^2, the amount k (y / exp(location))^(Q / sigma) has a
# gamma distribution of shape k. Its limit at Q = 0 is the lognormal, so near there the density is
# interpolated, by a parabola in Q.
{{part}}_family <- local({
  exact <- function(y, sigma, q) {
    if (q == 0) return(function(eta) dlnorm(y, eta - sigma^2 / 2, sigma, log = TRUE))
    if (sigma * q <= -1) return(function(eta) NaN * eta)  # there is no mean
    k <- 1 / q^2
    a <- abs(sigma / q)
    log_ratio <- if (q > 0) lgamma(a) - lbeta(k, a) else lbeta(k - a, a) - lgamma(a)  # gamma(k + sigma / q) / gamma(k)
    at_peak <- dgamma(k, k, log = TRUE) + log(k * abs(q) / (sigma * y))
    function(eta) {
      x <- q / sigma * (log(y) - eta + log_ratio) - log(k)
      at_peak - k * (expm1(x) - x)
    }
  }
  list(
    saved = function(row) c(log_sigma = log(row$sigma), q = row$shape),
    log_density = function(y, theta) {
      sigma <- exp(theta[["log_sigma"]])
      t <- theta[["q"]] / 0.002
      if (abs(t) >= 1) return(exact(y, sigma, theta[["q"]]))
      each <- lapply(c(-0.002, 0, 0.002), function(q) exact(y, sigma, q))
      function(eta) t * (t - 1) / 2 * each[[1]](eta) + (1 - t^2) * each[[2]](eta) + t * (t + 1) / 2 * each[[3]](eta)
    },
    mean = exp,
    information = function(eta, theta) 0 * eta + exp(-2 * theta[["log_sigma"]])
  )
})
