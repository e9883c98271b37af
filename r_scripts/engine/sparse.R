# The fast paths. Each gives the literal call's numbers, or else only the `reason` why it hands over.
#   cell    numbers the distinct rows of predictors
#   start   the `start` of an earlier fit, or NULL. What does not suit this model is ignored
#   field   as in laplace_field.R, or NULL
fit_sparse <- function(data, specification, cell, start, field = NULL) {
  if (!is.null(start)) start <- unserialize(as.raw(start))
  tryCatch(
    if (specification$fitter %in% c("gam", "space")) {
      penalised_estimates(data, specification, cell, start, field)
    } else {
      sparse_estimates(data, specification, cell, start)
    },
    hand_over = function(condition) list(reason = conditionMessage(condition)),
    error = function(condition) list(reason = paste("the sparse engine stopped:", condition$message))
  )
}

hand_over <- function(...) {
  stop(errorCondition(paste0(...), class = "hand_over"))
}

sparse_estimates <- function(data, specification, cell, start) {
  frame <- model.frame(as_formula(specification$fixed$cond), data, drop.unused.levels = TRUE)
  records <- sparse_records(data, specification, frame, cell)
  rows <- first_rows(cell)
  contrasts <- codings(specification)
  design <- slot_design(frame, rows, if (length(contrasts)) contrasts)
  basis <- sparse_basis(design, records$sizes)
  terms <- design$names[basis$kept]
  if (!is.null(start)) start$beta <- c(0, start$beta)[match(terms, start$terms, 0) + 1]
  found <- sparse_by_fitter(specification, data[rows, , drop = FALSE], records, basis, start)
  found$start[c("beta", "terms")] <- list(found$beta, terms)
  found$start <- as.integer(serialize(found$start, NULL))
  found$beta <- replace(rep(NA_real_, length(design$names)), basis$kept, found$beta)
  found$eta <- as.vector(found$eta)[cell] + records$offset
  found$fitted <- make.link(specification$link)$linkinv(found$eta)
  if (!specification$settled && is.null(found$residuals)) {
    found$residuals <- observed(records$y) - found$fitted
  }
  found[c("terms", "nobs", "null")] <- list(design$names, length(cell), basis$null)
  found
}

first_rows <- function(cell) {
  match(seq_len(max(cell)), cell)
}

# Each record's response `y`, `offset`, `weights` and `cell`, and each distinct row's total weight.
sparse_records <- function(data, specification, frame, cell) {
  y <- eval(str2lang(specification$formula)[[2]], data, formula_environment())
  y <- if (is.factor(y)) as.numeric(y != levels(y)[1]) else if (NCOL(y) == 1) as.numeric(y) else unname(y)
  offset <- if (is.null(model.offset(frame))) numeric(length(cell)) else as.numeric(model.offset(frame))
  weights <- if (is.null(specification$weights)) rep(1, length(cell)) else data[[specification$weights]]
  if (is.matrix(y) && any(rowSums(y) == 0)) hand_over("a record has no trials")
  list(y = y, offset = offset, weights = weights, cell = cell, sizes = c(rowsum(weights, cell)))
}

observed <- function(y) {
  if (is.matrix(y)) y[, 1] / rowSums(y) else y
}

# Returns the estimates of the kept columns, and `eta` for each distinct row, less the offset.
sparse_by_fitter <- function(specification, cells, records, basis, start) {
  if (specification$fitter %in% c("lm", "glm")) {
    family <- eval(family_call(specification$family, specification$link))
    return(sparse_glm(basis, records, family, specification$settled, start$beta))
  }
  formula <- as_formula(specification$sides$cond)
  if (specification$fitter == "lmer") {
    tested <- specification$df_method == "satterthwaite"
    return(sparse_lmer(formula, cells, records, basis, specification$reml, tested))
  }
  basis$x <- slot_matrix(basis$slots, sparse = TRUE)
  found <- laplace_fit(
    basis, cells, records$cell, formula, records$y, records$offset, records$weights, specification$family,
    specification$link, specification$reml, start, specification$power
  )
  if (!is.null(found$reason)) hand_over(found$reason)
  if (specification$fitter == "glmer") found <- sparse_as_glmer(found, records, specification)
  c(found, list(family_parameters = if (!is.null(found$power)) list(`Tweedie power` = found$power)))
}

# glmer gives deviance residuals, and puts the grouping with most levels first.
sparse_as_glmer <- function(found, records, specification) {
  family <- eval(family_call(specification$family, specification$link))
  y <- observed(records$y)
  mu <- family$linkinv(found$eta[records$cell] + records$offset)
  trials <- if (is.matrix(records$y)) rowSums(records$y) else 1
  found$residuals <- sign(y - mu) * sqrt(pmax(family$dev.resids(y, mu, records$weights * trials), 0))
  counts <- lengths(lapply(found$ranef, `[[`, "levels"))
  if (any(diff(counts) > 0)) found$ranef <- found$ranef[rev(order(counts))]
  found$varcorr <- found$varcorr[order(match(found$varcorr$group, names(found$ranef))), ]
  found
}
