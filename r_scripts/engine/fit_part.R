# Fit one part of a CPUE model, by the literal call or by a fast path that gives the same numbers.
#   formula, fixed  the whole formula, with response .y, and its fixed right-hand side
#   fitter          the R function that defines the fit: lm, glm, lmer, glmer or glmmTMB
#   effort          each record's effort where it is an offset, and otherwise NULL
cpue_fit <- function(formula, fixed, cells, cell, y, effort, fitter, family, link, reml, fast) {
  exposure <- if (is.null(effort)) rep(1, length(y)) else effort
  design <- cpue_design(fixed, cells, cell, sparse = fast && !fitter %in% c("lm", "glm"))
  basis <- if (fast) sparse_basis(design, tabulate(cell))
  found <- NULL
  if (!is.null(basis) && fitter == "glmmTMB") {
    found <- sparse_glmmtmb(formula, cells, cell, y, exposure, design, basis, family, link, reml)
  } else if (!is.null(basis)) {
    found <- cpue_from_totals(formula, cells, cell, y, exposure, basis, fitter, family, link, reml)
  }
  if (is.null(found)) {
    basis <- NULL
    found <- cpue_literal(formula, cpue_records(cells, cell, y, exposure), design, fitter, family, link, reml)
    found$eta <- found$eta[match(seq_len(nrow(cells)), cell)]
  }
  kept <- if (is.null(basis)) found$kept else basis$kept
  found$beta <- replace(rep(NA_real_, length(design$names)), kept, found$beta)
  found[c("terms", "nobs", "layout")] <- list(design$names, length(y), cpue_layout(design, cells))
  found$fast <- !is.null(basis)
  found$null <- if (found$fast) basis$null else sparse_null_by_qr(design, kept)
  found$mean <- make.link(link)$linkinv(unname(found$eta))
  if (family == "Gamma") found <- c(found, cpue_gamma_shape(found, fitter, y, found$mean[cell]))
  found
}

cpue_records <- function(cells, cell, y, exposure) {
  list2DF(c(lapply(cells, `[`, cell), list(.y = y, .effort = exposure)))
}

cpue_from_totals <- function(formula, cells, cell, y, exposure, basis, fitter, family, link, reml) {
  if (fitter == "lmer") {
    counts <- tabulate(cell)
    means <- drop(rowsum(y, cell)) / counts
    sides <- cpue_formula(formula, cells, cell)[-2]
    found <- sparse_lmer(sides, cells, basis, means, counts, sum((y - means[cell])^2), reml)
  } else {
    found <- sparse_glm(basis, y, cell, exposure, eval(family_call(family, link)))
  }
  if (!is.null(found)) {
    found$beta <- drop(basis$back %*% found$beta)
    if (any(basis$back[1, -1] != 0)) found$vcov <- basis$back %*% tcrossprod(found$vcov, basis$back)
  }
  found
}

# `beta` comes back for the `kept` columns only, and `eta` for each record, less the offset.
cpue_literal <- function(formula, records, design, fitter, family, link, reml) {
  distribution <- list(family = family_call(family, link))
  # From its usual start, the records themselves, a gamma glm diverges on skewed catches.
  start <- if (family == "Gamma") list(mustart = quote(ave(.y)))
  arguments <- switch(fitter,
    lm = list(),
    glm = c(distribution, start, control = quote(glm.control(maxit = 200))),
    # Unless told, later versions of lme4 skip the derivatives of a large fit, and with them its checks.
    lmer = list(REML = reml, control = quote(lme4::lmerControl(calc.derivs = TRUE))),
    glmer = c(distribution, control = quote(lme4::glmerControl(calc.derivs = TRUE))),
    glmmTMB = c(distribution, REML = reml, control = quote(glmmTMB::glmmTMBControl(rank_check = "adjust")))
  )
  model <- literal_fit(fitter, formula, records, arguments)$model
  if (fitter == "glm") model <- cpue_settle_glm(model, formula, records, distribution)
  beta <- fixed_effects(model)
  kept <- which(!is.na(beta))
  if (length(beta) != length(design$names)) kept <- match(names(beta)[kept], design$names)
  beta <- unname(beta[!is.na(beta)])
  found <- if (fitter == "glmmTMB") cpue_read_glmmtmb(model, beta, kept) else model_estimates(model)
  eta <- if (fitter %in% c("lm", "lmer")) fitted(model) else predict(model, type = "link")
  found[c("beta", "kept", "eta")] <- list(beta, kept, unname(eta) - log(records$.effort))
  found
}

# glm stops up to 1e-4 short of the optimum, so it is restarted until it stays put. A smaller epsilon
# would not do: glm takes its rank tolerance from it, and would no longer see aliased columns.
cpue_settle_glm <- function(model, formula, records, distribution) {
  for (restart in 1:200) {
    before <- model
    start <- list(start = unname(ifelse(is.na(coef(before)), 0, coef(before))))
    model <- literal_fit("glm", formula, records, c(distribution, start))$model
    moved <- abs(model$linear.predictors - before$linear.predictors)
    if (max(moved * sqrt(model$weights / max(model$weights))) < 1e-8) break
  }
  model
}

cpue_read_glmmtmb <- function(model, beta, kept, covariance = vcov_of(model)) {
  # With a variance at zero, the curvature in that direction can be too flat to invert.
  found <- tryCatch(model_estimates(model, covariance), error = function(condition) {
    if (!convergence(model)$singular) stop(condition)
    unknown <- matrix(NaN, length(kept), length(kept))
    varcorr <- varcorr_table(glmmTMB::VarCorr(model)$cond)
    c(list(vcov = unknown, sigma = NaN, varcorr = varcorr), convergence(model))
  })
  if (nrow(found$vcov) > length(kept)) found$vcov <- found$vcov[kept, kept, drop = FALSE]
  estimated <- names(model$obj$par)
  found$parameters <- length(kept) + sum(estimated != "beta")
  found[c("beta", "loglik")] <- list(beta, -model$fit$objective)
  found["ranef"] <- list(found$ranef)
  if (family(model)$family == "tweedie") found$power <- unname(glmmTMB::family_params(model))
  found
}

# glm's likelihood for a gamma uses a rough shape, which will not do for comparing AICs.
cpue_gamma_shape <- function(found, fitter, y, mu) {
  if (fitter == "glmmTMB") {
    return(list(shape = 1 / found$sigma^2))
  }
  target <- mean(y / mu - log(y / mu) - 1)
  score <- function(log_shape) log_shape - digamma(exp(log_shape)) - target
  shape <- exp(uniroot(score, c(-20, 30), tol = 1e-12)$root)
  list(shape = shape, ml_loglik = sum(dgamma(y, shape, shape / mu, log = TRUE)))
}
