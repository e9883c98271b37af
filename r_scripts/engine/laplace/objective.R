# The objective of the outer search, and its gradient.

# Returns a function of the parameters, which gives the mode, with the negative log-likelihood as `value`, its
# `gradient`, and the mode's derivatives `jacobian`; or NULL. `effects` is the first guess.
# With `fixed_outside`, the fixed effects are not in the system, but end the parameters.
laplace_objective <- function(model, system, effects, integrate = TRUE, fixed_outside = FALSE) {
  likelihood <- model$likelihood
  own <- seq_along(model$outer$par)
  flat <- ncol(system$design) - model$random
  last <- list(effects = effects)
  function(par) {
    priors <- lapply(model$blocks, function(block) block$at(par[block$parameters]))
    prior <- laplace_prior(system, priors)
    known <- if (fixed_outside) sparse_times(model$x, par[-own]) else 0
    if (ncol(model$further) > 0) known <- known + sparse_times(model$further, par[model$further_places])
    family <- unname(par[model$family])
    guesses <- laplace_guesses(last, par)
    error <- if (!is.null(last$par)) max(0, abs(par - last$par))
    nearby <- if (isTRUE(error < 0.01)) list(factor = last$factor, error = error)
    now <- laplace_mode(system, likelihood, likelihood$kernel(family), prior, known, guesses, nearby)
    if (is.null(now)) {
      return(NULL)
    }
    now[c("par", "prior")] <- list(par, prior)
    now$value <- now$value + likelihood$constant(family)
    if (integrate) now$value <- now$value + laplace_log_det(system, now$factor, priors, flat)
    now <- c(now, laplace_gradient(model, system, now, priors, integrate, fixed_outside))
    if (is.finite(sum(now$value, now$gradient))) last <<- now
  }
}

# What integrating the effects out adds: (log|H| - log|Q|) / 2, where so many of them have a `flat` prior.
laplace_log_det <- function(system, factor, priors, flat) {
  of_priors <- sum(vapply(priors, `[[`, 0, "log_det")) + flat * log(2 * pi)
  sum(log(factor@x[system$tree$diagonal])) - of_priors / 2
}

# The entries of the precision matrix Q, from those of each block.
laplace_prior <- function(system, priors) {
  prior <- numeric(length(system$i))
  for (k in seq_along(priors)) prior[system$prior_slots[[k]]] <- priors[[k]]$x
  prior
}

# Near the last parameters, the modes' derivatives there say where they have moved to.
laplace_guesses <- function(last, par) {
  moved <- if (!is.null(last$par)) (par - last$par)[seq_len(ncol(last$jacobian))]
  near <- length(moved) > 0 && all(abs(moved) < 1)
  c(if (near) list(last$effects + drop(last$jacobian %*% moved)), list(last$effects))
}

# With L the objective, and G the inner gradient, which is zero at the mode u, a parameter p has
#   dL/dp = (dL/dp at fixed u) - a' dG/dp,   where the `adjoint` a = inverse(H) dL/du.
# dL/du is not zero, as u moves the weights in log|H| / 2.
# `direct` holds the first term, and `mixed` has a column of dG/dp for each parameter.
laplace_gradient <- function(model, system, now, priors, integrate, fixed_outside) {
  inverse <- if (integrate) laplace_inverse(system, now$factor)
  variances <- if (integrate) laplace_variances(system, inverse) else 0
  by_weights <- log_det_slope(now$rows$w1, variances, model$likelihood$layers)
  of_priors <- laplace_prior_slopes(model, system, now$effects, priors, inverse)
  direct <- of_priors$direct
  mixed <- of_priors$mixed
  # The family's parameters are differenced with the mode held still, which needs no factorisation.
  for (place in model$family) {
    sides <- lapply(c(1e-4, -1e-4), function(step) {
      family <- unname(now$par[model$family]) + step * (model$family == place)
      rows <- model$likelihood$kernel(family)(now$eta)
      list(value = rows$f + sum(rows$w * variances) / 2 + model$likelihood$constant(family), g = rows$g)
    })
    direct[place] <- (sides[[1]]$value - sides[[2]]$value) / 2e-4
    mixed[, place] <- sparse_cross(system$design, sides[[1]]$g - sides[[2]]$g) / 2e-4
  }
  by_eta <- now$rows$g + by_weights
  if (ncol(model$further) > 0) {
    direct[model$further_places] <- sparse_cross(model$further, by_eta)
    mixed[, model$further_places] <- sparse_cross(system$design, model$further * now$rows$w)
  }
  solved <- laplace_solve(now$factor, cbind(sparse_cross(system$design, by_weights) + now$slope, -mixed))
  adjoint <- solved[, 1]
  list(
    gradient = c(
      direct - drop(adjoint %*% mixed),
      if (fixed_outside) sparse_cross(model$x, by_eta - now$rows$w * sparse_times(system$design, adjoint))
    ),
    jacobian = solved[, -1, drop = FALSE], variances = if (integrate) variances, adjoint = adjoint,
    inverse = inverse
  )
}

# `direct` and `mixed` in the blocks' parameters, and zero in the others.
laplace_prior_slopes <- function(model, system, effects, priors, inverse) {
  direct <- numeric(length(model$outer$par))
  mixed <- matrix(0, length(effects), length(direct))
  for (k in seq_along(priors)) {
    slots <- system$prior_slots[[k]]
    traces <- drop(crossprod(priors[[k]]$dx, inverse[slots] * system$twice[slots]))
    for (m in seq_along(traces)) {
      entries <- replace(numeric(length(inverse)), slots, priors[[k]]$dx[, m])
      place <- model$blocks[[k]]$parameters[m]
      prior_slope <- sparse_times(laplace_symmetric(system, entries), effects)
      mixed[, place] <- mixed[, place] + prior_slope # blocks may share a parameter
      direct[place] <- direct[place] + (sum(effects * prior_slope) + traces[m] - priors[[k]]$d_log_det[m]) / 2
    }
  }
  list(direct = direct, mixed = mixed)
}
