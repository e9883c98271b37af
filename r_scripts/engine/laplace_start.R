# Where the searches begin. A rough fit without the random terms, or an earlier fit, gives the scale of
# every parameter. Adds to the model its first `effects`, the `outer` problem, and the places in it of each
# block's `parameters` and of the `family`'s.
laplace_begin <- function(model, basis, start) {
  likelihood <- model$likelihood
  effects <- laplace_earlier_effects(model, basis, start)
  variances <- as.list(start$variances)
  family <- likelihood$par
  known <- all(names(family) %in% names(start$family))
  if (known) {
    family[] <- pmin(pmax(as.numeric(start$family[names(family)]), likelihood$lower), likelihood$upper)
  }
  if (is.null(effects) || !all(names(model$blocks) %in% names(variances))) {
    effects <- laplace_without_blocks(model, basis, family)
  }
  eta <- sparse_times(model$joint$design, effects)
  deviance <- function(par) likelihood$kernel(unname(par))(eta)$f + likelihood$constant(unname(par))
  if (!known) {
    family <- nlminb(family, deviance, lower = likelihood$lower, upper = likelihood$upper, control = list(
      rel.tol = 1e-5, iter.max = 20
    ))$par
  }
  rows <- likelihood$kernel(unname(family))(eta)
  used <- 0L
  for (k in seq_along(model$blocks)) {
    prepared <- model$blocks[[k]]$prepare(rows$g, rows$w, variances[[names(model$blocks)[k]]])
    model$blocks[[k]] <- c(model$blocks[[k]], prepared, list(parameters = used + seq_along(prepared$par)))
    used <- used + length(prepared$par)
  }
  gather <- function(name) as.numeric(unlist(lapply(model$blocks, `[[`, name)))
  places <- used + seq_along(family)
  hessian <- diag(c(gather("curvature"), family), used + length(family))
  if (length(family) > 0) hessian[places, places] <- laplace_positive(optimHess(family, deviance))
  c(model, list(effects = effects, family = places, outer = list(
    par = c(gather("par"), family), lower = c(gather("lower"), likelihood$lower),
    upper = c(gather("upper"), likelihood$upper), hessian = hessian, reach = rep(1.5, nrow(hessian)),
    family = places
  )))
}

# An earlier fit's effects, if they suit these records better than a constant does.
laplace_earlier_effects <- function(model, basis, start) {
  if (length(start$beta) != length(model$fixed)) {
    return(NULL)
  }
  effects <- c(numeric(ncol(model$z)), backsolve(basis$back, start$beta))
  for (name in intersect(names(model$blocks), names(start$modes))) {
    columns <- model$blocks[[name]]$columns
    if (length(start$modes[[name]]) == length(columns)) effects[columns] <- start$modes[[name]]
  }
  kernel <- model$likelihood$kernel(unname(model$likelihood$par))
  constant <- rep(model$likelihood$level, nrow(model$x))
  if (isTRUE(kernel(sparse_times(model$joint$design, effects))$f <= kernel(constant)$f)) effects
}

# A prior far stronger than the records holds the random effects at zero.
laplace_without_blocks <- function(model, basis, family) {
  system <- model$joint
  likelihood <- model$likelihood
  kernel <- likelihood$kernel(unname(family))
  constant <- rep(likelihood$level, nrow(model$x))
  products <- laplace_weighted(system, rep(1, length(constant)))
  held <- system$diagonal[-model$fixed]
  strong <- function(entries) replace(0 * entries, held, 1e8 * (entries[held] + mean(entries[held])))
  factor <- laplace_factor(system, products + strong(products))
  if (is.null(factor)) laplace_flat()
  guess <- laplace_solve(factor, drop(sparse_cross(system$design, constant)))
  prior <- strong(laplace_weighted(system, kernel(constant)$w))
  found <- laplace_mode(system, likelihood, kernel, prior, 0, list(guess), tolerance = 0.01)
  if (is.null(found)) laplace_separated()
  found$effects
}

laplace_positive <- function(hessian) {
  if (!all(is.finite(hessian))) laplace_flat()
  parts <- eigen(hessian, symmetric = TRUE)
  parts$vectors %*% (pmax(abs(parts$values), 0.1) * t(parts$vectors))
}
