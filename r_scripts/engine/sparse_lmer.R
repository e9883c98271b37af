# lmer's fit from the cross-products of [Z X y], with lme4's own random-effects structure, starting
# values and optimiser. `means` and `counts` describe the distinct rows; `within` is the sum of
# squares inside them. Returns NULL for a model that lme4 should judge for itself.
sparse_lmer <- function(formula, cells, cell, y, basis, reml) {
  counts <- tabulate(cell)
  means <- drop(rowsum(y, cell)) / counts
  within <- sum((y - means[cell])^2)
  random <- sparse_random_terms(formula, cells)
  n <- sum(counts)
  if (any(diff(random$Gp) >= n) || n <= ncol(basis$x)) {
    return(NULL)
  }
  # Working on the least-squares residuals centres y, and refines the solution by one step.
  shift <- drop(sparse_solve(basis$root, sparse_cross(basis$x, counts * means)))
  solve_at <- sparse_penalised(random, basis$x, means - sparse_times(basis$x, shift), counts, within, reml)
  criterion <- function(theta) solve_at(theta)$criterion
  best <- sparse_optimise(criterion, sparse_start(random, means, counts, within), random$lower)

  found <- solve_at(best$par)
  fixed <- seq_len(ncol(basis$x))
  root <- found$root[fixed, fixed, drop = FALSE]
  step <- backsolve(root, found$root[fixed, -fixed])
  u <- Matrix::solve(found$factor, found$rzx %*% c(-step, 1), system = "Lt")
  b <- as.vector(Matrix::crossprod(found$lambdat, Matrix::solve(found$factor, u, system = "Pt")))
  singular <- any(best$par[random$lower == 0] < 1e-4)
  slopes <- if (!singular) sparse_derivatives(criterion, best$par)
  blocks <- lme4::mkVarCorr(found$sigma, random$cnms, lengths(random$cnms), best$par, sparse_groups(random))
  c(
    list(
      beta = shift + step, vcov = found$sigma^2 * chol2inv(root), sigma = found$sigma,
      loglik = -found$criterion / 2, parameters = length(fixed) + length(best$par) + 1,
      varcorr = varcorr_table(blocks), ranef = sparse_ranef(random, b),
      eta = sparse_times(basis$x, shift + step) + as.vector(Matrix::crossprod(random$Zt, b)),
      optimiser_ok = best$conv == 0, singular = singular
    ),
    curvature(slopes$gradient, slopes$hessian, singular)
  )
}

sparse_random_terms <- function(formula, cells) {
  loadNamespace("lme4")
  # Later versions of lme4 keep these functions in reformulas.
  home <- asNamespace(if (isNamespaceLoaded("reformulas")) "reformulas" else "lme4")
  home$mkReTrms(home$findbars(formula), model.frame(home$subbars(formula), cells))
}

sparse_groups <- function(random) {
  names(random$flist)[attr(random$flist, "assign")]
}

# The penalised least-squares problem of Bates et al. (2015), as a function of theta.
sparse_penalised <- function(random, x, y, counts, within, reml) {
  xy <- cbind(x, y)
  last <- ncol(xy)
  weighted <- random$Zt %*% Matrix::Diagonal(x = counts)
  zz <- Matrix::tcrossprod(weighted, random$Zt)
  zx <- as.matrix(weighted %*% xy)
  xx <- sparse_cross(xy, xy * counts)
  xx[last, last] <- xx[last, last] + within
  df <- sum(counts) - reml * ncol(x)
  function(theta) {
    lambdat <- random$Lambdat
    lambdat@x <- theta[random$Lind]
    inner <- Matrix::forceSymmetric(Matrix::tcrossprod(lambdat %*% zz, lambdat))
    factor <- Matrix::Cholesky(inner, LDL = FALSE, Imult = 1, super = NA)
    rzx <- as.matrix(Matrix::solve(factor, Matrix::solve(factor, lambdat %*% zx, system = "P"), system = "L"))
    root <- chol(xx - crossprod(rzx))
    variance <- root[last, last]^2 / df
    log_det <- c(Matrix::determinant(factor, sqrt = TRUE)$modulus) + reml * sum(log(diag(root)[-last]))
    list(
      criterion = 2 * log_det + df * (1 + log(2 * pi * variance)),
      sigma = sqrt(variance), root = root, rzx = rzx, factor = factor, lambdat = lambdat
    )
  }
}

# Where every term is an intercept, lme4 starts from the variances of the groups' means.
sparse_start <- function(random, means, counts, within) {
  if (!all(unlist(random$cnms) == "(Intercept)") || length(random$flist) != length(random$theta)) {
    return(random$theta)
  }
  centred <- means - weighted.mean(means, counts)
  between <- vapply(random$flist, function(g) sum(rowsum(counts * centred, g)^2 / rowsum(counts, g)), 0)
  rest <- within + sum(counts * centred^2) - sum(between)
  # The optimiser scales its first steps by the start, and would stall from one that is nearly zero.
  if (rest > 0 && all(between > 1e-8 * rest)) unname(sqrt(between / rest)) else random$theta
}

# As in lme4, a search that ends on a bound goes on if the criterion falls away from it, and one
# that ends next to a bound moves onto it if that is better.
sparse_optimise <- function(criterion, start, lower) {
  search <- function(from) lme4::nloptwrap(from, criterion, lower, rep(Inf, length(lower)))
  best <- search(start)
  moved <- function(i, to) criterion(replace(best$par, i, to))
  if (any(vapply(which(best$par == lower), moved, 0, to = 1e-5) < best$fval)) best <- search(best$par)
  for (i in which(best$par - lower < 1e-5)) {
    if (moved(i, 0) <= best$fval) best$par[i] <- 0
  }
  best
}

sparse_derivatives <- function(criterion, theta, step = 1e-4) {
  unit <- diag(step, length(theta))
  centre <- criterion(theta)
  up <- apply(theta + unit, 2, criterion)
  down <- apply(theta - unit, 2, criterion)
  hessian <- diag(up + down - 2 * centre, length(theta))
  for (i in seq_along(theta)) {
    for (j in seq_len(i - 1)) {
      both <- criterion(theta + unit[, i] + unit[, j]) + criterion(theta - unit[, i] - unit[, j])
      hessian[i, j] <- hessian[j, i] <- (both - 2 * centre - hessian[i, i] - hessian[j, j]) / 2
    }
  }
  list(gradient = (up - down) / (2 * step), hessian = hessian / step^2)
}

sparse_ranef <- function(random, b) {
  by_term <- Map(
    function(values, names) matrix(values, ncol = length(names), byrow = TRUE),
    split(b, rep(seq_along(random$cnms), diff(random$Gp))), random$cnms
  )
  groups <- sparse_groups(random)
  sapply(unique(groups), simplify = FALSE, function(group) {
    list(
      levels = levels(random$flist[[group]]), terms = unlist(random$cnms[groups == group], use.names = FALSE),
      values = do.call(cbind, unname(by_term[groups == group]))
    )
  })
}
