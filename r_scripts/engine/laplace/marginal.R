# Maximum likelihood with random terms. Only the random effects are integrated out, so the fixed effects
# join the outer search. A rough REML fit starts it, and gives it nearly the right curvature.
laplace_marginal <- function(model, strict, is_rough) {
  rough <- laplace_search(laplace_objective(model, model$joint, model$effects), model$outer, 0.3)
  laplace_check_separation(model, rough)
  fixed <- model$fixed
  own <- seq_along(rough$par)
  system <- laplace_system(model$joint$design[, -fixed, drop = FALSE], c(model$blocks, model$blanks))
  objective <- laplace_objective(model, system, rough$effects[-fixed], fixed_outside = TRUE)
  now <- objective(c(rough$par, rough$effects[fixed]))
  if (is.null(now)) laplace_unfinished()
  information <- laplace_profiled(model, now)$information
  across <- -information %*% rough$jacobian[fixed, , drop = FALSE]
  among <- model$outer$hessian - crossprod(rough$jacobian[fixed, , drop = FALSE], across)
  endless <- rep(Inf, length(fixed))
  outer <- list(
    par = now$par, lower = c(model$outer$lower, -endless), upper = c(model$outer$upper, endless),
    reach = c(model$outer$reach, endless), family = model$family, penalties = model$outer$penalties,
    hessian = rbind(cbind(among, t(across)), cbind(across, information))
  )
  measure <- function(at, free) {
    hessian <- matrix(0, length(free), length(free))
    places <- which(free[own])
    hessian[, places] <- laplace_hessian_columns(objective, at, places, outer$reach)
    hessian[own, own] <- (hessian[own, own] + t(hessian[own, own])) / 2
    hessian[own, -own] <- t(hessian[-own, own])
    hessian[-own, -own] <- laplace_fixed_curvature(model, system, objective, at)
    hessian[free, free, drop = FALSE]
  }
  found <- if (is_rough) {
    laplace_rough_search(objective, outer, strict, now)
  } else {
    laplace_optimum(objective, outer, measure, strict, now)
  }
  c(found, list(system = system, fixed_jacobian = laplace_profiled(model, found)$jacobian))
}

# With the modes u following the fixed effects b, `jacobian` is J = d(u, b) / db, whose upper part is
# -inverse(H) Z'WX. `form` takes weights v to J'A' diag(v) A J, and `information` is that of the weights W.
laplace_profiled <- function(model, at) {
  fixed <- model$fixed
  weighted <- function(w) laplace_symmetric(model$joint, laplace_weighted(model$joint, w))
  columns <- unname(as.matrix(weighted(at$rows$w)[, fixed, drop = FALSE]))
  jacobian <- rbind(-laplace_solve(at$factor, columns[-fixed, , drop = FALSE]), diag(length(fixed)))
  list(
    jacobian = jacobian, information = crossprod(jacobian, columns),
    form = function(w) crossprod(jacobian, as.matrix(weighted(w) %*% jacobian))
  )
}

# The Hessian in the fixed effects, without the cost of a gradient for each: a close guess, whose error is
# then measured by differencing the gradient, along the axes on which it is likely to be largest.
laplace_fixed_curvature <- function(model, system, objective, at) {
  profiled <- laplace_profiled(model, at)
  root <- laplace_root(profiled$information)
  whiten <- backsolve(root, diag(nrow(root)))
  guess <- profiled$information
  axes <- diag(nrow(root))
  if (!is.matrix(at$rows$w1)) {
    terms <- laplace_log_det_curvature(model, system, at, profiled)
    guess <- guess + terms$exact - terms$rough
    axes <- eigen(crossprod(whiten, terms$rough %*% whiten), symmetric = TRUE)$vectors
  }
  directions <- whiten %*% axes
  own <- seq_along(model$outer$par)
  error <- laplace_remainder(nrow(root), function(along) {
    direction <- drop(directions %*% along)
    measured <- laplace_hessian_times(objective, at, c(0 * own, direction))[-own]
    drop(crossprod(directions, measured - guess %*% direction))
  })
  back <- crossprod(axes, root)
  guess + crossprod(back, error %*% back)
}

# For one predictor, the second derivative of log|H| / 2 along J is
#   J'A' diag(w2 v / 2 - w1 s) A J  -  trace(inverse(H) dH inverse(H) dH) / 2,
# where w2 is the derivative of w1, v the variance of eta, and s = Z times the adjoint of objective.R. The
# trace is small but costly, so it is `rough`: as if H were diagonal, which it is for one random intercept.
laplace_log_det_curvature <- function(model, system, at, profiled) {
  kernel <- model$likelihood$kernel(unname(at$par[model$family]))
  w1 <- at$rows$w1
  w2 <- (kernel(at$eta + 1e-4)$w1 - kernel(at$eta - 1e-4)$w1) / 2e-4
  changes <- Reduce(`+`, lapply(system$chunks, function(chunk) {
    rows <- model$joint$design[chunk$rows, , drop = FALSE] * w1[chunk$rows]
    laplace_members(chunk$slots, length(system$i)) %*% (chunk$map %*% rows)
  }))
  diagonal <- (at$prior + laplace_weighted(system, at$rows$w))[system$diagonal]
  changes <- changes * sqrt(system$twice / (2 * diagonal[system$i] * diagonal[system$j]))
  list(
    exact = profiled$form(w2 * at$variances / 2 - w1 * sparse_times(system$design, at$adjoint)),
    rough = crossprod(profiled$jacobian, sparse_cross(changes, changes %*% profiled$jacobian))
  )
}

# A symmetric matrix from its products with vectors. Its columns are measured in order, until products
# with vectors of mixed signs show that what is left is too small to move a standard error by 0.02%.
laplace_remainder <- function(size, times) {
  found <- matrix(0, size, size)
  done <- 0
  while (done < size) {
    left <- seq_len(size) > done
    slight <- function(k) sum(times(left * sign(sin(k * seq_len(size)^2)))[left]^2) < 3e-4^2
    if (size - done > 8 && is.na(Position(Negate(slight), 1:3))) break
    for (column in (done + 1):min(size, done + max(8, done %/% 2))) {
      found[, column] <- found[column, ] <- times(seq_len(size) == column)
    }
    done <- column
  }
  found
}
