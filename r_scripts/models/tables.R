# The tables that travel with a literal fit, beyond the engine's estimates.

model_tables <- function(private) {
  specification <- private$specification
  effects <- if (specification$fitter == "glmmTMB") names(specification$sides) else character()
  list(
    fitted = unname(fitted(private$model)), residuals = model_residuals(private),
    parts = sapply(effects, glmmtmb_part, private = private, simplify = FALSE),
    tests = if (!length(effects)) coefficient_tests(private, joint_vcov(private, "cond")),
    ranef_sd = sds_if_cheap(private, random_effects(private, "cond")),
    smooths = if (specification$fitter == "gam") gam_smooth_table(private)
  )
}

coefficient_tests <- function(private, covariance) {
  method <- private$specification$df_method
  inference <- fixed_inference(private, method, covariance)
  list(se = sqrt(diag(inference$vcov)), df = inference$df(diag(nrow = nrow(covariance))))
}

# The covariance to test with, and a function that gives the df of each row of coefficients.
fixed_inference <- function(private, method, covariance) {
  if (method == "satterthwaite") {
    slopes <- private$reported$vcov_slopes
    if (is.null(slopes)) slopes <- lmertest_slopes(tested_model(private))
    return(list(vcov = covariance, df = function(rows) satterthwaite_df(rows, covariance, slopes)))
  }
  if (method == "kenward-roger") {
    if (is.null(private$adjusted)) private$adjusted <- pbkrtest::vcovAdj(private$model)
    one <- function(i, rows) as.numeric(pbkrtest::Lb_ddf(rows[i, ], covariance, private$adjusted))
    df <- function(rows) vapply(seq_len(nrow(rows)), one, 0, rows)
    return(list(vcov = unname(as.matrix(private$adjusted)), df = df))
  }
  df <- if (method == "residual") residual_df(private) else Inf
  list(vcov = covariance, df = function(rows) rep(df, nrow(rows)))
}

residual_df <- function(private) {
  known <- private$reported
  as.numeric(if (is.null(known)) df.residual(private$model) else known$nobs - nrow(known$vcov))
}

tested_model <- function(private) {
  if (!inherits(private$model, "lmerModLmerTest")) private$model <- as_tested(private$model)
  private$model
}

glmmtmb_part <- function(part, private) {
  linear <- linear_part(private, part)
  effects <- random_effects(private, part)
  list(
    terms = linear$names, beta = linear$beta, vcov = joint_vcov(private, part),
    varcorr = if (length(effects)) varcorr_table(glmmtmb_blocks(private, part)),
    ranef = ranef_tables(effects)
  )
}

glmmtmb_blocks <- function(private, part) {
  lapply(glmmTMB::VarCorr(private$model)[[part]], `*`, part_unit(private, part)^2)
}

model_residuals <- function(private, type = NULL) {
  model <- private$model
  as.numeric(if (is.null(type)) residuals(model) else residuals(model, type = type))
}

# The likelihood of a gamma glm that can be compared between fits.
comparable_loglik <- function(private) {
  model <- private$model
  gamma_likelihood(model$y, fitted(model), model$prior.weights)[2]
}

# For the user's own R code. There glmer's vcov() needs the Hessian, which costs as much as a search.
export_model <- function(private, path = NULL) {
  is_rebuilt <- inherits(private$model, "glmerMod") && !is.null(private$known)
  if (is_rebuilt && private$specification$nagq > 0 && is.null(private$model@optinfo$derivs)) {
    private$model <- rebuilt_model(private$data, private$specification, private$known, derivatives = TRUE)
  }
  if (!is.null(path)) saveRDS(private$model, path)
}
