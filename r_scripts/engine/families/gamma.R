# The gamma family, with a log link. Its parameter is the logarithm of the shape.
family_gamma <- list(
  likelihood = function(records, specification) {
    weights <- records$weights
    laplace_require(records$y > 0, "a positive response for a gamma")
    total <- laplace_totaller(records$cell, records$rows)
    sizes <- total(weights)
    caught <- total(weights * records$y * exp(-records$offset))
    logs <- sum(weights * log(records$y))
    # The terms are measured from each row's own mean, or a large shape would lose them to rounding.
    centres <- ifelse(sizes > 0, log(caught / sizes), 0)
    within <- sum(weights * (centres[records$cell] + records$offset - log(records$y)))
    list(
      par = c(log_shape = 0), lower = -10, upper = 16, level = log(sum(caught) / sum(sizes)),
      kernel = function(par) {
        shapes <- exp(par) * sizes
        function(eta) {
          ratios <- exp(centres - eta)
          w <- shapes * ratios
          list(f = sum(shapes * (ratios - 1 - (centres - eta))), g = shapes - w, w = w, w1 = -w)
        }
      },
      constant = function(par) {
        exp(par) * within + logs - sum(sizes) * dgamma(1, exp(par), exp(par), log = TRUE)
      },
      describe = function(par) list(sigma = exp(-par[[1]] / 2))
    )
  },
  variance = function(mu, found) mu^2,
  glmmtmb_parameters = function(found, specification) list(betadisp = -2 * log(found$sigma)),
  scale = function(found) found$sigma^2,
  # mgcv takes the scale from the residuals, as Fletcher (2012) does.
  scale_factor = function(y, mu, weights, df) {
    sum(weights * (y / mu - 1)^2) / df / (1 + max(-0.9, 2 * mean(y / mu - 1)))
  },
  by_frequency = function(y, weights, found) {
    best <- gamma_likelihood(y, found$fitted, frequencies = weights)
    list(sigma = best[1]^-0.5, loglik = best[2])
  },
  # On skewed catches the expected weights are far from the curvature, and Fisher scoring swings about.
  observed_weights = function(y, mu) pmax(y / mu, 1e-3),
  # A Poisson model of ones, with log(y) as its offset, has the same likelihood in minus the coefficients,
  # and glm finds that optimum surely.
  glm_start = function(x, y, weights) {
    beta <- NULL
    for (pass in 1:2) {
      found <- suppressWarnings(glm.fit( # of rates near zero, which here are only small catches
        x, 0 * y + 1, weights, beta, offset = log(y), family = poisson(), control = list(maxit = 200)
      ))
      beta <- unname(ifelse(is.na(found$coefficients), 0, found$coefficients))
    }
    -beta
  }
)

# A gamma's shape by maximum likelihood, and that likelihood. glm's own uses a rough shape.
gamma_likelihood <- function(y, mu, weights = 1, frequencies = 1) {
  target <- mean(frequencies * weights * (y / mu - log(y / mu) - 1))
  score <- function(log_shape) {
    shapes <- exp(log_shape) * weights
    mean(frequencies * weights * (log(shapes) - digamma(shapes))) - target
  }
  shape <- exp(uniroot(score, c(-20, 30), tol = 1e-12, extendInt = "downX")$root)
  c(shape, sum(frequencies * dgamma(y, shape * weights, shape * weights / mu, log = TRUE)))
}
