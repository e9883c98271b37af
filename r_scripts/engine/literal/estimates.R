# What every fit reports, read with public accessors and in one shape for all model classes.

model_estimates <- function(model, covariance = vcov_of(model)) {
  beta <- fixed_effects(model)
  kept <- which(!is.na(beta))
  if (nrow(covariance) == length(beta)) covariance <- covariance[kept, kept, drop = FALSE]
  loglik <- logLik(model)
  mixed <- has_random_terms(model)
  c(
    list(
      terms = names(beta), beta = unname(beta), vcov = unname(covariance), sigma = sigma_of(model),
      loglik = as.numeric(loglik), parameters = attr(loglik, "df"), nobs = nobs(model),
      varcorr = varcorr_table(if (mixed) conditional_part(model, lme4::VarCorr(model)) else list()),
      ranef = ranef_tables(if (mixed) conditional_part(model, lme4::ranef(model, condVar = FALSE)))
    ),
    convergence(model)
  )
}

# The fixed effects are read from the design, as some versions of glmmTMB leave out the aliased ones.
glmmtmb_estimates <- function(private) {
  linear <- linear_part(private, "cond")
  model <- private$model
  # With a variance at zero, the curvature in that direction can be too flat to invert.
  vcov <- tryCatch(joint_vcov(private, "cond"), error = function(condition) {
    if (!convergence(model)$singular) stop(condition)
    matrix(NaN, sum(linear$kept), sum(linear$kept))
  })
  found <- model_estimates(model, matrix(0, 0, 0))
  found[c("terms", "beta", "vcov")] <- list(linear$names, linear$beta, vcov)
  if (private$specification$for_index) found$loglik <- -model$fit$objective
  c(found, list(family_parameters = as.list(glmmTMB::family_params(model))))
}

# Later versions of R give a glm's sigma from Pearson's residuals. Ours is from the deviance on all.
sigma_of <- function(model) {
  if (inherits(model, "glm")) sqrt(deviance(model) / df.residual(model)) else sigma(model)
}

has_random_terms <- function(model) {
  inherits(model, "merMod") || (inherits(model, "glmmTMB") && length(glmmTMB::VarCorr(model)$cond) > 0)
}

conditional_part <- function(model, parts) {
  if (inherits(model, "glmmTMB")) parts$cond else parts
}

# Aliased coefficients are NA.
fixed_effects <- function(model) {
  if (inherits(model, "gam")) {
    return(gam_coefficients(model))
  }
  if (inherits(model, "merMod")) {
    return(lme4::fixef(model, add.dropped = TRUE))
  }
  if (inherits(model, "glmmTMB")) glmmTMB::fixef(model)$cond else coef(model)
}

vcov_of <- function(model) {
  if (inherits(model, "gam")) {
    return(model$Vp[gam_fixed(model), gam_fixed(model), drop = FALSE])
  }
  as.matrix(conditional_part(model, vcov(model)))
}

# `blocks` is a named list of covariance matrices; the rows are those of lme4's as.data.frame().
varcorr_table <- function(blocks) {
  rows <- Map(function(group, block) {
    pairs <- which(lower.tri(block), arr.ind = TRUE)
    sd <- unname(sqrt(diag(block)))
    # Of glmmTMB's structures, diag has no correlations, and ar1 one SD and one correlation.
    structure <- c(names(attr(block, "blockCode")), "us")[1]
    shown <- if (structure == "ar1") 1 else seq_along(sd)
    pairs <- pairs[seq_len(min(nrow(pairs), c(diag = 0, ar1 = 1)[structure], na.rm = TRUE)), , drop = FALSE]
    list2DF(list(
      group = rep(group, length(shown) + nrow(pairs)), term1 = rownames(block)[c(shown, pairs[, 2])],
      term2 = c(rep(NA_character_, length(shown)), rownames(block)[pairs[, 1]]),
      variance = c(sd[shown]^2, block[pairs]),
      sd_or_corr = c(sd[shown], block[pairs] / (sd[pairs[, 1]] * sd[pairs[, 2]]))
    ))
  }, names(blocks), blocks)
  do.call(rbind, unname(rows))
}

ranef_tables <- function(effects) {
  lapply(effects, function(table) {
    list(levels = rownames(table), terms = names(table), values = as.matrix(table))
  })
}

# The optimiser's own verdict, the gradient and the Hessian are checked separately.
convergence <- function(model) {
  if (inherits(model, "merMod")) {
    derivatives <- model@optinfo$derivs
    singular <- lme4_is_singular(model)
    checked <- if (!is.null(derivatives)) curvature(derivatives$gradient, derivatives$Hessian, singular)
    return(c(list(optimiser_ok = model@optinfo$conv$opt == 0, singular = singular), checked))
  }
  if (inherits(model, "glmmTMB")) {
    slope <- as.numeric(model$sdr$gradient.fixed)
    definite <- isTRUE(model$sdr$pdHess)
    # The distance to the optimum in standard errors, which does not depend on a covariate's units.
    distance <- if (definite) sqrt(abs(sum(slope * model$sdr$cov.fixed %*% slope))) else Inf
    return(list(
      optimiser_ok = model$fit$convergence == 0, singular = glmmtmb_is_singular(model),
      gradient = min(max(abs(c(0, slope))), distance, na.rm = TRUE), hessian_ok = definite
    ))
  }
  list(optimiser_ok = !isFALSE(model$converged), singular = FALSE)
}

# lme4's own test is of theta, whose size depends on a slope's units.
lme4_is_singular <- function(model) {
  noise <- sigma(model)^2 / mean(weights(model, if (lme4::isGLMM(model)) "working" else "prior"))
  if (family(model)$family %in% c("binomial", "poisson")) noise <- 1
  transposed <- lme4::getME(model, "Zt")
  any_singular(lme4::VarCorr(model), Matrix::t(transposed), diff(lme4::getME(model, "Gp")), noise)
}

glmmtmb_is_singular <- function(model) {
  blocks <- glmmTMB::VarCorr(model)$cond
  in_units <- family(model)$family %in% c("gaussian", "t") && family(model)$link == "identity"
  widths <- vapply(model$modelInfo$reStruc$condReStruc, function(term) term$blockReps * term$blockSize, 0)
  noise <- if (in_units) mean(residuals(model)^2) else 1
  length(blocks) > 0 && any_singular(blocks, glmmTMB::getME(model, "Z"), widths, noise)
}

# Each term has `widths` columns of `z`: all the effects of its first level, then those of its second.
any_singular <- function(blocks, z, widths, noise) {
  any(mapply(function(block, width, end) {
    by_effect <- Matrix::sparseMatrix(seq_len(width), rep_len(seq_len(nrow(block)), width), x = 1)
    values <- z[, end - width + seq_len(width), drop = FALSE] %*% by_effect
    is_singular(block[, , drop = FALSE], sparse_cross(values, values) / nrow(z), noise)
  }, blocks, widths, cumsum(widths)))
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
