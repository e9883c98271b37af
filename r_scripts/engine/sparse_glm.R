# lm's and glm's fits from the totals of the distinct rows.

# Fisher scoring on the rows' means, weighted by their sizes; a step that makes things worse is
# halved. Returns NULL if the weighted design has lost rank.
sparse_scoring <- function(x, means, sizes, family, beta = NULL) {
  deviance_at <- function(eta) sum(family$dev.resids(means, family$linkinv(eta), sizes))
  if (is.null(beta)) {
    beta <- numeric(ncol(x))
    eta <- rep(family$linkfun(weighted.mean(means, sizes)), length(means))
    deviance <- Inf
  } else {
    eta <- sparse_times(x, beta)
    deviance <- deviance_at(eta)
  }
  for (iteration in 1:200) {
    mu <- family$linkinv(eta)
    slope <- family$mu.eta(eta)
    weights <- sizes * slope^2 / family$variance(mu)
    root <- sparse_root(sparse_cross(x, x * weights))
    if (is.null(root)) {
      return(NULL)
    }
    working <- eta - sparse_times(x, beta) + (means - mu) / slope
    step <- drop(sparse_solve(root, sparse_cross(x, weights * working)))
    for (halving in 0:30) {
      tried <- sparse_times(x, beta + step)
      reached <- deviance_at(tried)
      if (is.finite(reached) && reached <= deviance + 1e-10 * (1 + deviance)) break
      step <- step / 2
    }
    settled <- max(abs(tried - eta)) < 1e-8
    beta <- beta + step
    eta <- tried
    deviance <- reached
    if (settled) break
  }
  list(beta = beta, eta = eta, root = root, converged = settled)
}

sparse_root <- function(products) {
  root <- tryCatch(chol(products), error = function(condition) NULL)
  if (!is.null(root) && all(diag(root)^2 > 1e-9 * diag(products))) root
}

# `exposure` is each record's effort in a Poisson model, and otherwise 1. The dispersion and the
# likelihood come from the records, by glm's own definitions.
sparse_glm <- function(basis, y, cell, exposure, family) {
  sizes <- drop(rowsum(exposure, cell))
  found <- sparse_scoring(basis$x, drop(rowsum(y, cell)) / sizes, sizes, family)
  df <- length(y) - ncol(basis$x)
  if (is.null(found) || !found$converged || df < 1) {
    return(NULL)
  }
  mu <- family$linkinv(found$eta)[cell] * exposure
  ones <- rep(1, length(y))
  deviance <- sum(family$dev.resids(y, mu, ones))
  free_scale <- family$family %in% c("gaussian", "Gamma")
  dispersion <- if (free_scale) sum((y - mu)^2 / family$variance(mu)) / df else 1
  list(
    beta = found$beta, vcov = dispersion * chol2inv(found$root), sigma = sqrt(deviance / df),
    loglik = free_scale - family$aic(y, ones, mu, ones, deviance) / 2,
    parameters = ncol(basis$x) + free_scale,
    varcorr = NULL, ranef = list(), eta = found$eta, optimiser_ok = TRUE, singular = FALSE
  )
}

# Resampled fits that share one design. Column r of `sizes` and `totals` holds replicate r's totals
# for the distinct rows, and squares[r] its sum of squared responses. `averages` gives the
# least-squares means from the coefficients. A replicate that cannot be fitted so stays NA.
sparse_refits <- function(fixed, cells, cell, family, link, beta, sizes, totals, squares, averages) {
  family <- eval(family_call(family, link))
  basis <- sparse_basis(cpue_design(fixed, cells, cell), tabulate(cell))
  eta <- variance <- matrix(NA_real_, nrow(averages), ncol(sizes))
  s2 <- rep(NA_real_, ncol(sizes))
  if (is.null(basis)) {
    return(list(eta = eta, variance = variance, s2 = s2))
  }
  averages <- averages[, basis$kept, drop = FALSE] %*% basis$back
  start <- backsolve(basis$back, beta[basis$kept])
  for (r in seq_len(ncol(sizes))) {
    drawn <- sizes[, r] > 0
    size <- sizes[drawn, r]
    means <- totals[drawn, r] / size
    found <- sparse_scoring(basis$x[drawn, , drop = FALSE], means, size, family, start)
    if (is.null(found) || !found$converged) next
    eta[, r] <- averages %*% found$beta
    if (family$family == "gaussian") {
      s2[r] <- (squares[r] - sum(size * found$eta * (2 * means - found$eta))) / (sum(size) - ncol(basis$x))
      variance[, r] <- s2[r] * colSums(backsolve(found$root, t(averages), transpose = TRUE)^2)
    }
  }
  list(eta = eta, variance = variance, s2 = s2)
}
