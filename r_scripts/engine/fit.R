# Fit a specification written by Python, by the literal call. sparse.R has the fast paths.

fit_literal <- function(data, specification) {
  private <- literal_model(data, specification)
  model <- private$model
  found <- if (inherits(model, "glmmTMB")) glmmtmb_estimates(private) else model_estimates(model)
  found$eta <- as.vector(if (specification$fitter %in% c("lm", "lmer")) fitted(model) else predict(model))
  found$fitted <- make.link(specification$link)$linkinv(found$eta)
  found$null <- matrix(0, length(found$beta), 0)
  if (anyNA(found$beta)) found$null <- null_space(linear_part(private, "cond"))
  c(found, private = private)
}

fit_again <- function(data, specification, start) {
  private <- literal_model(data, specification, start)
  glmmtmb <- specification$fitter == "glmmTMB"
  beta <- if (glmmtmb) linear_part(private, "cond")$beta else fixed_effects(private$model)
  list(private = private, beta = beta)
}

# A gamma's shape by maximum likelihood, and that likelihood. glm's own uses a rough shape.
gamma_likelihood <- function(y, mu, weights = 1) {
  target <- mean(weights * (y / mu - log(y / mu) - 1))
  score <- function(log_shape) {
    shapes <- exp(log_shape) * weights
    mean(weights * (log(shapes) - digamma(shapes))) - target
  }
  shape <- exp(uniroot(score, c(-20, 30), tol = 1e-12, extendInt = "downX")$root)
  c(shape, sum(dgamma(y, shape * weights, shape * weights / mu, log = TRUE)))
}
