# Maximum likelihood with random terms. Only the random effects are integrated out, so the fixed effects
# join the outer search. A rough REML fit starts it, and gives it nearly the right curvature.
laplace_marginally <- function(model, optimum = laplace_optimum) {
  rough <- laplace_search(laplace_objective(model, model$joint, model$effects), model$outer, 0.3)
  laplace_check_separation(model, rough)
  fixed <- model$fixed
  own <- seq_along(rough$par)
  system <- laplace_system(model$z, model$blocks)
  objective <- laplace_objective(model, system, rough$effects[-fixed], outside = TRUE)
  now <- objective(c(rough$par, rough$effects[fixed]))
  if (is.null(now)) laplace_unfinished()
  information <- laplace_profiled(model, now)$information
  across <- -information %*% rough$moves[fixed, , drop = FALSE]
  among <- model$outer$hessian - crossprod(rough$moves[fixed, , drop = FALSE], across)
  endless <- rep(Inf, length(fixed))
  outer <- list(
    par = now$par, lower = c(model$outer$lower, -endless), upper = c(model$outer$upper, endless),
    reach = c(model$outer$reach, endless), family = model$family,
    hessian = rbind(cbind(among, t(across)), cbind(across, information))
  )
  found <- optimum(objective, outer, function(at, free) {
    hessian <- matrix(0, length(free), length(free))
    places <- which(free[own])
    hessian[, places] <- laplace_bends(objective, at, places)
    hessian[own, own] <- (hessian[own, own] + t(hessian[own, own])) / 2
    hessian[own, -own] <- t(hessian[-own, own])
    hessian[-own, -own] <- laplace_fixed_curvature(model, system, objective, at)
    hessian[free, free, drop = FALSE]
  }, now)
  last <- sum(found$free[own]) + seq_along(fixed)
  found$vcov <- found$covariance[last, last, drop = FALSE]
  found$effects <- c(found$effects, unname(found$par[-own]))
  found$system <- system
  found
}

# `follow` has the derivatives of all effects in the fixed ones, with the modes following. `form` takes
# weights to the quadratic form along those paths, and `information` is that of the kernel's own weights.
laplace_profiled <- function(model, at) {
  fixed <- model$fixed
  weighted <- function(w) laplace_symmetric(model$joint, laplace_weighted(model$joint, w))
  columns <- unname(as.matrix(weighted(at$rows$w)[, fixed, drop = FALSE]))
  follow <- rbind(-laplace_solve(at$factor, columns[-fixed, , drop = FALSE]), diag(length(fixed)))
  list(
    follow = follow, information = crossprod(follow, columns),
    form = function(w) crossprod(follow, as.matrix(weighted(w) %*% follow))
  )
}

# The Hessian in the fixed effects, without a gradient for each. One term, -trace(H^-1 dH H^-1 dH) / 2, is
# costly unless H is diagonal, as it is for a single random intercept. It is also small, so it is worked
# out as if H were diagonal, and then put right by differences.
laplace_fixed_curvature <- function(model, system, objective, at) {
  kernel <- model$likelihood$kernel(unname(at$par[model$family]))
  w1 <- at$rows$w1
  w2 <- (kernel(at$eta + 1e-4)$w1 - kernel(at$eta - 1e-4)$w1) / 2e-4
  profiled <- laplace_profiled(model, at)
  changes <- Reduce(`+`, lapply(system$chunks, function(chunk) {
    rows <- model$joint$design[chunk$rows, , drop = FALSE] * w1[chunk$rows]
    laplace_members(chunk$slots, length(system$i)) %*% (chunk$map %*% rows)
  }))
  diagonal <- (at$prior + laplace_weighted(system, at$rows$w))[system$diagonal]
  changes <- changes * sqrt(system$twice / (2 * diagonal[system$i] * diagonal[system$j]))
  trace <- crossprod(profiled$follow, sparse_cross(changes, changes %*% profiled$follow))
  guess <- profiled$information + profiled$form(w2 * at$variances / 2 - w1 * at$shift) - trace
  root <- laplace_root(profiled$information)
  whiten <- backsolve(root, diag(nrow(root)))
  axes <- eigen(crossprod(whiten, trace %*% whiten), symmetric = TRUE)$vectors
  directions <- whiten %*% axes
  own <- seq_along(model$outer$par)
  error <- laplace_remainder(nrow(root), function(along) {
    direction <- drop(directions %*% along)
    measured <- laplace_bend(objective, at, c(0 * own, direction))[-own]
    drop(crossprod(directions, measured - guess %*% direction))
  })
  back <- crossprod(axes, root)
  guess + crossprod(back, error %*% back)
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
