# homdiag(effects | group): independent effects that share one variance. Its parameter is that variance's log.
block_homdiag <- function(values, group, name) {
  size <- ncol(values) * nlevels(group)
  z <- Matrix::sparseMatrix(
    c(row(values)), c(col(values) + ncol(values) * (as.integer(group) - 1)),
    x = c(values), dims = c(nrow(values), size)
  )
  at <- function(par) {
    list(x = rep(exp(-par), size), log_det = -size * par, dx = matrix(-exp(-par), size), d_log_det = -size)
  }
  describe <- function(par, modes, bound) {
    effects <- colnames(values)
    covariance <- structure(diag(exp(par), length(effects)), dimnames = list(effects, effects))
    list(
      group = name, covariance = structure(covariance, blockCode = c(diag = 0)),
      products = crossprod(values) / nrow(values),
      modes = matrix(modes, nlevels(group), byrow = TRUE, dimnames = list(levels(group), effects))
    )
  }
  prepare <- function(scores, weights, earlier) {
    list(par = -1, lower = -20, upper = 20, curvature = size / 4, at = at, describe = describe)
  }
  list(z = z, i = seq_len(size), j = seq_len(size), prepare = prepare)
}
