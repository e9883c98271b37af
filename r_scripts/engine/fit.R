# Fit a specification written by Python. fit_literal() here and fit_sparse() in sparse.R return one shape:
# what belongs to the whole fit, with `predictors`, each of which has its own `terms`, `beta`, `vcov`,
# `varcorr`, `ranef`, `null` and `eta`. With several, `joint` is their coefficients' covariance, with zeros
# where aliased.

fit_literal <- function(data, specification) {
  private <- literal_model(data, specification)
  model <- private$model
  found <- switch(specification$fitter,
    glmmTMB = glmmtmb_estimates(private),
    gam = gam_estimates(private),
    model_estimates(model)
  )
  own <- c("terms", "beta", "vcov", "varcorr", "ranef")
  eta <- as.vector(if (specification$fitter %in% c("lm", "lmer")) fitted(model) else predict(model))
  null <- matrix(0, length(found$beta), 0)
  if (anyNA(found$beta)) null <- null_space(linear_part(private, "cond"))
  found <- c(found[!names(found) %in% own], private = private, predictors = list(list(
    cond = c(found[own], list(eta = eta, null = null))
  )))
  found$for_rebuilding <- for_rebuilding(model)
  if (specification$for_index && !is.null(specification$sides$zi)) found <- with_literal_zeros(found, private)
  with_fitted(found, data, specification)
}

# The `private` of a fit that has no R model. Questions are answered from what is `known` (see
# literal/at_estimates.R) where that is enough, and the first use of `private$model` builds the model.
fit_again <- function(data, specification, known) {
  private <- list2env(list(data = data, specification = specification, known = known), parent = emptyenv())
  makeActiveBinding("model", env = private, function() {
    model <- rebuilt_model(data, specification, known)
    rm("model", envir = private)
    assign("model", model, private)
  })
  # A gam's coefficients mean nothing without mgcv's bases.
  if (specification$fitter != "gam") private$reported <- known
  list(private = private, terms = if (!is.null(private$reported)) linear_part(private, "cond")$names)
}

# The coefficients of R's model, if that has been built.
rebuilt_coefficients <- function(private) {
  if (!bindingIsActive("model", private)) {
    own <- list2env(mget(c("data", "specification", "model"), private))
    if (inherits(own$model, "glmmTMB")) linear_part(own, "cond")$beta else fixed_effects(own$model)
  }
}

with_literal_zeros <- function(found, private) {
  model <- private$model
  linear <- linear_part(private, "zi")
  kept <- c(linear_part(private, "cond")$kept, linear$kept)
  found$joint <- matrix(0, length(kept), length(kept))
  found$joint[kept, kept] <- joint_vcov(private, c("cond", "zi"))
  found$predictors$zi <- list(
    terms = linear$names, beta = linear$beta, vcov = joint_vcov(private, "zi"),
    varcorr = varcorr_table(glmmTMB::VarCorr(model)$zi),
    ranef = ranef_tables(glmmTMB::ranef(model, condVar = FALSE)$zi),
    null = if (all(linear$kept)) matrix(0, length(linear$kept), 0) else null_space(linear),
    eta = as.vector(predict(model, type = "zlink"))
  )
  found
}

# Adds the first predictor's `fitted` means. In an index a weight multiplies its record's log-likelihood, so
# that fit also gets the estimates `by_frequency`, where R's function takes its weights in another way.
with_fitted <- function(found, data, specification) {
  found$fitted <- make.link(specification$link)$linkinv(found$predictors$cond$eta)
  by_frequency <- family_of(specification$family)$by_frequency
  if (specification$for_index && specification$fitter %in% c("lm", "glm", "lmer") && !is.null(by_frequency)) {
    y <- response_of(data, specification)
    found$by_frequency <- by_frequency(y, weights_of(data, specification), found)
  }
  found
}

response_of <- function(data, specification) {
  y <- eval(str2lang(specification$formula)[[2]], data, formula_environment())
  if (is.factor(y)) as.numeric(y != levels(y)[1]) else if (NCOL(y) == 1) as.numeric(y) else unname(y)
}

weights_of <- function(data, specification) {
  if (is.null(specification$weights)) rep(1, nrow(data)) else data[[specification$weights]]
}
