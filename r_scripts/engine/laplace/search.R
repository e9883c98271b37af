# The outer search. `outer` has the parameters' start `par`, their bounds `lower` and `upper`, the first
# guess at the `hessian`, and `reach`, the longest step for each, which is endless for a fixed effect.
# `family` and `penalties` are the places of the family's parameters, and of the smooths'.
# Distances are in standard errors.

# A curvature that fails only through a penalty on a plateau is no fault: such a penalty is moved off its
# plateau or held there, and the search is made again.
laplace_optimum <- function(objective, outer, measure, strict, now = objective(outer$par), ...) {
  found <- laplace_checked_search(objective, outer, measure, strict, now, ...)
  level <- intersect(found$level, outer$penalties)
  if (!isFALSE(found$is_curved) || length(level) == 0) {
    return(found)
  }
  now <- objective(found$par)
  for (place in level) {
    tried <- laplace_off_plateau(objective, outer, now, place)
    if (is.null(tried)) outer$lower[place] <- outer$upper[place] <- now$par[place] else now <- tried
  }
  laplace_checked_search(objective, outer, measure, strict, now, ...)
}

# The search is checked, and finished, with the measured curvature. `measure` gives that for the parameters
# that are `free` of their bounds. Adds them, and their `covariance`, to the last evaluation.
# A `strict` search hands over to the literal call at any doubt. In any other, a parameter may rest on a
# bound, a curvature that is not positive is noted, as `is_curved`, and mended, and `is_still` says if it
# ended. `rough` and `fine` are its tolerances before and after the curvature is measured.
# `level` has the parameters in which the likelihood is nearly level, or that are next to zero.
laplace_checked_search <- function(objective, outer, measure, strict, now, rough = 1e-3, fine = 1e-4) {
  still <- 1e-4
  if (strict) {
    rough <- 1e-4
    # Rounding in the family's gradient grows with the records, as fast as the standard errors shrink.
    fine <- 1e-8 * sqrt(max(1e4, diag(outer$hessian)[outer$family]))
    still <- 1e-7
  }
  found <- laplace_search(objective, outer, rough, now)
  for (attempt in 1:4) {
    free <- found$free
    if (strict) laplace_check_bounds(found, outer)
    if (!any(free)) {
      return(c(found, list(covariance = matrix(0, 0, 0))))
    }
    measured <- measure(found, free)
    if (strict) laplace_check_curvature(measured, outer, free)
    is_curved <- strict || !is.null(sparse_root(measured))
    level <- which(free)[diag(measured) < 1e-3 | found$par[free] < 0.1]
    if (!is_curved) measured <- laplace_mended(measured, outer, free)
    hessian <- diag(diag(found$hessian), length(free))
    hessian[free, free] <- measured
    before <- found$par
    found <- laplace_search(objective, replace(outer, "hessian", list(hessian)), fine, found)
    moved <- (found$par - before)[free]
    is_still <- identical(found$free, free) && sum(moved * measured %*% moved) < still
    if (is_still) break
  }
  found[c("free", "level")] <- list(free, level)
  c(found, list(covariance = chol2inv(chol(measured)), is_curved = is_curved, is_still = is_still))
}

# A search that takes its `covariance` from the curvature that it learnt on its way. It stops within 0.01
# standard errors, where the log-likelihood is 5e-5 short; or, if `strict`, where glmmTMB's would be the same.
laplace_rough_search <- function(objective, outer, strict, now = objective(outer$par)) {
  found <- laplace_search(objective, outer, if (strict) 1e-4 else 0.01, now)
  if (strict) laplace_check_bounds(found, outer)
  hessian <- found$hessian[found$free, found$free, drop = FALSE]
  c(found, list(covariance = if (any(found$free)) chol2inv(laplace_root(hessian)) else hessian))
}

# Where a penalty flattens its smooth, the likelihood is too level for a search to cross, though it may rise
# further on. This gives the best of some long strides in that penalty; or NULL, if none gains half a unit of
# log likelihood. The records then cannot tell the smooth from a flat one, and mgcv too would leave it so.
laplace_off_plateau <- function(objective, outer, now, place) {
  values <- pmin(now$par[place] + c(3, 6, 9, 12), outer$upper[place])
  tried <- Filter(length, lapply(values, function(value) objective(replace(now$par, place, value))))
  losses <- vapply(tried, `[[`, 0, "value")
  if (any(losses < now$value - 0.5)) tried[[which.min(losses)]]
}

# The nearest positive curvature, in units that suit each parameter.
laplace_mended <- function(measured, outer, free) {
  units <- tcrossprod(ifelse(is.finite(outer$reach), outer$reach / 1.5, diag(outer$hessian)^-0.5)[free])
  laplace_positive(measured * units) / units
}

# A curvature is too slight to be told from none if it is far below the guess, or if nearly all of it is
# shared with another parameter, as when two terms have the same grouping.
laplace_check_curvature <- function(measured, outer, free) {
  root <- laplace_root(measured)
  expected <- diag(laplace_root(outer$hessian[free, free]))^2
  differenced <- is.finite(outer$reach[free])
  if (any(diag(root)^2 < pmax(1e-6 * expected, 1e-3 * differenced * diag(measured)))) laplace_flat()
}

laplace_root <- function(hessian) {
  tryCatch(chol(hessian), error = function(condition) laplace_flat())
}

laplace_flat <- function() {
  hand_over("the likelihood's curvature is not positive, so the records do not determine every parameter")
}

laplace_unfinished <- function() {
  hand_over("the search for the likelihood's maximum did not converge")
}

# Only a variance may rest on a bound, at zero, and only if the likelihood holds it there.
laplace_check_bounds <- function(found, outer) {
  bound <- which(!found$free)
  if (any(bound %in% outer$family | found$par[bound] >= outer$upper[bound])) {
    hand_over("the dispersion, the power or a variance is at the end of its range")
  }
  if (any(found$gradient[bound] < 1e-5 * diag(outer$hessian)[bound])) laplace_flat()
}

# BFGS within bounds, until the optimum is nearer than `tolerance`.
laplace_search <- function(objective, outer, tolerance, now = objective(outer$par)) {
  hessian <- outer$hessian
  if (is.null(now)) laplace_unfinished()
  for (iteration in 1:150) {
    newton <- laplace_direction(now, hessian, outer)
    step <- newton$step
    distance <- sqrt(abs(sum(step * now$gradient)))
    if (distance < tolerance) {
      now[c("free", "distance", "hessian")] <- list(newton$free, distance, hessian)
      return(now)
    }
    edge <- ifelse(step < 0, outer$lower, outer$upper)
    room <- ifelse(step == 0, Inf, (edge - now$par) / step)
    reach <- function(share) objective(replace(now$par + share * step, room <= share, edge[room <= share]))
    reached <- laplace_descend(now, min(1, room, outer$reach / abs(step)), reach, halvings = 12)
    if (is.null(reached)) break
    hessian <- laplace_bfgs(hessian, reached$par - now$par, reached$gradient - now$gradient)
    now <- reached
  }
  laplace_unfinished()
}

# Newton's step in the parameters that neither the gradient nor the step itself presses against a bound.
laplace_direction <- function(now, hessian, outer) {
  pressed <- function(step) (now$par <= outer$lower & step < 0) | (now$par >= outer$upper & step > 0)
  free <- unname(!pressed(-now$gradient))
  repeat {
    step <- numeric(length(free))
    if (any(free)) step[free] <- -sparse_solve(laplace_root(hessian[free, free]), now$gradient[free])
    if (!any(pressed(step))) break
    free[pressed(step)] <- FALSE
  }
  list(step = step, free = free)
}

# Powell's damping keeps the matrix positive definite.
laplace_bfgs <- function(hessian, step, change) {
  expected <- drop(hessian %*% step)
  curve <- sum(step * expected)
  if (curve < 1e-16) {
    return(hessian)
  }
  seen <- sum(step * change)
  if (seen < 0.2 * curve) change <- expected + (change - expected) * 0.8 * curve / (curve - seen)
  hessian - tcrossprod(expected) / curve + tcrossprod(change) / sum(step * change)
}

# The Hessian times a direction, by differencing the gradient.
laplace_hessian_times <- function(objective, at, direction, step = 1e-4) {
  moved <- objective(at$par + step * direction)
  if (is.null(moved)) laplace_unfinished()
  (moved$gradient - at$gradient) / step
}

# Each step is in proportion to the parameter's `reach`, which allows for a covariate's units.
laplace_hessian_columns <- function(objective, at, places, reach) {
  size <- length(at$par)
  column <- function(k) laplace_hessian_times(objective, at, seq_len(size) == k, 1e-4 * reach[k] / 1.5)
  matrix(vapply(places, column, numeric(size)), size)
}

laplace_curvature <- function(objective, at, free, reach) {
  columns <- laplace_hessian_columns(objective, at, which(free), reach)[free, , drop = FALSE]
  (columns + t(columns)) / 2
}
