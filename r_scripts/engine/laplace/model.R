# The Laplace engine: glmmTMB's estimator on sparse matrices, with smooths as in mgcv and fields as in sdmTMB.
# It needs Matrix, and mgcv for a smooth's basis.
#
# The `effects` are those of each block in turn, then the first predictor's fixed ones, then the other
# predictors'. The blocks' effects are integrated out, and under REML the first predictor's fixed effects too.
# All else is an `outer` parameter: the blocks' own, the family's, and the remaining fixed effects.
laplace_fit <- function(data, specification, cell, start, field) {
  predictors <- lapply(setNames(nm = names(specification$sides)), function(name) {
    laplace_predictor(linear_design(name, data, specification, cell), name, data, specification, cell)
  })
  likelihood <- laplace_likelihood(predictors$cond$records, specification)
  start$beta <- earlier_coefficients(start, predictors$cond$terms)
  elements <- if (has_fields(field)) field_elements(field$vertices, field$triangles)
  repeat {
    fields <- if (has_fields(field)) list(field = field_block(field, elements))
    model <- laplace_start(laplace_model(predictors, fields, likelihood), predictors$cond$basis, start)
    fit <- laplace_maximum(model, specification)
    if (is.null(fields)) break
    remaining <- field_without_vanished(field, fit$par[model$blocks[["field"]]$parameters])
    if (identical(remaining, field)) break
    field <- remaining
  }
  laplace_estimates(c(fit, list(model = model, field = field)), predictors, specification)
}

# Adds to a predictor's design its blocks, under names that no other predictor's have.
laplace_predictor <- function(design, name, data, specification, cell) {
  prefixed <- function(blocks) setNames(as.list(blocks), sprintf("%s%s", design$prefix, names(blocks)))
  c(design, list(
    x = slot_matrix(design$basis$slots, sparse = TRUE),
    random = prefixed(random_blocks(as_formula(specification$sides[[name]]), design$cells, cell)),
    penalised = prefixed(smooth_blocks(design$smooths))
  ))
}

# `z`, `x` and `further` are the stacked designs of the blocks, of the first predictor's fixed effects, and of
# the other predictors'. `fixed` has the places of x among the effects, and `joint` is the system of z and x.
laplace_model <- function(predictors, fields, likelihood) {
  stacked <- function(x, predictor) stack_columns(x, likelihood$layers, predictor)
  blocks <- list()
  used <- 0L
  for (k in seq_along(predictors)) {
    own <- c(predictors[[k]]$random, predictors[[k]]$penalised, if (k == 1) fields)
    for (m in seq_along(own)) {
      own[[m]][c("predictor", "columns")] <- list(k, used + seq_len(ncol(own[[m]]$z)))
      used <- used + ncol(own[[m]]$z)
    }
    blocks <- c(blocks, own)
  }
  x <- Map(stacked, lapply(predictors, `[[`, "x"), seq_along(predictors))
  rows <- nrow(x[[1]])
  z <- laplace_bind(lapply(blocks, function(block) stacked(block$z, block$predictor)), rows)
  list(
    x = x[[1]], z = z, further = laplace_bind(x[-1], rows), blocks = blocks, likelihood = likelihood,
    fixed = used + seq_len(ncol(x[[1]])), joint = laplace_system(laplace_bind(list(z, x[[1]]), rows), blocks)
  )
}

# The last evaluation of the objective, with the inner `system`, the outer parameters' `covariance`, and
# whether the inner effects were `integrated` out. Without blocks, maximum likelihood only profiles them.
laplace_maximum <- function(model, specification) {
  strict <- specification$fitter %in% c("glmmTMB", "glmer")
  if (!specification$reml && length(model$blocks) > 0) {
    return(c(laplace_marginal(model, strict), integrated = TRUE))
  }
  objective <- laplace_objective(model, model$joint, model$effects, integrate = specification$reml)
  measure <- function(at, free) laplace_curvature(objective, at, free, model$outer$reach)
  # mgcv's covariance takes the variances as known, so their curvature only has to confirm the search.
  found <- if (specification$fitter == "gam") {
    laplace_optimum(objective, model$outer, measure, strict, rough = 1e-4, fine = 1e-3)
  } else {
    laplace_optimum(objective, model$outer, measure, strict)
  }
  laplace_check_separation(model, found)
  c(found, list(system = model$joint, integrated = specification$reml))
}

# An analysis with smooths or fields is never left to R's own functions.
has_literal_call <- function(specification) {
  specification$fitter %in% c("glmmTMB", "glmer", if (!specification$for_index) "gam")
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
