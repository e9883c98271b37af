# The REML objective of a normal model, from cross-products that are made once, so that a step of the search
# costs nothing for each record. Its Laplace approximation is exact, and the adjoint of objective.R is zero.

has_squares <- function(model) {
  !is.null(model$likelihood$squares) && nrow(model$likelihood$layers) == 1
}

# As laplace_objective(), but without what belongs to the rows. With S the rows' sizes, r their residuals at
# the first guess, and d the move from there, the sum of squares is r'Sr - 2 d'A'Sr + d'A'SA d.
normal_objective <- function(model) {
  system <- model$joint
  sizes <- model$likelihood$squares$sizes
  residuals <- model$likelihood$squares$means - sparse_times(system$design, model$effects)
  products <- laplace_weighted(system, sizes)
  across <- drop(sparse_cross(system$design, sizes * residuals))
  total <- sum(sizes * residuals^2)
  times <- function(entries, x) sparse_times(laplace_symmetric(system, entries), x)
  constant <- model$likelihood$constant
  function(par) {
    priors <- lapply(model$blocks, function(block) block$at(par[block$parameters]))
    prior <- laplace_prior(system, priors)
    log_sigma <- unname(par[model$family])
    precision <- exp(-2 * log_sigma)
    factor <- laplace_factor(system, prior + precision * products)
    if (is.null(factor)) {
      return(NULL)
    }
    move <- laplace_solve(factor, precision * across - times(prior, model$effects))
    effects <- model$effects + move
    left <- across - times(products, move)
    squares <- precision * (total - sum(move * (across + left)))
    inverse <- laplace_inverse(system, factor)
    slopes <- laplace_prior_slopes(model, system, effects, priors, inverse)
    slopes$direct[model$family] <- (constant(log_sigma + 1e-4) - constant(log_sigma - 1e-4)) / 2e-4 -
      squares - precision * sum(inverse * products * system$twice)
    slopes$mixed[, model$family] <- 2 * precision * left
    value <- (squares + sum(effects * times(prior, effects))) / 2 + constant(log_sigma) +
      laplace_log_det(system, factor, priors, length(model$fixed))
    if (is.finite(sum(value, slopes$direct))) {
      list(
        par = par, prior = prior, effects = effects, factor = factor, value = value, gradient = slopes$direct,
        mixed = slopes$mixed, inverse = inverse
      )
    }
  }
}

# The last evaluation, with all else that laplace_objective() gives. Only a field needs the rows' variances.
normal_with_rows <- function(model, found) {
  eta <- sparse_times(model$joint$design, found$effects)
  c(found[names(found) != "mixed"], list(
    eta = eta, rows = model$likelihood$kernel(unname(found$par[model$family]))(eta),
    variances = if (model$has_field) laplace_variances(model$joint, found$inverse),
    jacobian = -laplace_solve(found$factor, found$mixed), adjoint = 0 * found$effects
  ))
}
