# The Laplace engine: glmmTMB's estimator on sparse matrices, with smooths as in mgcv and fields as in sdmTMB.
# It needs Matrix, and mgcv for a smooth's basis.
#
# The `effects` are those of each block in turn, and then each predictor's fixed ones. The blocks' effects are
# integrated out, and under REML the fixed effects too, but for a `further` predictor's: the extra zeros'.
# All else is an `outer` parameter: the blocks' own, the family's, and the remaining fixed effects.
laplace_fit <- function(data, specification, cell, start, field) {
  predictors <- lapply(setNames(nm = names(specification$sides)), function(name) {
    laplace_predictor(linear_design(name, data, specification, cell), name, data, specification, cell)
  })
  predictors$cond$field <- field
  likelihood <- laplace_likelihood(predictors$cond$records, specification)
  fit <- laplace_best(predictors, likelihood, specification, start)
  laplace_estimates(fit, fit$predictors, specification)
}

# Adds to a predictor's design its blocks.
laplace_predictor <- function(design, name, data, specification, cell) {
  random <- random_blocks(as_formula(specification$sides[[name]]), design$cells, cell)
  c(design, list(
    x = design$basis$x, is_further = name != "cond",
    random = laplace_named(random, design), penalised = laplace_named(smooth_blocks(design$smooths), design)
  ))
}

# A predictor's blocks, under names that no other predictor's have.
laplace_named <- function(blocks, predictor) {
  setNames(as.list(blocks), sprintf("%s%s", predictor$prefix, names(blocks)))
}

# The fit at its maximum, with its `model` and its `predictors`. Those lose any field whose variance is zero.
laplace_best <- function(predictors, likelihood, specification, start) {
  fields <- Filter(has_fields, lapply(predictors, `[[`, "field"))
  elements <- if (length(fields)) field_elements(fields[[1]]$vertices, fields[[1]]$triangles)
  repeat {
    model <- laplace_start(laplace_model(predictors, elements, likelihood), start)
    fit <- laplace_maximum(model, specification)
    before <- lapply(predictors, `[[`, "field")
    for (block in Filter(function(block) block$is_field, model$blocks)) {
      own <- block$predictor
      predictors[[own]]$field <- field_without_vanished(before[[own]], fit$par[block$parameters])
    }
    if (identical(lapply(predictors, `[[`, "field"), before)) break
  }
  c(fit, list(model = model, predictors = predictors))
}

# `x` and `further` are the stacked designs of the fixed effects, and of the further predictors'. The blocks
# have the first `random` effects. `fixed` has the places of x, `terms` their names, and `back` is a basis's.
# `joint` is the system of the blocks and x, whose pattern also has the entries of any `blanks`.
laplace_model <- function(predictors, elements, likelihood) {
  stacked <- function(x, predictor) stack_columns(x, likelihood$layers, predictor)
  blocks <- laplace_blocks(predictors, elements)
  designs <- Map(stacked, lapply(predictors, `[[`, "x"), seq_along(predictors))
  rows <- nrow(designs[[1]])
  is_further <- vapply(predictors, `[[`, NA, "is_further")
  in_turn <- blocks[order(vapply(blocks, function(block) block$columns[1], 0))]
  z <- lapply(in_turn, function(block) stacked(block$z, block$predictor))
  random <- sum(vapply(z, ncol, 0L))
  x <- laplace_bind(designs[!is_further], rows)
  own <- unname(predictors[!is_further])
  backs <- lapply(own, function(predictor) predictor$basis$back)
  model <- list(
    x = x, random = random, further = laplace_bind(designs[is_further], rows), blocks = blocks,
    likelihood = likelihood, fixed = random + seq_len(ncol(x)), has_field = !is.null(predictors[[1]]$field),
    back = if (length(own) > 1) as.matrix(Matrix::bdiag(backs)) else backs[[1]],
    terms = unlist(lapply(own, function(predictor) paste0(predictor$prefix, predictor$terms)))
  )
  model$blanks <- joint_blanks(model, predictors, elements)
  c(model, list(joint = laplace_system(laplace_bind(c(z, list(x)), rows), c(blocks, model$blanks))))
}

# Every predictor's blocks, each with the number of its `predictor`, and its `columns` among the effects. The
# random term with most effects has the first of those: see laplace_symbolic().
laplace_blocks <- function(predictors, elements) {
  blocks <- list()
  for (k in seq_along(predictors)) {
    predictor <- predictors[[k]]
    fields <- if (has_fields(predictor$field)) list(field = field_block(predictor$field, elements))
    own <- c(predictor$random, predictor$penalised, laplace_named(fields, predictor))
    if (!is.null(predictor$spread)) own <- lapply(own, joint_block, predictor$spread)
    for (m in seq_along(own)) {
      own[[m]][c("predictor", "is_field")] <- list(k, m > length(own) - length(fields))
    }
    blocks <- c(blocks, own)
  }
  widths <- vapply(blocks, function(block) ncol(block$z), 0L)
  largest <- which.max(widths * !vapply(blocks, `[[`, NA, "is_field"))
  used <- 0L
  for (m in union(largest, seq_along(blocks))) {
    blocks[[m]]$columns <- used + seq_len(widths[m])
    used <- used + widths[m]
  }
  blocks
}

# The last evaluation of the objective, with the inner `system`, the outer parameters' `covariance`, and
# whether the inner effects were `integrated` out. Without blocks, maximum likelihood only profiles them.
laplace_maximum <- function(model, specification) {
  strict <- specification$fitter %in% c("glmmTMB", "glmer")
  smooths <- Filter(function(block) isTRUE(block$is_smooth), model$blocks)
  model$outer$penalties <- unlist(lapply(smooths, `[[`, "parameters"))
  # Only the measured curvature shows that a penalty is on a plateau.
  is_rough <- isTRUE(specification$is_rough) && length(smooths) == 0
  if (!specification$reml && length(model$blocks) > 0) {
    return(c(laplace_marginal(model, strict, is_rough), integrated = TRUE))
  }
  objective <- laplace_objective(model, model$joint, model$effects, integrate = specification$reml)
  searched <- if (specification$reml && has_squares(model)) normal_objective(model) else objective
  measure <- function(at, free) laplace_curvature(searched, at, free, model$outer$reach)
  # mgcv's covariance takes the variances as known, so their curvature only has to confirm the search.
  found <- if (specification$fitter == "gam") {
    laplace_optimum(searched, model$outer, measure, strict, rough = 1e-4, fine = 1e-3)
  } else if (is_rough) {
    laplace_rough_search(searched, model$outer, strict)
  } else {
    laplace_optimum(searched, model$outer, measure, strict)
  }
  if (is.null(found$eta)) found <- normal_with_rows(model, found) else laplace_check_separation(model, found)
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
