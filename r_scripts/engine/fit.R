# Fit a specification written by Python: by the literal call, or by a fast path that gives its numbers.

fit_literal <- function(data, specification) {
  private <- literal_model(data, specification)
  model <- private$model
  found <- if (inherits(model, "glmmTMB")) glmmtmb_estimates(private) else model_estimates(model)
  found$eta <- as.vector(if (specification$fitter %in% c("lm", "lmer")) fitted(model) else predict(model))
  found$fitted <- make.link(specification$link)$linkinv(found$eta)
  found$null <- matrix(0, length(found$beta), 0)
  if (anyNA(found$beta)) found$null <- null_space(linear_part(private, "cond"))
  c(found, private = private)
}

fit_again <- function(data, specification, start) {
  private <- literal_model(data, specification, start)
  glmmtmb <- specification$fitter == "glmmTMB"
  beta <- if (glmmtmb) linear_part(private, "cond")$beta else fixed_effects(private$model)
  list(private = private, beta = beta)
}

# `cell` numbers the distinct rows of predictors. Returns NULL where the literal call must judge.
fit_sparse <- function(data, specification, cell) {
  formula <- str2lang(specification$formula)
  y <- eval(formula[[2]], data)
  rows <- match(seq_len(max(cell)), cell)
  cells <- data[rows, , drop = FALSE]
  offsets <- attr(terms(as_formula(specification$fixed$cond)), "offset")
  offset <- if (length(offsets)) eval(formula[[3]][[3]], data, formula_environment()) else 0 * y
  side <- function(text) if (length(offsets)) sub(" \\+ offset\\(.*", "", text) else text
  sparse <- !specification$fitter %in% c("lm", "glm")
  design <- cpue_design(side(specification$fixed$cond), cells, cell, sparse)
  basis <- sparse_basis(design, tabulate(cell))
  if (is.null(basis)) {
    return(NULL)
  }
  family <- family_call(specification$family, specification$link)
  random <- cpue_formula(side(specification$sides$cond), cells, cell)
  found <- switch(specification$fitter,
    glmmTMB = sparse_glmmtmb(random, cells, cell, y, exp(offset), design, basis, family, specification$reml),
    lmer = sparse_lmer(random, cells, cell, y, basis, specification$reml),
    sparse_glm(basis, y, cell, exp(offset), eval(family))
  )
  if (is.null(found)) {
    return(NULL)
  }
  if (specification$fitter != "glmmTMB") {
    found$beta <- drop(basis$back %*% found$beta)
    if (any(basis$back[1, -1] != 0)) found$vcov <- basis$back %*% tcrossprod(found$vcov, basis$back)
  }
  found$beta <- replace(rep(NA_real_, length(design$names)), basis$kept, found$beta)
  found$eta <- unname(found$eta)[cell] + offset
  found$fitted <- make.link(specification$link)$linkinv(found$eta)
  found[c("terms", "nobs", "null")] <- list(design$names, length(y), basis$null)
  found
}

# A gamma's shape by maximum likelihood, and that likelihood. glm's own uses a rough shape.
gamma_likelihood <- function(y, mu, weights = 1) {
  target <- mean(weights * (y / mu - log(y / mu) - 1))
  score <- function(log_shape) {
    shapes <- exp(log_shape) * weights
    mean(weights * (log(shapes) - digamma(shapes))) - target
  }
  shape <- exp(uniroot(score, c(-20, 30), tol = 1e-12, extendInt = "downX")$root)
  c(shape, sum(dgamma(y, shape * weights, shape * weights / mu, log = TRUE)))
}
