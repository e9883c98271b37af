# A fit of the Laplace engine, in the shape that literal/estimates.R gives R's own. A predictor's coefficients
# are the parametric ones, and then each smooth's in mgcv's own basis.
laplace_estimates <- function(fit, predictors, specification) {
  model <- fit$model
  family <- model$likelihood$describe(fit$par[model$family])
  blocks <- lapply(model$blocks, function(block) {
    block$describe(fit$par[block$parameters], fit$effects[block$columns], !fit$free[block$parameters])
  })
  doubts <- unlist(lapply(blocks, `[[`, "doubt"))
  if (length(doubts) && has_literal_call(specification)) hand_over(doubts[1])
  laplace_check_limits(fit, specification)
  fit <- laplace_with_all_effects(fit)
  predictors <- laplace_with_picks(predictors, model, length(fit$effects))
  picks <- do.call(cbind, lapply(predictors, `[[`, "picks"))
  eta <- matrix(fit$eta, ncol = nrow(model$likelihood$layers))
  singular <- vapply(Filter(function(block) !is.null(block$group), blocks), function(block) {
    is_singular(block$covariance, block$products, c(family$residual_variance, 1)[1])
  }, NA)
  found <- c(family, list(
    loglik = -fit$value, parameters = length(model$fixed) + length(model$outer$par), gradient = fit$distance,
    optimiser_ok = !isFALSE(fit$is_still), hessian_ok = !isFALSE(fit$is_curved), singular = any(singular),
    start = laplace_next_start(fit, blocks)
  ))
  has_smooths <- any(lengths(specification$smooths))
  if (has_smooths) summary <- smooth_summary(fit, picks, predictors[[1]]$records, family, specification)
  joint <- if (specification$fitter == "gam") summary$vcov else laplace_covariance(fit, picks)
  found$joint <- unname(joint + t(joint)) / 2
  coefficients <- drop(crossprod(picks, fit$effects))
  found$predictors <- Map(function(predictor, k) {
    own <- predictor$coefficients
    beta <- replace(coefficients[own], setdiff(seq_len(predictor$parametric), predictor$basis$kept), NA)
    known <- own[!is.na(beta)]
    c(laplace_random_tables(blocks[seq_along(blocks) %in% predictor$random_places]), list(
      terms = predictor$titles, beta = beta, vcov = found$joint[known, known, drop = FALSE],
      null = predictor$null, eta = eta[predictor$records$cell, k] + predictor$records$offset,
      is_singular = any(singular[names(predictor$random)]),
      smooths = if (length(predictor$smooths)) smooth_estimates(predictor, coefficients, summary, blocks)
    ))
  }, predictors, seq_along(predictors))
  fit$field <- predictors[[1]]$field
  if (!is.null(fit$field)) {
    found$field <- if (is.null(predictors$cond)) {
      joint_posterior(fit, predictors, blocks, family)
    } else {
      field_posterior(fit, picks, blocks[["field"]], family)
    }
  }
  found
}

# A fit that rests on a bound of our own making has not reached the maximum. It hands over or, with nothing to
# hand over to, warns. Fields and extra zeros have notices of their own, and a family may have a `limit`, the
# bound at which it has become a simpler one.
laplace_check_limits <- function(fit, specification) {
  model <- fit$model
  variances <- unlist(lapply(Filter(function(block) !block$is_field, model$blocks), `[[`, "parameters"))
  family <- fit$par[model$family]
  at_end <- !fit$free[model$family]
  if (!has_literal_call(specification)) at_end <- at_end & !family %in% model$likelihood$limit
  is_vast <- any(fit$par[variances] >= model$outer$upper[variances])
  if (any(at_end) || is_vast) {
    what <- if (is_vast) "a variance" else "the dispersion or the power"
    if (has_literal_call(specification)) hand_over(what, " is at the end of its range")
    warning(
      what, " is at the end of the range that is searched, so the likelihood is short of its maximum and ",
      "the standard errors may be wrong. Try another distribution, or simpler terms."
    )
  }
  if (has_literal_call(specification) && isFALSE(fit$is_curved)) laplace_flat()
  if (has_literal_call(specification) && isFALSE(fit$is_still)) laplace_unfinished()
}

# Completes the `effects` with those that were outer parameters. `outer_root` becomes J R', where J has the
# effects' derivatives in the free outer parameters, and R'R is the covariance of those.
laplace_with_all_effects <- function(fit) {
  model <- fit$model
  own <- seq_along(model$outer$par)
  inner <- length(fit$effects)
  last <- seq_along(fit$par) > length(own)
  fit$effects <- unname(c(fit$effects, fit$par[last], fit$par[model$further_places]))
  jacobian <- matrix(0, length(fit$effects), length(fit$par))
  jacobian[seq_len(inner), own] <- fit$jacobian
  if (any(last)) jacobian[seq_len(max(model$fixed)), last] <- fit$fixed_jacobian
  jacobian[cbind(max(model$fixed) + seq_along(model$further_places), model$further_places)] <- 1
  fit$root <- if (length(fit$covariance)) t(chol(fit$covariance)) else matrix(0, sum(fit$free), 0)
  fit$outer_root <- jacobian[, fit$free, drop = FALSE] %*% fit$root
  fit
}

# Adds to each predictor its `picks`, the columns that make its coefficients of the effects; the places of its
# `coefficients` among all predictors'; their `titles`; the `null` space; and its smooths' `copies`.
laplace_with_picks <- function(predictors, model, size) {
  before <- c(effects = model$random, coefficients = 0)
  of_predictor <- vapply(model$blocks, `[[`, 0, "predictor")
  for (k in seq_along(predictors)) {
    predictor <- predictors[[k]]
    layout <- smooth_layout(predictor$smooths, predictor$parametric, predictor$basis$kept)
    in_design <- seq_along(predictor$names)
    fixed <- before[["effects"]] + seq_len(ncol(predictor$x))
    picks <- matrix(0, size, nrow(layout$map))
    picks[fixed, ] <- t(layout$map[, predictor$basis$kept, drop = FALSE] %*% predictor$basis$back)
    penalised <- unlist(lapply(model$blocks[names(predictor$penalised)], `[[`, "columns"))
    picks[penalised, ] <- t(layout$map[, -in_design, drop = FALSE])
    numbered <- lapply(layout$copies, function(copy) paste0(copy$label, ".", seq_along(copy$coefficients)))
    predictors[[k]] <- c(predictor, list(
      picks = picks, coefficients = before[["coefficients"]] + seq_len(ncol(picks)), copies = layout$copies,
      titles = c(predictor$names[seq_len(predictor$parametric)], unlist(numbered)),
      null = layout$map[, in_design, drop = FALSE] %*% predictor$basis$null,
      random_places = which(of_predictor == k)[seq_along(predictor$random)]
    ))
    before <- before + c(length(fixed), ncol(picks))
  }
  predictors
}

# inverse(H) right, where H is the Hessian of the inner effects, which come first. The others' rows are zero.
laplace_solve_inner <- function(factor, right) {
  inner <- seq_len(nrow(factor))
  solved <- 0 * right
  used <- colSums(right[inner, , drop = FALSE] != 0) > 0
  if (any(used)) solved[inner, used] <- laplace_solve(factor, right[inner, used, drop = FALSE])
  solved
}

# The covariance of picks' effects, as TMB's sdreport has it: inverse(H), with the observed weights, plus what
# the outer parameters' uncertainty adds.
laplace_covariance <- function(fit, picks) {
  own <- rowSums(picks != 0) > 0
  across <- function(x) crossprod(picks[own, , drop = FALSE], x[own, , drop = FALSE])
  across(laplace_solve_inner(fit$factor, picks)) + tcrossprod(across(fit$outer_root))
}

laplace_random_tables <- function(blocks) {
  groups <- vapply(blocks, `[[`, "", "group")
  labels <- if (anyDuplicated(groups)) make.names(groups, unique = TRUE) else unname(groups)
  list(
    varcorr = varcorr_table(setNames(lapply(blocks, `[[`, "covariance"), labels)),
    ranef = sapply(unique(groups), simplify = FALSE, function(group) {
      values <- do.call(cbind, lapply(blocks[groups == group], `[[`, "modes"))
      list(levels = rownames(values), terms = colnames(values), values = unname(values))
    })
  )
}
