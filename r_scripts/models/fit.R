# Fit a specification written by Python, and read the tables that travel with the fit.

fit_model <- function(data, specification) {
  private <- fit_specification(data, specification)
  model <- private$model
  estimates <- model_estimates(model)
  effects <- if (specification$fitter == "glmmTMB") names(specification$sides) else character()
  c(estimates, list(
    private = private, fitted = unname(fitted(model)), residuals = model_residuals(private),
    parts = sapply(effects, glmmtmb_part, private = private, simplify = FALSE),
    tests = if (!length(effects)) coefficient_tests(private, estimates$vcov),
    ranef_sd = sds_if_cheap(private, estimates$ranef),
    family_parameters = if (length(effects)) as.list(glmmTMB::family_params(model))
  ))
}

# For a fit that has lost its R model, or never had one.
fit_again <- function(data, specification, start) {
  private <- fit_specification(data, specification, start)
  glmmtmb <- specification$fitter == "glmmTMB"
  beta <- if (glmmtmb) linear_part(private, "cond")$beta else fixed_effects(private$model)
  list(private = private, beta = beta)
}

fit_specification <- function(data, specification, start = NULL) {
  fitter <- specification$fitter
  others <- setdiff(names(specification$sides), "cond")
  arguments <- c(
    if (!fitter %in% c("lm", "lmer")) list(family = checked_family(specification)),
    setNames(lapply(specification$sides[others], str2lang), sprintf("%sformula", others)),
    if (fitter %in% c("lmer", "glmmTMB")) list(REML = specification$reml),
    if (fitter == "glmer") list(nAGQ = specification$nagq),
    if (!is.null(specification$weights)) list(weights = as.name(specification$weights)),
    if (length(specification$contrasts)) list(contrasts = codings(specification)),
    if (fitter != "lm") list(control = control_call(specification)),
    if (!is.null(start)) list(start = start)
  )
  tested <- fitter == "lmer" && specification$df_method != "asymptotic"
  private <- literal_fit(fitter, specification$formula, data, arguments, if (tested) "lmerTest")
  private$specification <- specification
  private
}

checked_family <- function(specification) {
  family <- family_call(specification$family, specification$link)
  if (!specification$family %in% getNamespaceExports(as.character(family[[1]][[2]]))) {
    stop("glmmTMB ", getNamespaceVersion("glmmTMB"), " has no family ", specification$family, ". Update it.")
  }
  family
}

codings <- function(specification) {
  lapply(specification$contrasts, function(coding) {
    if (is.character(coding)) coding else `colnames<-`(coding$values, coding$labels)
  })
}

# The derivatives are asked for outright, since later versions of lme4 skip them on large data.
control_call <- function(specification) {
  settings <- specification$control
  optimizer <- specification$optimizer
  if (specification$fitter == "glm") {
    return(as.call(c(quote(stats::glm.control), settings)))
  }
  tuning <- if (length(settings)) list(optCtrl = settings)
  if (specification$fitter == "glmmTMB") {
    by_optim <- !is.null(optimizer) && optimizer != "nlminb"
    choice <- if (by_optim) list(optimizer = quote(stats::optim), optArgs = list(method = optimizer))
    return(as.call(c(quote(glmmTMB::glmmTMBControl), rank_check = "adjust", choice, tuning)))
  }
  maker <- if (specification$fitter == "lmer") quote(lme4::lmerControl) else quote(lme4::glmerControl)
  as.call(c(maker, calc.derivs = TRUE, optimizer = optimizer, tuning))
}

coefficient_tests <- function(private, covariance) {
  method <- private$specification$df_method
  inference <- fixed_inference(private, method, covariance)
  list(se = sqrt(diag(inference$vcov)), df = inference$df(diag(nrow = nrow(covariance))))
}

glmmtmb_part <- function(part, private) {
  linear <- linear_part(private, part)
  effects <- random_effects(private, part)
  list(
    terms = linear$names, beta = linear$beta, vcov = joint_vcov(private, part),
    varcorr = if (length(effects)) varcorr_table(glmmTMB::VarCorr(private$model)[[part]]),
    ranef = ranef_tables(effects)
  )
}

model_residuals <- function(private, type = NULL) {
  model <- private$model
  as.numeric(if (is.null(type)) residuals(model) else residuals(model, type = type))
}

# The likelihood that can be compared between fits. glm's own uses a rough shape for a gamma.
comparable_loglik <- function(private) {
  model <- private$model
  if (!inherits(model, "glm") || family(model)$family != "Gamma") {
    return(as.numeric(logLik(model)))
  }
  at <- function(log_shape) {
    shape <- exp(log_shape) * model$prior.weights
    sum(dgamma(model$y, shape, shape / fitted(model), log = TRUE))
  }
  optimize(at, c(-25, 25), maximum = TRUE, tol = 1e-10)$objective
}

save_model <- function(private, path) {
  saveRDS(private$model, path)
}
