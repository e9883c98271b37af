# What every fit reports, read with public accessors and in one shape for all model classes.

model_estimates <- function(model) {
  beta <- fixed_effects(model)
  covariance <- vcov_of(model)
  kept <- which(!is.na(beta))
  if (nrow(covariance) == length(beta)) covariance <- covariance[kept, kept, drop = FALSE]
  loglik <- logLik(model)
  mixed <- has_random_terms(model)
  c(
    list(
      terms = names(beta), beta = unname(beta), vcov = unname(covariance), sigma = sigma(model),
      loglik = as.numeric(loglik), parameters = attr(loglik, "df"), nobs = nobs(model),
      varcorr = varcorr_table(if (mixed) conditional_part(model, lme4::VarCorr(model)) else list()),
      ranef = if (mixed) ranef_tables(conditional_part(model, lme4::ranef(model, condVar = FALSE))) else list()
    ),
    convergence(model)
  )
}

has_random_terms <- function(model) {
  inherits(model, "merMod") || (inherits(model, "glmmTMB") && length(glmmTMB::VarCorr(model)$cond) > 0)
}

conditional_part <- function(model, parts) {
  if (inherits(model, "glmmTMB")) parts$cond else parts
}

# Aliased coefficients are NA.
fixed_effects <- function(model) {
  if (inherits(model, "merMod")) {
    return(lme4::fixef(model, add.dropped = TRUE))
  }
  if (inherits(model, "glmmTMB")) glmmTMB::fixef(model)$cond else coef(model)
}

vcov_of <- function(model) {
  as.matrix(conditional_part(model, vcov(model)))
}

# `blocks` is a named list of covariance matrices; the rows are those of lme4's as.data.frame().
varcorr_table <- function(blocks) {
  rows <- Map(function(group, block) {
    pairs <- which(lower.tri(block), arr.ind = TRUE)
    sd <- sqrt(diag(block))
    data.frame(
      group = group, term1 = c(rownames(block), rownames(block)[pairs[, 2]]),
      term2 = c(rep(NA_character_, nrow(block)), rownames(block)[pairs[, 1]]),
      variance = c(sd^2, block[pairs]), sd_or_corr = c(sd, block[pairs] / (sd[pairs[, 1]] * sd[pairs[, 2]]))
    )
  }, names(blocks), blocks)
  do.call(rbind, unname(rows))
}

ranef_tables <- function(effects) {
  lapply(effects, function(table) list(levels = rownames(table), terms = names(table), values = as.matrix(table)))
}

# The optimiser's own verdict, the gradient and the Hessian are checked separately.
convergence <- function(model) {
  if (inherits(model, "merMod")) {
    derivatives <- model@optinfo$derivs
    singular <- lme4::isSingular(model)
    checked <- if (is.null(derivatives)) list() else curvature(derivatives$gradient, derivatives$Hessian, singular)
    return(c(list(optimiser_ok = model@optinfo$conv$opt == 0, singular = singular), checked))
  }
  if (inherits(model, "glmmTMB")) {
    blocks <- glmmTMB::VarCorr(model)$cond
    smallest <- vapply(blocks, function(block) min(eigen(block, TRUE, TRUE)$values), 0)
    return(list(
      optimiser_ok = model$fit$convergence == 0, singular = any(smallest < 1e-6),
      gradient = max(abs(c(0, model$sdr$gradient.fixed))), hessian_ok = isTRUE(model$sdr$pdHess)
    ))
  }
  list(optimiser_ok = !isFALSE(model$converged), singular = FALSE)
}

# lme4's measure: the smaller of the gradient and the gradient scaled by the curvature.
# Neither need vanish for a variance at zero.
curvature <- function(gradient, hessian, singular) {
  if (singular) {
    return(list())
  }
  root <- tryCatch(chol(hessian), error = function(condition) NULL)
  scaled <- if (is.null(root)) gradient else solve(root, gradient)
  list(gradient = max(pmin(abs(gradient), abs(scaled))), hessian_ok = !is.null(root))
}
