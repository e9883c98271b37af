# Where the searches begin. A rough fit without the blocks, or an earlier fit, gives the scale of every
# parameter. Adds to the model its first `effects` and the `outer` problem, with the places in it of each
# block's `parameters`, of the `family`'s, and of the `further` predictors' fixed effects.
laplace_start <- function(model, start) {
  likelihood <- model$likelihood
  further <- laplace_further_start(model)
  effects <- laplace_earlier_effects(model, start, further$eta)
  variances <- as.list(start$variances)
  family <- likelihood$par
  known <- all(names(family) %in% names(start$family))
  if (known) {
    family[] <- pmin(pmax(as.numeric(start$family[names(family)]), likelihood$lower), likelihood$upper)
  }
  if (is.null(effects) || !all(names(model$blocks) %in% names(variances))) {
    effects <- laplace_without_blocks(model, family, further$eta)
  }
  eta <- sparse_times(model$joint$design, effects) + further$eta
  deviance <- function(par) likelihood$kernel(unname(par))(eta)$f + likelihood$constant(unname(par))
  if (!known) {
    family <- nlminb(family, deviance, lower = likelihood$lower, upper = likelihood$upper, control = list(
      rel.tol = 1e-5, iter.max = 20
    ))$par
  }
  rows <- likelihood$kernel(unname(family))(eta)
  model$blocks <- laplace_prepared(model$blocks, rows, variances, nrow(likelihood$layers))
  every <- as.integer(unlist(lapply(model$blocks, `[[`, "parameters")))
  used <- max(0L, every)
  each <- function(name) as.numeric(unlist(lapply(model$blocks, `[[`, name)))
  gather <- function(name) each(name)[!duplicated(every)]
  curvature <- as.numeric(tapply(each("curvature"), every, sum))
  places <- used + seq_along(family)
  last <- used + length(family) + seq_along(further$par)
  hessian <- diag(c(curvature, family, further$par), used + length(family) + length(last))
  if (length(family) > 0) hessian[places, places] <- laplace_positive(optimHess(family, deviance))
  if (length(last) > 0) {
    hessian[last, last] <- sparse_cross(model$further, model$further * convex_weights(rows))
  }
  if (identical(start$shape, laplace_shape(model))) hessian <- start$hessian
  c(model, list(effects = effects, family = places, further_places = last, outer = list(
    par = c(gather("par"), family, further$par), hessian = hessian, family = places,
    lower = c(gather("lower"), likelihood$lower, -further$bound),
    upper = c(gather("upper"), likelihood$upper, further$bound),
    reach = c(rep(1.5, used + length(family)), 1.5 / further$size)
  )))
}

# Each block with what it prepares, and the places of its `parameters`. Those that are `shared` under one name
# have one place.
laplace_prepared <- function(blocks, rows, variances, layers) {
  places <- character()
  for (k in seq_along(blocks)) {
    own <- blocks[[k]]$predictor
    scores <- matrix(rows$g, ncol = layers)[, own]
    weights <- matrix(convex_weights(rows), ncol = layers)[, own]
    prepared <- blocks[[k]]$prepare(scores, weights, variances[[names(blocks)[k]]])
    labels <- paste(k, seq_along(prepared$par))
    labels[!is.na(prepared$shared)] <- prepared$shared[!is.na(prepared$shared)]
    places <- union(places, labels)
    blocks[[k]] <- c(blocks[[k]], prepared, list(parameters = match(labels, places)))
  }
  blocks
}

# The further predictors start as constants. A chance of an extra zero may be estimated as none, so their
# coefficients are bounded: a level's at odds of exp(12), and a covariate's where it alone moves eta by 40.
laplace_further_start <- function(model) {
  x <- model$further
  if (ncol(x) == 0) {
    return(list(par = numeric(), eta = 0, size = numeric(), bound = numeric()))
  }
  layers <- model$likelihood$layers
  alone <- rep(layers[, 1] == 0, each = nrow(x) / nrow(layers))
  par <- drop(solve(sparse_cross(x, x * alone), sparse_cross(x, alone * model$likelihood$level), tol = 0))
  columns <- split(x@x, rep(seq_len(ncol(x)), diff(x@p)))
  size <- unname(vapply(columns, function(values) max(abs(values)), 0))
  bound <- unname(ifelse(vapply(columns, function(values) all(values %in% 0:1), NA), 12, 40 / size))
  list(par = par, eta = sparse_times(x, par), size = size, bound = bound)
}

# What a later fit can start from. `blocks` are as they describe themselves. A straight line is often a lesser
# optimum, which a search would not leave, so a smooth that is straight starts afresh.
laplace_next_start <- function(fit, blocks) {
  model <- fit$model
  blocks <- Filter(function(block) !isTRUE(block$is_straight), blocks)
  is_guide <- isTRUE(fit$is_curved) && !is.null(fit$predictors[[1]]$field) && all(fit$free) &&
    length(fit$par) == length(model$outer$par)
  c(
    list(
      variances = lapply(blocks, `[[`, "covariance"), family = as.list(fit$par[model$family]),
      modes = lapply(model$blocks, function(block) fit$effects[block$columns]),
      beta = drop(model$back %*% fit$effects[model$fixed]), terms = model$terms
    ),
    if (is_guide) list(hessian = fit$hessian, shape = laplace_shape(model))
  )
}

# What two fits must share for one's curvature to guide the other's search.
laplace_shape <- function(model) {
  list(lapply(model$blocks, `[[`, "parameters"), names(model$likelihood$par), ncol(model$further))
}

# An earlier fit's effects, if they suit these records better than a constant does.
laplace_earlier_effects <- function(model, start, known) {
  beta <- earlier_coefficients(start, model$terms)
  if (is.null(beta)) {
    return(NULL)
  }
  effects <- c(numeric(model$random), backsolve(model$back, beta))
  for (name in intersect(names(model$blocks), names(start$modes))) {
    columns <- model$blocks[[name]]$columns
    if (length(start$modes[[name]]) == length(columns)) effects[columns] <- start$modes[[name]]
  }
  kernel <- model$likelihood$kernel(unname(model$likelihood$par))
  eta <- sparse_times(model$joint$design, effects) + known
  if (isTRUE(kernel(eta)$f <= kernel(model$likelihood$level)$f)) effects
}

# A prior far stronger than the records holds the random effects at zero.
laplace_without_blocks <- function(model, family, known) {
  system <- model$joint
  likelihood <- model$likelihood
  kernel <- likelihood$kernel(unname(family))
  constant <- likelihood$level
  weights <- convex_weights(kernel(constant))
  products <- laplace_weighted(system, weights)
  held <- system$diagonal[-model$fixed]
  prior <- replace(0 * products, held, 1e8 * (products[held] + mean(products[held])))
  factor <- laplace_factor(system, products + prior)
  if (is.null(factor)) laplace_flat()
  guess <- laplace_solve(factor, drop(sparse_cross(system$design, weights * (constant - known))))
  nearby <- list(factor = factor, error = 0)
  found <- laplace_mode(system, likelihood, kernel, prior, known, list(guess), nearby, tolerance = 0.01)
  if (is.null(found)) laplace_separated()
  found$effects
}

laplace_positive <- function(hessian) {
  if (!all(is.finite(hessian))) laplace_flat()
  parts <- eigen(hessian, symmetric = TRUE)
  parts$vectors %*% (pmax(abs(parts$values), 0.1) * t(parts$vectors))
}
