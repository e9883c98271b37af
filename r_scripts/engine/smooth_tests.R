# What mgcv reports of a fit with smooths: its covariance, degrees of freedom and tests.

# On the coefficients that the `picks` make of the effects, with S their prior precision:
#   vcov         the Bayesian covariance V, which has the expected weights
#   shrinking    V S, and `twice` (V S)^2
#   information  X'WX, and `yardstick` the covariance that mgcv measures a test at zero by
# `df` is the residual degrees of freedom, or -1 where the scale is known. A gamma's dispersion is taken from
# its residuals (Fletcher 2012).
smooth_spread <- function(fit, picks, records, found, specification) {
  system <- fit$model$joint
  family <- specification$family
  mu <- found$fitted
  dispersion <- c(gaussian = found$sigma^2, Gamma = found$sigma^2, tweedie = found$sigma)[family]
  has_scale <- !is.na(dispersion)
  if (!has_scale) dispersion <- 1
  variance <- switch(family,
    gaussian = 1, binomial = mu * (1 - mu), poisson = mu, Gamma = mu^2, tweedie = mu^found$power,
    nbinom2 = mu + mu^2 / found$sigma
  )
  trials <- if (is.matrix(records$y)) rowSums(records$y) else 1
  slope <- make.link(specification$link)$mu.eta(found$eta)
  weights <- records$weights * trials * slope^2 / (dispersion * variance)
  entries <- laplace_weighted(system, c(rowsum(weights, records$cell)))
  prior <- numeric(length(entries))
  for (k in seq_along(fit$model$blocks)) {
    block <- fit$model$blocks[[k]]
    prior[system$prior_slots[[k]]] <- block$at(fit$par[block$parameters])$x
  }
  factor <- laplace_factor(system, prior + entries)
  if (is.null(factor)) laplace_flat()
  edf <- sum(laplace_inverse(system, factor) * entries * system$twice)
  scale <- 1
  if (family == "Gamma") {
    errors <- records$y / mu - 1
    scale <- sum(weights * errors^2) / (length(mu) - edf) / (1 + max(-0.9, 2 * mean(errors)))
  }

  own <- which(rowSums(picks != 0) > 0)
  map <- t(picks[own, , drop = FALSE])
  unmap <- MASS::ginv(map, tol = 1e-14)
  unit <- replace(matrix(0, nrow(picks), length(own)), cbind(own, seq_along(own)), 1)
  times <- function(entries, x) as.matrix(laplace_symmetric(system, entries) %*% x)
  shrunk <- laplace_solve(factor, times(prior, unit))
  crossed <- times(entries, unit)
  random <- setdiff(seq_len(nrow(picks)), c(own, fit$model$blocks$field$columns))
  widened <- crossprod(crossed[random, , drop = FALSE] / sqrt(prior[system$diagonal][random]))
  list(
    vcov = scale * crossprod(picks, laplace_solve(factor, picks)),
    shrinking = crossprod(picks, shrunk) %*% unmap,
    twice = crossprod(picks, laplace_solve(factor, times(prior, shrunk))) %*% unmap,
    information = crossprod(unmap, crossed[own, , drop = FALSE] %*% unmap),
    yardstick = scale * map %*% sparse_solve(chol(times(prior + entries, unit)[own, ] + widened), t(map)),
    df = if (has_scale) length(mu) - edf else -1, edf = edf, dispersion = unname(scale * dispersion)
  )
}

# Each smooth's effective degrees of freedom and its test (Wood 2013a, 2013b).
smooth_table <- function(copies, beta, spread) {
  df <- spread$df
  do.call(rbind, lapply(copies, function(copy) {
    own <- copy$coefficients
    within <- spread$vcov[own, own, drop = FALSE]
    edf <- length(own) - sum(diag(spread$shrinking)[own])
    test <- if (ncol(copy$free) == 0) {
      sampled <- within - spread$shrinking[own, , drop = FALSE] %*% spread$vcov[, own, drop = FALSE]
      smooth_test_at_zero(beta[own], spread$yardstick[own, own, drop = FALSE], sampled, df)
    } else {
      parts <- eigen(spread$information[own, own, drop = FALSE], symmetric = TRUE)
      root <- t(parts$vectors) * sqrt(pmax(parts$values, 0))
      rank <- max(1, length(own) - sum(diag(spread$twice)[own]))
      getFromNamespace("testStat", "mgcv")(beta[own], root, within, rank, type = 0, res.df = df)
    }
    data.frame(
      term = copy$label, number = copy$term, edf = edf, most = length(own),
      statistic = if (df > 0) test$stat / test$rank else test$stat, p_value = min(1, max(0, test$pval))
    )
  }))
}

# A smooth that can shrink to nothing is tested as a variance is, by a weighted sum of chi-squares.
smooth_test_at_zero <- function(beta, yardstick, sampled, df) {
  whiten <- backsolve(chol(yardstick), diag(length(beta)))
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
