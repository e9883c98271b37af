# glmmTMB's fit with a sparse design and our own rank check. Binomial and Poisson records that share
# their predictors go in as one total, which changes the likelihood by a known constant.
sparse_glmmtmb <- function(formula, cells, cell, y, exposure, design, basis, call, reml) {
  if (is.matrix(design$x)) {
    return(NULL)
  }
  family <- as.character(call[[1]][[3]])
  collapse <- family %in% c("binomial", "poisson")
  if (collapse) {
    data <- cells
    data$.total <- drop(rowsum(y, cell))
    data$.effort <- drop(rowsum(exposure, cell))
    data$.y <- if (family == "binomial") cbind(data$.total, data$.effort - data$.total) else data$.total
  } else {
    data <- list2DF(c(lapply(cells, `[`, cell), list(.y = y, .effort = exposure)))
  }
  # An aliased coefficient is held at zero, which is the same as dropping its column.
  free <- factor(match(seq_along(design$names), basis$kept))
  offset <- if (family %in% c("poisson", "nbinom2") || any(exposure != 1)) "+ offset(log(.effort))"
  private <- literal_fit("glmmTMB", paste(".y", deparse1(formula, control = "digits17"), offset), data, list(
    family = call, REML = reml, sparseX = c(cond = TRUE),
    map = if (anyNA(free)) list(beta = free), control = quote(glmmTMB::glmmTMBControl(rank_check = "skip"))
  ))
  private$specification <- list(settled = TRUE)
  model <- private$model
  x <- glmmTMB::getME(model, "X")
  if (nrow(x) == 0) x <- model$obj$env$data$XS
  rows <- if (collapse) seq_len(nrow(cells)) else match(seq_len(nrow(cells)), cell)
  if (!identical(dim(x[rows, , drop = FALSE]), dim(design$x)) || max(abs(x[rows, ] - design$x)) > 1e-8) {
    return(NULL)
  }
  beta <- unname(glmmTMB::fixef(model)$cond[basis$kept])
  found <- glmmtmb_estimates(private, list(beta = beta, kept = !is.na(free)), sparse_covariance(model, reml))
  found$eta <- predict(model, type = "link")[rows] - (family != "binomial") * log(data$.effort[rows])
  if (collapse) found$loglik <- found$loglik + sparse_collapse_constant(family, y, exposure, data)
  found
}

# What glmmTMB's vcov() computes. That matches held coefficients by name, and a sparse design's
# names need not be unique.
sparse_covariance <- function(model, reml) {
  if (!reml) {
    fixed <- names(model$sdr$par.fixed) == "beta"
    return(model$sdr$cov.fixed[fixed, fixed, drop = FALSE])
  }
  fixed <- which(names(model$obj$env$par) == "beta")
  columns <- as.matrix(Matrix::Diagonal(nrow(model$sdr$jointPrecision))[, fixed, drop = FALSE])
  as.matrix(Matrix::solve(model$sdr$jointPrecision, columns))[fixed, , drop = FALSE]
}

sparse_collapse_constant <- function(family, y, exposure, totals) {
  if (family == "binomial") {
    return(-sum(lchoose(totals$.effort, totals$.total)))
  }
  constant <- function(catch, effort) sum(catch * log(effort) - lfactorial(catch))
  constant(y, exposure) - constant(totals$.total, totals$.effort)
}
