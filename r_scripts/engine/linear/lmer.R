# lmer's fit from the cross-products of [Z X y]. lme4's own optimiser makes the search, in a basis that is
# free of units, and Newton's method proves its result.
# `records` is from sparse_records(). With `tested`, the coefficients get Satterthwaite's `df`.
sparse_lmer <- function(formula, cells, records, basis, reml, tested) {
  random <- sparse_random_terms(formula, cells, records$cell)
  n <- length(records$y)
  if (any(lengths(lapply(random$terms, `[[`, "columns")) >= n) || n <= length(basis$kept)) {
    hand_over("the model has as many effects as there are records")
  }
  unit <- mean(records$weights)
  records[c("weights", "sizes")] <- list(records$weights / unit, records$sizes / unit)
  basis$root <- basis$root / sqrt(unit)
  solve_at <- sparse_penalised(random, basis, records, reml)
  criterion <- function(theta) solve_at(theta)$criterion
  theta <- sparse_optimise(criterion, sparse_start(random, records), random$lower)
  best <- sparse_prove(solve_at, theta, random, tested)
  found <- solve_at(best$theta)
  effects <- found$effects()
  blocks <- sparse_covariances(random, best$theta, found$sigma)
  singular <- vapply(random$terms, function(term) {
    is_singular(tcrossprod(sparse_lambda(term, best$theta)), diag(length(term$effects)), 1)
  }, NA)
  c(if (tested) sparse_satterthwaite(best, found), list(
    beta = drop(basis$back %*% effects$fixed), vcov = found$vcov(), sigma = found$sigma * sqrt(unit),
    loglik = -found$criterion / 2, parameters = length(basis$kept) + length(theta) + 1,
    varcorr = varcorr_table(blocks), ranef = sparse_ranef(random, effects$modes),
    eta = slot_times(basis$slots, effects$fixed) + slot_times(random$slots, effects$modes),
    optimiser_ok = TRUE, hessian_ok = TRUE, gradient = best$distance, singular = any(singular),
    start = list(variances = setNames(blocks, vapply(random$terms, `[[`, "", "label")))
  ))
}

# The penalised least-squares problem of Bates et al. (2015), as a function of theta.
sparse_penalised <- function(random, basis, records, reml) {
  sizes <- records$sizes
  y <- records$y - records$offset
  means <- row_totals(records$weights * y, records$cell) / sizes
  within <- sum(records$weights * (y - means[records$cell])^2)
  # Working on the least-squares residuals centres y, and refines the solution by one step.
  shift <- drop(sparse_solve(basis$root, slot_cross(basis$slots, sizes, slot_column(means))))
  left <- means - slot_times(basis$slots, shift)
  column <- slot_column(left)
  xy <- slot_cross(basis$slots, sizes, column)
  xx <- rbind(cbind(crossprod(basis$root), xy), c(xy, within + sum(sizes * left^2)))
  zx <- cbind(slot_cross(random$slots, sizes, basis$slots), slot_cross(random$slots, sizes, column))
  factorise <- sparse_factoriser(random, sizes, zx)
  fixed <- seq_along(shift)
  df <- length(y) - reml * length(fixed)
  constant <- df * (1 + log(2 * pi)) - sum(log(records$weights))
  function(theta) {
    factor <- factorise(theta)
    root <- chol(xx - factor$explained)
    variance <- root[-fixed, -fixed]^2 / df
    list(
      criterion = 2 * (factor$log_det + reml * sum(log(diag(root)[fixed]))) + df * log(variance) + constant,
      sigma = sqrt(variance), df = df,
      vcov = function() sparse_uncentred(basis, variance * chol2inv(root, length(fixed))),
      effects = function() {
        step <- backsolve(root, root[fixed, -fixed], length(fixed))
        list(fixed = shift + step, modes = factor$modes(c(-step, 1)))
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

sparse_optimise <- function(criterion, start, lower) {
  settings <- list(algorithm = "NLOPT_LN_BOBYQA", xtol_abs = 1e-8, ftol_abs = 1e-8, maxeval = 1e5)
  nloptr::nloptr(start, criterion, lb = lower, ub = rep(Inf, length(lower)), opts = settings)$solution
}

# Returns `theta` with its derivatives, once the curvature is positive and the `distance` to the optimum is
# under a thousandth of a standard error. A column of Lambda may change its sign, so theta needs no bounds
# here: a variance of zero is an ordinary minimum, and a search that stalled on a bound is led off it.
sparse_prove <- function(solve_at, theta, random, tested) {
  noise <- random$noise
  solve_turned <- function(theta) solve_at(axes$back(theta))
  value_at <- function(theta) list(theta = theta, value = solve_turned(theta)$criterion)
  for (iteration in 1:30) {
    axes <- sparse_axes(random, theta)
    now <- value_at(axes$theta)
    for (i in which(random$lower == 0 & now$theta != 0 & now$theta^2 < 1e-3 * noise)) {
      tried <- value_at(replace(now$theta, i, 0))
      if (tried$value <= now$value + 1e-9) now <- tried
    }
    scales <- sqrt(now$theta[random$pivots]^2 + noise)
    slopes <- sparse_derivatives(solve_turned, now, scales, tested)
    # A large variance of a nested term adds to the noise, and the steps must grow until they show a curve.
    slight <- abs(diag(slopes$hessian)) < 0.05 & noise < 1e6 * random$noise
    noise[slight] <- 100 * noise[slight]
    if (any(slight)) next
    parts <- eigen(slopes$hessian, symmetric = TRUE)
    # Below this, a curvature cannot be told from the error of differencing.
    least <- max(2.5e-3, 1e-5 * sum(diag(slopes$hessian) * parts$vectors[, length(theta)]^2))
    along <- drop(crossprod(parts$vectors, slopes$gradient))
    step <- -along / pmax(abs(parts$values), least)
    distance <- sqrt(-sum(step * along) / 2)
    if (distance < 1e-3) {
      if (min(parts$values) > least) {
        return(c(slopes, list(theta = axes$back(now$theta), distance = distance)))
      }
      if (min(parts$values) > -least) laplace_flat()
      step[length(step)] <- 1 # away from a saddle
    }
    step <- scales * drop(parts$vectors %*% step) / max(1, abs(step))
    now <- laplace_descend(now, 1, function(share) value_at(now$theta + share * step))
    if (is.null(now)) break
    theta <- axes$back(now$theta)
  }
  laplace_unfinished()
}

# The same covariances on their principal axes, largest first, where each Lambda is diagonal; and the way
# `back`. A small first pivot would otherwise leave the criterion a curved valley, which is nearly flat.
sparse_axes <- function(random, theta) {
  terms <- Filter(function(term) length(term$effects) > 1, random$terms)
  parts <- lapply(terms, function(term) svd(sparse_lambda(term, theta)))
  with_lambdas <- function(theta, lambdas) {
    entries <- lapply(lambdas, function(lambda) lambda[lower.tri(lambda, diag = TRUE)])
    replace(theta, unlist(lapply(terms, `[[`, "theta")), as.numeric(unlist(entries)))
  }
  list(
    theta = with_lambdas(theta, lapply(parts, function(part) diag(part$d))),
    back = function(theta) {
      with_lambdas(theta, Map(function(term, part) {
        t(qr.R(qr(t(part$u %*% sparse_lambda(term, theta)), tol = 0)))
      }, terms, parts))
    }
  )
}

# The criterion's gradient and Hessian and, if `tested`, the `growth` of each entry of the covariance.
# They are in theta / scales.
sparse_derivatives <- function(solve_at, now, scales, tested, step = 2e-3) {
  theta <- now$theta
  unit <- diag(step * scales, length(theta))
  criterion <- function(theta) solve_at(theta)$criterion
  along <- function(sign) {
    do.call(cbind, lapply(seq_along(theta), function(i) {
      found <- solve_at(theta + sign * unit[, i])
      c(found$criterion, if (tested) found$vcov())
    }))
  }
  up <- along(1)
  down <- along(-1)
  hessian <- diag(up[1, ] + down[1, ] - 2 * now$value, length(theta))
  for (i in seq_along(theta)) {
    for (j in seq_len(i - 1)) {
      both <- criterion(theta + unit[, i] + unit[, j]) + criterion(theta - unit[, i] - unit[, j])
      hessian[i, j] <- hessian[j, i] <- (both - 2 * now$value - hessian[i, i] - hessian[j, j]) / 2
    }
  }
  slopes <- t(up - down) / (2 * step)
  list(gradient = slopes[, 1], growth = slopes[, -1, drop = FALSE], hessian = hessian / step^2)
}

# lmerTest's `df`, and the slopes that give those of any contrast: see satterthwaite_df(). With sigma profiled
# out, theta has the covariance 2 / Hessian, and apart from it log(sigma^2) has the variance 2 / found$df.
sparse_satterthwaite <- function(slopes, found) {
  vcov <- found$vcov()
  by_theta <- t(backsolve(chol(slopes$hessian), slopes$growth, transpose = TRUE))
  all <- array(sqrt(2) * c(by_theta, vcov / sqrt(found$df)), c(dim(vcov), ncol(by_theta) + 1))
  list(df = satterthwaite_df(diag(nrow(vcov)), vcov, all), for_rebuilding = list(vcov_slopes = all))
}
