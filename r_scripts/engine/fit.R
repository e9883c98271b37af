# Fit a specification written by Python, by the literal call. sparse.R has the fast paths.

fit_literal <- function(data, specification) {
  private <- literal_model(data, specification)
  model <- private$model
  found <- switch(specification$fitter,
    glmmTMB = glmmtmb_estimates(private),
    gam = gam_estimates(private),
    model_estimates(model)
  )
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

# The estimates of a ziformula, each record's `chance` of an extra zero, and the `joint` covariance of the
# conditional model's coefficients and these, with zeros for any that is aliased.
extra_zeros <- function(private) {
  model <- private$model
  linear <- linear_part(private, "zi")
  kept <- c(linear_part(private, "cond")$kept, linear$kept)
  joint <- matrix(0, length(kept), length(kept))
  joint[kept, kept] <- joint_vcov(private, c("cond", "zi"))
  found <- model_estimates(model, matrix(0, 0, 0))
  found[c("terms", "beta", "vcov", "varcorr", "ranef")] <- list(
    linear$names, linear$beta, joint_vcov(private, "zi"), varcorr_table(glmmTMB::VarCorr(model)$zi),
    ranef_tables(glmmTMB::ranef(model, condVar = FALSE)$zi)
  )
  null <- if (all(linear$kept)) matrix(0, length(linear$kept), 0) else null_space(linear)
  c(found, list(chance = as.vector(predict(model, type = "zprob")), joint = joint, null = null))
}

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
