# The normal family. Its parameter is the logarithm of sigma.
family_gaussian <- list(
  likelihood = function(records, specification) {
    weights <- records$weights
    total <- laplace_totaller(records$cell, records$rows)
    y <- records$y - records$offset
    sizes <- total(weights)
    means <- ifelse(sizes > 0, total(weights * y) / sizes, 0)
    within <- sum(weights * (y - means[records$cell])^2)
    level <- weighted.mean(y, weights)
    spread <- sqrt(weighted.mean((y - level)^2, weights))
    list(
      par = c(log_sigma = log(spread)), lower = log(spread) - 9, upper = log(spread) + 9, level = level,
      unit = max(spread, 1e-4 * abs(level)), reach = Inf, squares = list(sizes = sizes, means = means),
      kernel = function(par) {
        w <- sizes * exp(-2 * par)
        function(eta) list(f = sum(w * (eta - means)^2) / 2, g = w * (eta - means), w = w, w1 = 0 * w)
      },
      constant = function(par) within * exp(-2 * par) / 2 + sum(sizes) * (par + log(2 * pi) / 2),
      describe = function(par) list(sigma = exp(par[[1]]), residual_variance = exp(2 * par[[1]]))
    )
  },
  variance = function(mu, found) 1,
  glmmtmb_parameters = function(found, specification) {
    list(betadisp = 2 * log(found$sigma) / dispersion_unit(specification))
  },
  scale = function(found) found$sigma^2,
  by_frequency = function(y, weights, found) {
    list(sigma = found$sigma, loglik = found$loglik - sum(log(weights)) / 2)
  }
)
