# The objective of the outer search, and its gradient.

# Returns a function of the parameters, which gives the mode, with the negative log-likelihood as `value`,
# its `gradient`, and the derivatives `moves` of the effects; or NULL. `effects` is the first guess.
# With `outside`, the fixed effects are not in the system, but follow the other parameters.
laplace_objective <- function(model, system, effects, integrate = TRUE, outside = FALSE) {
  likelihood <- model$likelihood
  own <- seq_along(model$outer$par)
  flat <- ncol(system$design) - ncol(model$z)
  last <- list(effects = effects)
  function(par) {
    priors <- lapply(model$blocks, function(block) block$at(par[block$parameters]))
    prior <- numeric(length(system$i))
    for (k in seq_along(priors)) prior[system$prior_slots[[k]]] <- priors[[k]]$x
    known <- if (outside) sparse_times(model$x, par[-own]) else 0
    family <- unname(par[model$family])
    guesses <- laplace_guesses(last, par)
    now <- laplace_mode(system, likelihood, likelihood$kernel(family), prior, known, guesses)
    if (is.null(now)) {
      return(NULL)
    }
    now[c("par", "prior")] <- list(par, prior)
    now$value <- now$value + likelihood$constant(family)
    if (integrate) {
      now$value <- now$value + sum(log(now$factor@x[system$tree$diagonal])) -
        (sum(vapply(priors, `[[`, 0, "log_det")) + flat * log(2 * pi)) / 2
    }
    now <- c(now, laplace_gradient(model, system, now, priors, integrate, outside))
    if (is.finite(sum(now$value, now$gradient))) last <<- now
  }
}

# Near the last parameters, the modes' derivatives there say where they have moved to.
laplace_guesses <- function(last, par) {
  moved <- if (!is.null(last$par)) (par - last$par)[seq_len(ncol(last$moves))]
  near <- length(moved) > 0 && all(abs(moved) < 1)
  c(if (near) list(last$effects + drop(last$moves %*% moved)), list(last$effects))
}

# A parameter acts directly, through log|H| / 2, and through the mode, which moves the weights in H.
# `turns` has the derivatives of the inner gradient, and `through` prices them.
laplace_gradient <- function(model, system, now, priors, integrate, outside) {
  inverse <- if (integrate) laplace_inverse(system, now$factor)
  variances <- if (integrate) laplace_variances(system, inverse) else 0
  tilt <- now$rows$w1 * variances / 2
  through <- laplace_solve(now$factor, drop(sparse_cross(system$design, tilt)) + now$slope)
  direct <- numeric(length(model$outer$par))
  turns <- matrix(0, length(through), length(direct))
  for (k in seq_along(priors)) {
    slots <- system$prior_slots[[k]]
    for (m in seq_along(priors[[k]]$d_log_det)) {
      entries <- replace(numeric(length(inverse)), slots, priors[[k]]$dx[, m])
      place <- model$blocks[[k]]$parameters[m]
      turns[, place] <- sparse_times(laplace_symmetric(system, entries), now$effects)
      trace <- sum((inverse * entries * system$twice)[slots])
      direct[place] <- (sum(now$effects * turns[, place]) + trace - priors[[k]]$d_log_det[m]) / 2
    }
  }
  # The family's parameters are differenced with the mode held still, which needs no factorisation.
  for (place in model$family) {
    sides <- lapply(c(1e-4, -1e-4), function(step) {
      family <- unname(now$par[model$family]) + step * (model$family == place)
      rows <- model$likelihood$kernel(family)(now$eta)
      list(value = rows$f + sum(rows$w * variances) / 2 + model$likelihood$constant(family), g = rows$g)
    })
    direct[place] <- (sides[[1]]$value - sides[[2]]$value) / 2e-4
    turns[, place] <- sparse_cross(system$design, sides[[1]]$g - sides[[2]]$g) / 2e-4
  }
  shift <- if (outside) sparse_times(system$design, through)
  list(
    gradient = c(
      direct - drop(through %*% turns),
      if (outside) sparse_cross(model$x, now$rows$g + tilt - now$rows$w * shift)
    ),
    moves = if (length(direct) > 0) -laplace_solve(now$factor, turns) else turns,
    variances = if (integrate) variances, shift = shift, through = through
  )
}
