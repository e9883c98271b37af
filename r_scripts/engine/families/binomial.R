# The binomial family. Its response is 0 or 1, a matrix of successes and failures, or proportions with the
# trials as their weights.
family_binomial <- list(
  likelihood = function(records, specification) {
    y <- records$y
    weights <- records$weights
    if (NCOL(y) == 1 && !all(y == 0 | y == 1)) {
      y <- weights * cbind(y, 1 - y)
      weights <- 1
    }
    constant <- 0
    if (NCOL(y) == 2) {
      laplace_require_counts(y)
      y <- round(y)
      constant <- -sum(weights * lchoose(y[, 1] + y[, 2], y[, 1]))
    } else {
      y <- cbind(y, 1 - y)
    }
    pools <- laplace_pools(records)
    successes <- pools$total(weights * y[, 1])
    failures <- pools$total(weights * y[, 2])
    if (sum(successes) == 0 || sum(failures) == 0) laplace_separated()
    link <- specification$link
    trials <- switch(link, logit = binomial_logit, probit = binomial_probit, cloglog = binomial_cloglog)
    kernel <- function(eta) laplace_by_row(trials(pools$eta(eta), successes, failures), pools)
    list(
      level = make.link(link)$linkfun(sum(successes) / sum(successes, failures)) - mean(records$offset),
      kernel = function(par) kernel, constant = function(par) constant
    )
  },
  variance = function(mu, found) mu * (1 - mu),
  by_frequency = function(y, weights, found) {
    list(sigma = found$sigma, loglik = sum(weights * log(abs(1 - y - found$fitted))))
  },
  # R takes a record's weight for a number of trials, and would warn that it is not whole.
  glm_family = function(family) replace(family, "initialize", list(quasibinomial()$initialize))
)

binomial_logit <- function(eta, successes, failures) {
  odds <- exp(eta)
  q <- 1 / (1 + odds)
  p <- odds * q
  w <- (successes + failures) * p * q
  list(
    f = sum(successes * log1p(1 / odds) + failures * log1p(odds)), g = failures * p - successes * q,
    w = w, w1 = w * (q - p)
  )
}

binomial_probit <- function(eta, successes, failures) {
  log_density <- dnorm(eta, log = TRUE)
  side <- function(eta, count) {
    log_p <- pnorm(eta, log.p = TRUE)
    ratio <- exp(log_density - log_p)
    w <- ratio * (ratio + eta)
    w1 <- ratio - w * (2 * ratio + eta)
    list(f = -sum(count * log_p), g = -count * ratio, w = count * w, w1 = count * w1)
  }
  up <- side(eta, successes)
  down <- side(-eta, failures)
  list(f = up$f + down$f, g = up$g - down$g, w = up$w + down$w, w1 = up$w1 - down$w1)
}

binomial_cloglog <- function(eta, successes, failures) {
  rate <- exp(eta)
  ratio <- rate / expm1(rate)
  w <- pmax(ratio * (rate + ratio - 1), 0)
  missed <- failures * rate
  list(
    f = sum(missed - successes * log(-expm1(-rate))), g = missed - successes * ratio,
    w = missed + successes * w, w1 = missed + successes * (ratio * rate - w * (rate + 2 * ratio - 1))
  )
}
