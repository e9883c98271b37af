# The Poisson family. `of_zero` gives -log P(0) with its derivatives, for inflated.R.
family_poisson <- list(
  variance = function(mu, found) mu,
  likelihood = function(records, specification) {
    y <- records$y
    weights <- records$weights
    laplace_require_counts(y)
    total <- laplace_totaller(records$cell, records$rows)
    caught <- total(weights * y)
    exposure <- total(weights * exp(records$offset))
    tally <- laplace_tally(y, weights)
    # Measured from each row's own rate, `f` stays small enough to compare, however large the counts.
    own <- ifelse(caught > 0, log(caught / exposure), 0)
    constant <- sum(tally$weights * lfactorial(tally$y)) - sum(weights * y * records$offset) +
      sum(caught * (1 - own))
    kernel <- function(eta) {
      mu <- exposure * exp(eta)
      list(f = sum(mu - caught - caught * (eta - own)), g = mu - caught, w = mu, w1 = mu)
    }
    list(
      level = log(sum(caught) / sum(exposure)),
      kernel = function(par) kernel, constant = function(par) constant,
      of_zero = function(par, eta) list(f = exp(eta), g = exp(eta), w = exp(eta), w1 = exp(eta))
    )
  }
)
