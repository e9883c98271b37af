# The binomial, and the negative binomial, whose kernel is that of a logistic regression.

laplace_binomial <- function(y, offset, weights, cell, rows, link) {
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
  pools <- laplace_pools(offset, cell, rows)
  successes <- pools$total(weights * y[, 1])
  failures <- pools$total(weights * y[, 2])
  if (sum(successes) == 0 || sum(failures) == 0) laplace_separated()
  trials <- switch(link, logit = laplace_logit, probit = laplace_probit, cloglog = laplace_cloglog)
  kernel <- function(eta) laplace_by_row(trials(pools$eta(eta), successes, failures), pools)
  list(
    level = make.link(link)$linkfun(sum(successes) / sum(successes, failures)) - mean(offset),
    kernel = function(par) kernel, constant = function(par) constant
  )
}

laplace_nbinom2 <- function(y, offset, weights, cell, rows, link) {
  laplace_require_counts(y)
  pools <- laplace_pools(offset, cell, rows)
  caught <- pools$total(weights * y)
  sizes <- pools$total(weights)
  tally <- laplace_tally(y[y > 0.5], weights[y > 0.5])
  list(
    par = c(log_size = 0), lower = -12, upper = 12, level = log(sum(caught) / sum(weights * exp(offset))),
    kernel = function(par) {
      failures <- sizes * exp(par)
      function(eta) laplace_by_row(laplace_logit(pools$eta(eta - par), caught, failures), pools)
    },
    constant = function(par) sum(tally$weights * (log(tally$y) + lbeta(tally$y, exp(par)))),
    describe = function(par) list(sigma = exp(par[[1]]))
  )
}

laplace_by_row <- function(kernel, pools) {
  c(kernel["f"], lapply(kernel[c("g", "w", "w1")], pools$by_row))
}

laplace_logit <- function(eta, successes, failures) {
  odds <- exp(eta)
  q <- 1 / (1 + odds)
  p <- odds * q
  w <- (successes + failures) * p * q
  list(
    f = sum(successes * log1p(1 / odds) + failures * log1p(odds)), g = failures * p - successes * q,
    w = w, w1 = w * (q - p)
  )
}

laplace_probit <- function(eta, successes, failures) {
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

laplace_cloglog <- function(eta, successes, failures) {
  rate <- exp(eta)
  ratio <- rate / expm1(rate)
  w <- pmax(ratio * (rate + ratio - 1), 0)
  missed <- failures * rate
  list(
    f = sum(missed - successes * log(-expm1(-rate))), g = missed - successes * ratio,
    w = missed + successes * w, w1 = missed + successes * (ratio * rate - w * (rate + 2 * ratio - 1))
  )
}
