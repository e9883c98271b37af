# What mgcv reports of a fit with smooths: its covariance, degrees of freedom and tests.

# On the coefficients that the `picks` make of the effects, with S their prior precision:
#   vcov         the Bayesian covariance V, which takes the variances as known
#   shrinking    V S, and `twice` (V S)^2
#   information  X'WX
#   at_zero      the covariance by which mgcv tests a smooth that can shrink to nothing (Wood 2013b)
# `df` is the residual degrees of freedom, or -1 where the scale is known.
smooth_summary <- function(fit, picks, records, estimates, specification) {
  model <- fit$model
  system <- model$joint
  if (ncol(model$further) > 0) {
    system <- laplace_system(laplace_bind(list(system$design, model$further), nrow(model$x)), model$blocks)
  }
  prior <- laplace_prior(system, lapply(model$blocks, function(block) block$at(fit$par[block$parameters])))
  family <- family_of(specification$family)
  dispersion <- if (is.null(family$scale)) 1 else family$scale(estimates)
  # mgcv has the expected weights. Where it lacks the family, the observed ones serve.
  by_row <- fit$rows$w
  if (!is.null(family$variance) && ncol(model$further) == 0) {
    link <- make.link(specification$link)
    eta <- fit$eta[records$cell] + records$offset
    mu <- link$linkinv(eta)
    trials <- if (is.matrix(records$y)) rowSums(records$y) else 1
    weights <- records$weights * trials * link$mu.eta(eta)^2 / (dispersion * family$variance(mu, estimates))
    by_row <- laplace_totaller(records$cell, max(records$cell))(weights)
  }
  entries <- laplace_weighted(system, by_row)
  factor <- laplace_factor(system, prior + entries)
  if (is.null(factor)) {
    entries <- laplace_weighted(system, convex_weights(fit$rows))
    factor <- laplace_factor(system, prior + entries)
  }
  if (is.null(factor)) laplace_flat()
  edf <- sum(laplace_inverse(system, factor) * entries * system$twice)
  df <- length(records$cell) - edf
  scale <- if (is.null(family$scale_factor)) 1 else family$scale_factor(records$y, mu, weights, df)

  own <- which(rowSums(picks != 0) > 0)
  map <- t(picks[own, , drop = FALSE])
  unmap <- qr.coef(qr(map, tol = 0), diag(nrow(map)))
  unit <- replace(matrix(0, nrow(picks), length(own)), cbind(own, seq_along(own)), 1)
  times <- function(entries, x) as.matrix(laplace_symmetric(system, entries) %*% x)
  shrunk <- laplace_solve(factor, times(prior, unit))
  crossed <- times(entries, unit)
  in_fields <- unlist(lapply(model$blocks, function(block) if (block$is_field) block$columns))
  random <- setdiff(seq_len(nrow(picks)), c(own, in_fields))
  widened <- crossprod(crossed[random, , drop = FALSE] / sqrt(prior[system$diagonal][random]))
  list(
    vcov = scale * crossprod(picks, laplace_solve(factor, picks)),
    shrinking = crossprod(picks, shrunk) %*% unmap,
    twice = crossprod(picks, laplace_solve(factor, times(prior, shrunk))) %*% unmap,
    information = crossprod(unmap, crossed[own, , drop = FALSE] %*% unmap),
    at_zero = scale * map %*% sparse_solve(chol(times(prior + entries, unit)[own, ] + widened), t(map)),
    df = if (is.null(family$scale)) -1 else df, edf = edf, dispersion = unname(scale * dispersion)
  )
}

# One predictor's smooths: their `table`; mgcv's objects as `bases`; and the `penalties`, which are the
# weights of each smooth's penalty matrices, once those have a Frobenius norm of 1.
smooth_estimates <- function(predictor, coefficients, summary, blocks) {
  is_penalised <- vapply(predictor$copies, function(copy) ncol(copy$penalised) > 0, NA)
  penalties <- lapply(blocks[names(predictor$penalised)], function(block) 1 / block$covariance)
  c(summary[c("edf", "dispersion")], list(
    table = smooth_table(predictor$copies, predictor$coefficients, coefficients, summary),
    bases = lapply(predictor$smooths, function(smooth) as.integer(serialize(smooth$object, NULL))),
    penalties = setNames(penalties, vapply(predictor$copies, `[[`, "", "label")[is_penalised]),
    parametric = predictor$parametric
  ))
}

# Each smooth's effective degrees of freedom and its test (Wood 2013a, 2013b).
smooth_table <- function(copies, places, beta, summary) {
  df <- summary$df
  do.call(rbind, lapply(copies, function(copy) {
    own <- places[copy$coefficients]
    within <- summary$vcov[own, own, drop = FALSE]
    edf <- copy$estimable - sum(diag(summary$shrinking)[own])
    test <- if (ncol(copy$free) == 0) {
      sampled <- within - summary$shrinking[own, , drop = FALSE] %*% summary$vcov[, own, drop = FALSE]
      smooth_test_at_zero(beta[own], summary$at_zero[own, own, drop = FALSE], sampled, df)
    } else {
      parts <- eigen(summary$information[own, own, drop = FALSE], symmetric = TRUE)
      root <- t(parts$vectors) * sqrt(pmax(parts$values, 0))
      rank <- max(1, copy$estimable - sum(diag(summary$twice)[own]))
      getFromNamespace("testStat", "mgcv")(beta[own], root, within, rank, type = 0, res.df = df)
    }
    data.frame(
      term = copy$label, number = copy$term, edf = edf, most = length(own),
      statistic = if (df > 0) test$stat / test$rank else test$stat, p_value = min(1, max(0, test$pval))
    )
  }))
}

# A smooth that can shrink to nothing is tested as a variance is, by a weighted sum of chi-squares.
smooth_test_at_zero <- function(beta, covariance, sampled, df) {
  whiten <- backsolve(chol(covariance), diag(length(beta)))
  statistic <- sum(crossprod(whiten, beta)^2)
  weights <- pmax(eigen(crossprod(whiten, sampled %*% whiten), TRUE, TRUE)$values, 0)
  rank <- max(1, sum(weights > max(weights) * .Machine$double.eps^0.8))
  weights <- weights[weights > 1e-6 * max(weights)]
  chance <- if (sum(weights) < 1e-6) {
    1
  } else if (df > 0) {
    mgcv::psum.chisq(0, c(weights, -statistic / round(df)), df = c(weights * 0 + 1, max(1, round(df))))
  } else {
    mgcv::psum.chisq(statistic, weights)
  }
  list(stat = statistic, pval = chance, rank = rank)
}
