# The generalised gamma of Prentice (1974), with a log link to its mean, the scale s and the shape Q. With
# w = (log(y) - eta - shift) / s, a record's negative log-density is
#   (exp(Q w) - 1 - Q w) / Q^2 + log(s y) + log(2 pi) / 2 + stirling_remainder(Q^2).
# Each term is written so that it holds through Q = 0, which is the lognormal.
family_gengamma <- list(likelihood = function(records, specification) gengamma_likelihood(records))

# A lognormal whose eta is the logarithm of its mean, and not of its median.
family_lognormal_mean <- list(
  likelihood = function(records, specification) {
    free <- gengamma_likelihood(records)
    held <- lapply(free[c("kernel", "constant")], function(own) function(par) own(c(par, 0)))
    c(
      lapply(free[c("par", "lower", "upper", "level")], `[`, 1), held,
      describe = function(par) list(sigma = exp(par[[1]]))
    )
  }
)

gengamma_likelihood <- function(records) {
  laplace_require(records$y > 0, "a positive response for a generalised gamma or a lognormal")
  weights <- records$weights
  total <- laplace_totaller(records$cell, records$rows)
  logs <- log(records$y) - records$offset
  centre <- weighted.mean(logs, weights)
  spread <- sqrt(weighted.mean((logs - centre)^2, weights))
  jacobian <- sum(weights * log(records$y))
  # The mean is finite only where s Q > -1. So Q is a smooth function of the second parameter that keeps to
  # that range, and is about 0.72 times the parameter near zero.
  shape <- function(par) log1p(expm1(exp(par[[1]]) * par[[2]]) / 2) / log(2) / exp(par[[1]])
  list(
    par = c(log_scale = log(spread), shape = 0), level = centre + spread^2 / 2,
    lower = c(log(spread) - 9, -8), upper = c(log(spread) + 2, 8),
    kernel = function(par) {
      s <- exp(par[[1]])
      q <- shape(par)
      shifted <- logs - gengamma_shift(s, q)
      function(eta) {
        w <- (shifted - eta[records$cell]) / s
        beyond <- w^2 * exp_remainder(q * w)
        curvature <- total(weights * exp(q * w)) / s^2
        list(
          f = sum(weights * beyond), g = -total(weights * (w + q * beyond)) / s, w = curvature,
          w1 = -q / s * curvature
        )
      }
    },
    constant = function(par) {
      jacobian + sum(weights) * (par[[1]] + log(2 * pi) / 2 + stirling_remainder(shape(par)^2))
    },
    describe = function(par) {
      list(sigma = exp(par[[1]]), family_parameters = list(`Generalised gamma Q` = shape(par)))
    }
  )
}

# From the logarithm of the mean to the location of log(y). With k = 1 / Q^2 and x = s Q, this is
# lgamma(k) - lgamma(k (1 + x)) + k x log(k), whose large terms cancel by Stirling's formula.
gengamma_shift <- function(s, q) {
  x <- s * q
  bend <- if (abs(x) < 0.01) sum((-x)^(0:6) / (1:7 * 2:8)) else ((1 + x) * log1p(x) - x) / x^2
  log1p(x) / 2 - s^2 * bend + stirling_remainder(q^2) - stirling_remainder(q^2 / (1 + x))
}

# What Stirling's formula leaves of lgamma(k), where z = 1 / k.
stirling_remainder <- function(z) {
  if (z < 0.04) {
    return(z / 12 - z^3 / 360 + z^5 / 1260 - z^7 / 1680)
  }
  lgamma(1 / z) + (1 / z - 0.5) * log(z) + 1 / z - log(2 * pi) / 2
}

# What is left of exp(x) beyond 1 + x, over the square of x.
exp_remainder <- function(x) {
  found <- (expm1(x) - x) / x^2
  near <- which(abs(x) < 0.01)
  x <- x[near]
  replace(found, near, 1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x / 5040)))))
}
