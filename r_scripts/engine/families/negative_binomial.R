# The negative binomial whose variance is mu + mu^2 / size. Given the size, its kernel is that of a logistic
# regression with `size` failures in each record.
family_nbinom2 <- list(
  likelihood = function(records, specification) {
    y <- records$y
    weights <- records$weights
    laplace_require_counts(y)
    pools <- laplace_pools(records)
    caught <- pools$total(weights * y)
    sizes <- pools$total(weights)
    tally <- laplace_tally(y[y > 0.5], weights[y > 0.5])
    list(
      par = c(log_size = 0), lower = -12, upper = 12, limit = 12,
      level = log(sum(caught) / sum(weights * exp(records$offset))),
      kernel = function(par) {
        failures <- sizes * exp(par)
        function(eta) laplace_by_row(binomial_logit(pools$eta(eta - par), caught, failures), pools)
      },
      constant = function(par) sum(tally$weights * (log(tally$y) + lbeta(tally$y, exp(par)))),
      describe = function(par) list(sigma = exp(par[[1]])),
      of_zero = function(par, eta) {
        replace(binomial_logit(eta - par, 0, exp(par)), "f", list(exp(par) * log1p(exp(eta - par))))
      }
    )
  },
  variance = function(mu, found) mu + mu^2 / found$sigma,
  gam = function(specification) bquote(mgcv::nb(link = .(specification$link))),
  from_gam = function(model, specification) list(sigma = model$family$getTheta(TRUE))
)

# The one whose variance is mu (1 + phi). With the size k = mu / phi, a record's negative log-likelihood is
#   k log(1 + phi) + log B(k, y) + log(y) + y log(1 + 1 / phi),
# where all but the first term are for y > 0 only. k is its own derivative in eta.
family_nbinom1 <- list(
  likelihood = function(records, specification) {
    laplace_require_counts(records$y)
    exposure <- laplace_totaller(records$cell, records$rows)(records$weights * exp(records$offset))
    caught <- lapply(records[c("y", "offset", "weights", "cell")], `[`, records$y > 0.5)
    y <- caught$y
    by_row <- laplace_totaller(caught$cell, records$rows)
    of_zero <- function(par, eta) exp(eta - par) * log1p(exp(par))
    list(
      par = c(log_phi = 0), lower = -8, upper = 14, limit = -8,
      level = log(sum(caught$weights * y) / sum(exposure)),
      kernel = function(par) {
        function(eta) {
          linear <- exposure * of_zero(par, eta)
          k <- exp(eta[caught$cell] + caught$offset - par)
          # k^n times the nth derivative of log B(k, y) in k.
          d <- lapply(1:3, function(n) {
            by_row(caught$weights * k^n * (psigamma(k, n - 1) - psigamma(k + y, n - 1)))
          })
          list(
            f = sum(linear, caught$weights * lbeta(k, y)), g = linear + d[[1]], w = linear + d[[1]] + d[[2]],
            w1 = linear + d[[1]] + 3 * d[[2]] + d[[3]]
          )
        }
      },
      constant = function(par) sum(caught$weights * (log(y) + y * log1p(exp(-par)))),
      describe = function(par) list(sigma = exp(par[[1]])),
      of_zero = function(par, eta) setNames(rep(list(of_zero(par, eta)), 4), c("f", "g", "w", "w1"))
    )
  }
)
