# lmer's fit from the cross-products of [Z X y], with lme4's own starting values and optimiser.
# `records` is from sparse_records(). With `tested`, the coefficients get Satterthwaite's `df`.
sparse_lmer <- function(formula, cells, records, basis, reml, tested) {
  random <- sparse_random_terms(formula, cells, records$cell)
  n <- length(records$y)
  if (any(lengths(lapply(random$terms, `[[`, "columns")) >= n) || n <= length(basis$kept)) {
    hand_over("the model has as many effects as there are records")
  }
  solve_at <- sparse_penalised(random, basis, records, reml)
  criterion <- function(theta) solve_at(theta)$criterion
  best <- sparse_optimise(criterion, sparse_start(random, records), random$lower)
  found <- solve_at(best$par)
  effects <- found$effects()
  singular <- any(best$par[random$lower == 0] < 1e-4)
  slopes <- if (tested || !singular) sparse_derivatives(solve_at, best$par, tested)
  blocks <- sparse_covariances(random, best$par, found$sigma)
  c(
    list(
      beta = drop(basis$back %*% effects$fixed), vcov = found$vcov(), sigma = found$sigma,
      loglik = -found$criterion / 2, parameters = length(basis$kept) + length(best$par) + 1,
      varcorr = varcorr_table(blocks), ranef = sparse_ranef(random, effects$modes),
      eta = slot_times(basis$slots, effects$fixed) + slot_times(random$slots, effects$modes),
      optimiser_ok = best$status >= 0 && best$status != 5, singular = singular,
      start = list(variances = setNames(blocks, vapply(random$terms, `[[`, "", "label")))
    ),
    if (tested) sparse_satterthwaite(slopes, found),
    curvature(slopes$gradient, slopes$hessian, singular)
  )
}

# The penalised least-squares problem of Bates et al. (2015), as a function of theta.
sparse_penalised <- function(random, basis, records, reml) {
  sizes <- records$sizes
  y <- records$y - records$offset
  means <- c(rowsum(records$weights * y, records$cell)) / sizes
  within <- sum(records$weights * (y - means[records$cell])^2)
  # Working on the least-squares residuals centres y, and refines the solution by one step.
  shift <- drop(sparse_solve(basis$root, slot_cross(basis$slots, sizes, slot_column(means))))
  left <- means - slot_times(basis$slots, shift)
  column <- slot_column(left)
  xy <- slot_cross(basis$slots, sizes, column)
  xx <- rbind(cbind(crossprod(basis$root), xy), c(xy, within + sum(sizes * left^2)))
  zx <- cbind(slot_cross(random$slots, sizes, basis$slots), slot_cross(random$slots, sizes, column))
  factorise <- sparse_factoriser(random, sizes)
  fixed <- seq_along(shift)
  df <- length(y) - reml * length(fixed)
  constant <- df * (1 + log(2 * pi)) - sum(log(records$weights))
  function(theta) {
    factor <- factorise(theta)
    rzx <- factor$forward(zx)
    root <- chol(xx - crossprod(rzx))
    variance <- root[-fixed, -fixed]^2 / df
    list(
      criterion = 2 * (factor$log_det + reml * sum(log(diag(root)[fixed]))) + df * log(variance) + constant,
      sigma = sqrt(variance), df = df,
      vcov = function() sparse_uncentred(basis, variance * chol2inv(root, length(fixed))),
      effects = function() {
        step <- backsolve(root, root[fixed, -fixed], length(fixed))
        list(fixed = shift + step, modes = factor$backward(rzx %*% c(-step, 1)))
      }
    )
  }
}

# Where every term is an intercept, lme4 starts from the variances of the groups' means.
sparse_start <- function(random, records) {
  usual <- as.numeric(random$lower == 0)
  gather <- function(name) unlist(lapply(random$terms, `[[`, name))
  if (!all(gather("effects") == "(Intercept)") || anyDuplicated(gather("name"))) {
    return(usual)
  }
  centred <- records$y - mean(records$y)
  between <- vapply(random$terms, function(term) {
    group <- as.integer(term$group)[records$cell]
    sum(rowsum(centred, group)^2 / tabulate(group))
  }, 0)
  rest <- sum(centred^2) - sum(between)
  # The optimiser scales its first steps by the start, and would stall from one that is nearly zero.
  if (rest > 0 && all(between > 1e-8 * rest)) sqrt(between / rest) else usual
}

# As in lme4, a search that ends on a bound goes on if the criterion falls away from it, and one
# that ends next to a bound moves onto it if that is better.
sparse_optimise <- function(criterion, start, lower) {
  settings <- list(algorithm = "NLOPT_LN_BOBYQA", xtol_abs = 1e-8, ftol_abs = 1e-8, maxeval = 1e5)
  search <- function(from) {
    found <- nloptr::nloptr(from, criterion, lb = lower, ub = rep(Inf, length(lower)), opts = settings)
    list(par = found$solution, value = found$objective, status = found$status)
  }
  best <- search(start)
  moved <- function(i, to) criterion(replace(best$par, i, to))
  if (any(vapply(which(best$par == lower), moved, 0, to = 1e-5) < best$value)) best <- search(best$par)
  for (i in which(best$par - lower < 1e-5)) {
    if (moved(i, 0) <= best$value) best$par[i] <- 0
  }
  best
}

# The criterion's gradient and Hessian and, if `tested`, the `growth` of each entry of the covariance.
sparse_derivatives <- function(solve_at, theta, tested) {
  steps <- pmax(2e-3 * abs(theta), 1e-4)
  unit <- diag(steps, length(theta))
  criterion <- function(theta) solve_at(theta)$criterion
  along <- function(sign) {
    do.call(cbind, lapply(seq_along(theta), function(i) {
      found <- solve_at(theta + sign * unit[, i])
      c(found$criterion, if (tested) found$vcov())
    }))
  }
  centre <- criterion(theta)
  up <- along(1)
  down <- along(-1)
  hessian <- diag(up[1, ] + down[1, ] - 2 * centre, length(theta))
  for (i in seq_along(theta)) {
    for (j in seq_len(i - 1)) {
      both <- criterion(theta + unit[, i] + unit[, j]) + criterion(theta - unit[, i] - unit[, j])
      hessian[i, j] <- hessian[j, i] <- (both - 2 * centre - hessian[i, i] - hessian[j, j]) / 2
    }
  }
  slopes <- t(up - down) / (2 * steps)
  list(
    gradient = slopes[, 1], growth = slopes[, -1, drop = FALSE], hessian = hessian / outer(steps, steps),
    bends = hessian
  )
}

# lmerTest's `df`, and the slopes that give those of any contrast: see satterthwaite_df(). With sigma profiled
# out, theta has the covariance 2 / Hessian, and apart from it log(sigma^2) has the variance 2 / found$df.
sparse_satterthwaite <- function(slopes, found) {
  if (min(eigen(slopes$bends, TRUE, TRUE)$values) < 1e-8) {
    hand_over("the variances are too poorly determined for Satterthwaite's df")
  }
  vcov <- found$vcov()
  by_theta <- t(backsolve(chol(slopes$hessian), slopes$growth, transpose = TRUE))
  all <- array(sqrt(2) * c(by_theta, vcov / sqrt(found$df)), c(dim(vcov), ncol(by_theta) + 1))
  list(df = satterthwaite_df(diag(nrow(vcov)), vcov, all), for_rebuilding = list(vcov_slopes = all))
}
