# glmmTMB's fit, by a Laplace approximation on sparse matrices. It needs Matrix and no other package.
#   basis        from sparse_basis(): the fixed effects' design over the distinct rows `cells`
#   cell         the row of `cells` that each record has
#   formula      the model's formula, of which only the random terms are read; or NULL
#   y            the response; a binomial's is 0 or 1, a matrix of successes and failures, or
#                proportions with the trials in `weights`
#   offset       on the link scale, for each record; or NULL
#   weights      each record's frequency; or NULL
#   start        the `start` of an earlier fit, or some of its `variances`, `family`, `beta` and `modes`;
#                what does not suit this model is ignored
#   power        a Tweedie's, if it is fixed
# Returns the estimates, with `beta` and `vcov` for the columns basis$kept, and `eta` for each distinct
# row, less the offset. Where it is in doubt it returns only a `reason`, and the caller must fit otherwise.
laplace_fit <- function(basis, cells, cell, formula, y, offset = NULL, weights = NULL, family, link,
                        reml = FALSE, start = NULL, power = NULL) {
  tryCatch(
    {
      if (ncol(basis$x) == 0) hand_over("the model has no fixed effects")
      blocks <- laplace_terms(formula, cells, cell)
      likelihood <- laplace_family(family, link, y, offset, weights, cell, nrow(basis$x), power)
      model <- laplace_begin(laplace_model(basis, blocks, likelihood), basis, start)
      found <- if (reml || length(blocks) == 0) laplace_jointly(model, reml) else laplace_marginally(model)
      laplace_estimates(model, basis, found, normal = family == "gaussian")
    },
    hand_over = function(condition) list(reason = conditionMessage(condition))
  )
}

# The `effects` of a model are those of each block in turn, and then the fixed ones.
laplace_model <- function(basis, blocks, likelihood) {
  x <- laplace_sparse(basis$x)
  used <- 0L
  for (k in seq_along(blocks)) {
    blocks[[k]]$columns <- used + seq_len(ncol(blocks[[k]]$z))
    used <- used + ncol(blocks[[k]]$z)
  }
  z <- laplace_bind(lapply(blocks, `[[`, "z"), nrow(x))
  list(
    x = x, z = z, blocks = blocks, likelihood = likelihood, fixed = used + seq_len(ncol(x)),
    joint = laplace_system(laplace_bind(list(z, x), nrow(x)), blocks)
  )
}

# The fixed effects are among the modes: integrated out under REML, and otherwise profiled out, which
# is maximum likelihood where there are no random terms.
laplace_jointly <- function(model, reml) {
  objective <- laplace_objective(model, model$joint, model$effects, integrate = reml)
  found <- laplace_optimum(objective, model$outer, function(at, free) laplace_curvature(objective, at, free))
  laplace_check_separation(model, found)
  fixed <- model$fixed
  unit <- matrix(0, max(fixed), length(fixed))
  unit[cbind(fixed, seq_along(fixed))] <- 1
  moves <- found$moves[fixed, found$free, drop = FALSE]
  found$vcov <- laplace_solve(found$factor, unit)[fixed, , drop = FALSE] +
    moves %*% tcrossprod(found$covariance, moves)
  found
}

# A coefficient on its way to infinity leaves the linear predictor of some records undetermined.
laplace_check_separation <- function(model, found) {
  variances <- found$variances
  if (is.null(variances)) {
    variances <- laplace_variances(model$joint, laplace_inverse(model$joint, found$factor))
  }
  if (max(variances) > 1e4 * model$likelihood$unit^2) laplace_separated()
}

laplace_separated <- function() {
  hand_over("a coefficient has no finite estimate, as when a level has only zeros or only successes")
}

laplace_estimates <- function(model, basis, found, normal) {
  family <- model$likelihood$describe(found$par[model$family])
  terms <- lapply(model$blocks, function(block) {
    block$describe(found$par[block$parameters], found$effects[block$columns], !found$free[block$parameters])
  })
  groups <- vapply(terms, `[[`, "", "group")
  covariances <- lapply(terms, `[[`, "covariance")
  smallest <- vapply(covariances, function(block) min(eigen(block, TRUE, TRUE)$values), 0)
  beta <- drop(basis$back %*% found$effects[model$fixed])
  vcov <- found$vcov
  if (any(basis$back[1, -1] != 0)) vcov <- basis$back %*% tcrossprod(vcov, basis$back)
  labels <- if (anyDuplicated(groups)) make.names(groups, unique = TRUE) else unname(groups)
  unit <- if (normal) family$sigma^2 else 1
  c(family, list(
    beta = beta, vcov = (vcov + t(vcov)) / 2, loglik = -found$value,
    parameters = length(beta) + length(model$outer$par),
    varcorr = varcorr_table(setNames(covariances, labels)),
    ranef = sapply(unique(groups), simplify = FALSE, function(group) {
      values <- do.call(cbind, lapply(terms[groups == group], `[[`, "modes"))
      list(levels = rownames(values), terms = colnames(values), values = unname(values))
    }),
    eta = found$eta, optimiser_ok = TRUE, singular = any(smallest < 1e-6 * unit),
    gradient = found$distance, hessian_ok = TRUE,
    start = list(
      variances = covariances, beta = beta,
      family = as.list(found$par[model$family]),
      modes = lapply(model$blocks, function(block) found$effects[block$columns])
    )
  ))
}
