# The fast paths. Each gives the literal call's numbers, or else only the `reason` why it hands over.
#   cell    numbers the distinct rows of predictors
#   start   the `start` of an earlier fit, or NULL. What does not suit this model is ignored
#   field   as in blocks/field.R, or NULL
fit_sparse <- function(data, specification, cell, start, field = NULL) {
  if (!is.null(start)) start <- unserialize(as.raw(start))
  fit_or_reason(sparse_estimates(data, specification, cell, start, field))
}

fit_or_reason <- function(fit) {
  # R would search both sides of every product for a NaN, but the searches test their own results.
  settings <- options(matprod = "blas")
  on.exit(options(settings))
  tryCatch(
    fit,
    hand_over = function(condition) list(reason = conditionMessage(condition)),
    error = function(condition) list(reason = paste("the sparse engine stopped:", condition$message))
  )
}

hand_over <- function(...) {
  stop(errorCondition(paste0(...), class = "hand_over"))
}

sparse_estimates <- function(data, specification, cell, start, field) {
  by_laplace <- !specification$fitter %in% c("lm", "glm", "lmer")
  found <- if (by_laplace) {
    laplace_fit(data, specification, cell, start, field)
  } else {
    linear_fit(data, specification, cell, start)
  }
  found[c("start", "nobs")] <- list(as.integer(serialize(found$start, NULL)), length(cell))
  found <- with_fitted(found, data, specification)
  if (specification$fitter == "glmer") found <- sparse_as_glmer(found, data, specification)
  if (!specification$for_index && specification$fitter %in% c("lmer", "glmmTMB")) {
    found$residuals <- observed(response_of(data, specification)) - found$fitted
  }
  found
}

# lm's, glm's and lmer's fits, which have one predictor and no Laplace approximation.
linear_fit <- function(data, specification, cell, start) {
  # lmer works from the slots alone. A start with modes is the Laplace engine's, so Matrix is paid for.
  as_matrix <- if (specification$fitter != "lmer") {
    function(slots, width) slot_matrix(slots, !is.null(start$modes), width)
  }
  design <- linear_design("cond", data, specification, cell, as_matrix)
  found <- if (specification$fitter == "lmer") {
    formula <- as_formula(specification$sides$cond)
    tested <- specification$df_method == "satterthwaite"
    sparse_lmer(formula, design$cells, design$records, design$basis, specification$reml, tested)
  } else {
    beta <- earlier_coefficients(start, design$terms)
    sparse_glm(design$basis, design$records, eval(family_call(specification)), specification$for_index, beta)
  }
  found$start[c("beta", "terms")] <- list(found$beta, design$terms)
  found$predictors$cond <- list(
    terms = design$names, beta = replace(rep(NA_real_, length(design$names)), design$basis$kept, found$beta),
    vcov = found$vcov, varcorr = found$varcorr, ranef = found$ranef, null = design$basis$null,
    eta = as.vector(found$eta)[cell] + design$records$offset
  )
  found[setdiff(names(found), c("beta", "vcov", "varcorr", "ranef", "eta"))]
}

# One predictor's fixed effects over the distinct rows `cells`: the `parametric` columns, and then the
# directions of its `smooths` that no penalty touches. `names` are those of all, and `terms` of the estimable.
# `as_matrix` is as in sparse_basis().
linear_design <- function(name, data, specification, cell,
                          as_matrix = function(slots, width) slot_matrix(slots, TRUE, width)) {
  rows <- first_rows(cell)
  frame <- distinct_frame(as_formula(specification$fixed[[name]]), data, rows)
  records <- sparse_records(data, specification, attr(frame, "offset"), cell)
  contrasts <- codings(specification)
  plain <- slot_design(frame, if (length(contrasts)) contrasts)
  texts <- specification$smooths[[name]]
  smooths <- if (length(texts)) smooth_terms(texts, specification$knots, data, rows)
  design <- smooth_design(plain, smooths)
  basis <- sparse_basis(design, records$sizes, as_matrix)
  list(
    records = records, cells = take_rows(data, rows), basis = basis, smooths = smooths,
    names = design$names, terms = design$names[basis$kept], parametric = length(plain$names),
    prefix = if (name == "cond") "" else paste0(name, "~")
  )
}

# An earlier fit's coefficients for these terms, with zero for any that it lacked.
earlier_coefficients <- function(start, terms) {
  if (!is.null(start$terms)) c(0, start$beta)[match(terms, start$terms, 0) + 1]
}

# Each record's response `y`, `offset`, `weights` and `cell`, and each distinct row's total weight.
sparse_records <- function(data, specification, offset, cell) {
  y <- response_of(data, specification)
  offset <- if (is.null(offset)) numeric(length(cell)) else as.numeric(offset)
  weights <- weights_of(data, specification)
  if (is.matrix(y) && any(rowSums(y) == 0)) hand_over("a record has no trials")
  list(y = y, offset = offset, weights = weights, cell = cell, sizes = row_totals(weights, cell))
}

observed <- function(y) {
  if (is.matrix(y)) y[, 1] / rowSums(y) else y
}

# glmer gives deviance residuals, and puts the grouping with most levels first.
sparse_as_glmer <- function(found, data, specification) {
  y <- response_of(data, specification)
  weights <- weights_of(data, specification) * if (is.matrix(y)) rowSums(y) else 1
  deviances <- eval(family_call(specification))$dev.resids(observed(y), found$fitted, weights)
  found$residuals <- sign(observed(y) - found$fitted) * sqrt(pmax(deviances, 0))
  own <- found$predictors$cond
  counts <- lengths(lapply(own$ranef, `[[`, "levels"))
  if (any(diff(counts) > 0)) own$ranef <- own$ranef[rev(order(counts))]
  own$varcorr <- own$varcorr[order(match(own$varcorr$group, names(own$ranef))), ]
  replace(found, "predictors", list(list(cond = own)))
}
