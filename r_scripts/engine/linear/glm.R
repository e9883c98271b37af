# lm's and glm's fits, on the design of the distinct rows.

# Fisher scoring on the rows' means, weighted by their sizes; a step that makes things worse is
# halved. Returns NULL if the weighted design has lost rank.
sparse_scoring <- function(x, means, sizes, family, beta = NULL, root_at = sparse_rooter(x)) {
  deviance_at <- function(eta) sum(family$dev.resids(means, family$linkinv(eta), sizes))
  observed_weights <- family_of(family$family)$observed_weights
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
    observed <- if (!is.null(observed_weights) && deviance < Inf) observed_weights(means, mu) else 1
    root <- root_at(weights * observed)
    if (is.null(root)) {
      return(NULL)
    }
    working <- observed * (eta - sparse_times(x, beta)) + (means - mu) / slope
    step <- drop(sparse_solve(root, sparse_cross(x, weights * working)))
    if (length(observed) > 1) step <- step / max(1, abs(sparse_times(x, step)) / 5)
    reached <- sparse_halving(x, beta, step, deviance, deviance_at)
    converged <- max(abs(reached$eta - eta)) < 1e-8
    beta <- reached$beta
    eta <- reached$eta
    deviance <- reached$deviance
    if (converged) break
  }
  if (length(observed) > 1) root <- root_at(weights)
  if (!is.null(root)) list(beta = beta, eta = eta, root = root, converged = converged)
}

# The Cholesky factor of X' diag(w) X as a function of w, given any `root` that is `known` for some weights.
# It keeps the last, as a normal model's weights never change.
sparse_rooter <- function(x, known = NULL, root = NULL) {
  delayedAssign("products", sparse_products(x))
  function(weights) {
    if (!identical(weights, known)) {
      root <<- sparse_root(products(weights))
      known <<- weights
    }
    root
  }
}

sparse_halving <- function(x, beta, step, before, deviance_at) {
  for (halving in 0:30) {
    tried <- beta + step / 2^halving
    eta <- sparse_times(x, tried)
    deviance <- deviance_at(eta)
    if (is.finite(deviance) && deviance <= before + 1e-10 * (1 + before)) break
  }
  list(beta = tried, eta = eta, deviance = deviance)
}

sparse_root <- function(products) {
  root <- tryCatch(chol(products), error = function(condition) NULL)
  if (!is.null(root) && all(diag(root)^2 > 1e-9 * diag(products))) root
}

# The estimates by glm's own definitions. A fit `for_index` is the optimum; any other stops where glm does.
sparse_glm <- function(basis, records, family, for_index, start) {
  x <- basis$x
  root_at <- sparse_rooter(x, records$sizes, basis$root)
  df <- length(records$cell) - ncol(x)
  if (df < 1) hand_over("the model has as many coefficients as there are records")
  # The family's own code turns a binomial response into proportions, and says where glm starts.
  known <- list2env(c(records[c("y", "weights")], list(
    nobs = length(records$cell), family = family, start = NULL, etastart = NULL, mustart = NULL
  )))
  eval(family$initialize, known)
  y <- records$y <- known$y
  weights <- records$weights <- known$weights
  if (!is.null(start)) start <- backsolve(basis$back, start)
  records$mustart <- known$mustart
  found <- if (for_index) {
    sparse_optimum(x, records, family, start, root_at)
  } else {
    sparse_as_glm(x, records, family, root_at)
  }
  eta <- found$eta[records$cell] + records$offset
  mu <- family$linkinv(eta)
  deviances <- family$dev.resids(y, mu, weights)
  dispersion <- if (family$family %in% c("binomial", "poisson")) {
    1
  } else {
    scales <- if (for_index) weights / family$variance(mu) else found$weights / family$mu.eta(eta)^2
    sum(scales * (y - mu)^2) / df
  }
  counted <- family$family %in% c("gaussian", "Gamma", "inverse.gaussian")
  # The deviance of single trials is already minus twice their log-likelihood.
  is_binary <- for_index && family$family == "binomial" && all(weights == 1)
  aic <- if (is_binary) sum(deviances) else as.numeric(family$aic(y, known$n, mu, weights, sum(deviances)))
  list(
    beta = drop(basis$back %*% found$beta), vcov = sparse_uncentred(basis, dispersion * chol2inv(found$root)),
    sigma = sqrt(sum(deviances) / df), parameters = ncol(x) + counted,
    loglik = counted - aic / 2,
    residuals = if (!for_index) sign(y - mu) * sqrt(pmax(deviances, 0)),
    varcorr = NULL, ranef = list(), eta = found$eta, optimiser_ok = TRUE, singular = FALSE
  )
}

# Totals serve in place of records, since a Poisson model's offset acts as the size of its record.
sparse_optimum <- function(x, records, family, start, root_at) {
  has_offset <- any(records$offset != 0)
  stopifnot(!has_offset || (family$family == "poisson" && family$link == "log"))
  sizes <- row_totals(records$weights * if (has_offset) exp(records$offset) else 1, records$cell)
  means <- row_totals(records$weights * records$y, records$cell) / sizes
  for (beta in unique(list(start, NULL))) {
    found <- sparse_scoring(x, means, sizes, family, beta, root_at)
    if (isTRUE(found$converged)) {
      return(found)
    }
  }
  hand_over("the search for the coefficients did not converge")
}

# The steps of glm.fit(), with its start and its rule for stopping. As there, `weights` and `root` are
# those of the last step. Whatever glm would mend or warn of is left to it.
sparse_as_glm <- function(x, records, family, root_at) {
  eta <- family$linkfun(records$mustart)
  mu <- family$linkinv(eta)
  deviance <- sum(family$dev.resids(records$y, mu, records$weights))
  beta <- numeric(ncol(x))
  linear <- records$offset
  for (iteration in 1:25) {
    slope <- family$mu.eta(eta)
    weights <- records$weights * slope^2 / family$variance(mu)
    totals <- rowsum(cbind(weights, weights * (eta - linear + (records$y - mu) / slope)), records$cell)
    root <- root_at(as.vector(totals[, 1]))
    if (is.null(root)) break
    beta <- beta + drop(sparse_solve(root, sparse_cross(x, as.vector(totals[, 2]))))
    rows <- sparse_times(x, beta)
    eta <- linear <- rows[records$cell] + records$offset
    if (!family$valideta(eta)) break
    mu <- family$linkinv(eta)
    if (sparse_at_edge(mu, family)) break
    before <- deviance
    deviance <- sum(family$dev.resids(records$y, mu, records$weights))
    if (!is.finite(deviance)) break
    # glm adds 0.1 to the deviance here, and so stops at once if the response's units make that tiny.
    if (abs(deviance - before) < 1e-8 * abs(deviance)) {
      return(list(beta = beta, eta = rows, root = root, weights = weights))
    }
  }
  hand_over("the search for the coefficients did not converge, or met the edge of the family's range")
}

sparse_at_edge <- function(mu, family) {
  room <- switch(family$family, binomial = min(mu, 1 - mu), poisson = min(mu), 1)
  !family$validmu(mu) || room < 10 * .Machine$double.eps
}

# Resampled fits that share one design. Column r of `sizes` and `totals` holds replicate r's totals
# for the distinct rows, and squares[r] its sum of squared responses. `averages` gives the
# least-squares means from the coefficients. A replicate that cannot be fitted so stays NA.
sparse_refits <- function(fixed, cells, cell, family, link, beta, sizes, totals, squares, averages) {
  family <- eval(family_call(list(family = family, link = link)))
  design <- slot_design(model.frame(cpue_formula(fixed, cells, cell), cells))
  basis <- tryCatch(sparse_basis(design, tabulate(cell), slot_matrix), hand_over = function(condition) NULL)
  eta <- variance <- matrix(NA_real_, nrow(averages), ncol(sizes))
  s2 <- rep(NA_real_, ncol(sizes))
  if (is.null(basis)) {
    return(list(eta = eta, variance = variance, s2 = s2))
  }
  x <- basis$x
  averages <- averages[, basis$kept, drop = FALSE] %*% basis$back
  start <- backsolve(basis$back, beta[basis$kept])
  for (r in seq_len(ncol(sizes))) {
    drawn <- sizes[, r] > 0
    size <- sizes[drawn, r]
    means <- totals[drawn, r] / size
    found <- sparse_scoring(x[drawn, , drop = FALSE], means, size, family, start)
    if (is.null(found) || !found$converged) next
    eta[, r] <- averages %*% found$beta
    if (family$family == "gaussian") {
      s2[r] <- (squares[r] - sum(size * found$eta * (2 * means - found$eta))) / (sum(size) - ncol(x))
      variance[, r] <- s2[r] * colSums(backsolve(found$root, t(averages), transpose = TRUE)^2)
    }
  }
  list(eta = eta, variance = variance, s2 = s2)
}
