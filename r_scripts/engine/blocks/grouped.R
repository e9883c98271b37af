block_us <- function(values, group, name) grouped_block(values, group, name, correlated = ncol(values) > 1)

block_diag <- function(values, group, name) grouped_block(values, group, name, correlated = FALSE)

# The block of (effects | group). Each level has the precision U' D^-1 U, with D diagonal, and U unit
# lower triangular, or the identity where the effects are independent.
#
# A variance in D is noise * expm1(parameter), where `noise` is the sampling variance of a typical level.
# The likelihood then has a curvature near half the number of levels, and zero is an ordinary bound.
grouped_block <- function(values, group, name, correlated) {
  size <- ncol(values)
  count <- nlevels(group)
  effects <- colnames(values)
  root <- random_root(values, correlated, name)
  back <- backsolve(root, diag(size))
  values <- values %*% back
  filled <- which(values != 0, arr.ind = TRUE)
  pairs <- which(upper.tri(root, diag = TRUE) & (correlated | diag(size) == 1), arr.ind = TRUE)
  below <- which(lower.tri(root) & correlated, arr.ind = TRUE)
  before <- rep(size * (seq_len(count) - 1L), each = nrow(pairs))
  own <- seq_len(size)

  prepare <- function(scores, weights, earlier) {
    information <- rowsum(weights * values^2, as.integer(group))
    noise <- unname(count / colSums(information))
    if (!all(is.finite(noise))) hand_over("a random effect of ", name, " is zero in every record")
    spread <- colSums(rowsum(scores * values, as.integer(group))^2) / colSums(information^2)
    known <- identical(dim(earlier), c(size, size)) && all(is.finite(earlier))
    guess <- if (known) root %*% tcrossprod(earlier, root) else diag(pmax(spread - noise, noise), size)
    lower <- rep(if (correlated) 1e-4 else 1e-9, size)
    par <- grouped_start(guess, noise, lower, below)
    totals <- noise * exp(par[own])
    list(
      par = par, lower = c(lower, rep(-Inf, nrow(below))), upper = c(rep(30, size), rep(Inf, nrow(below))),
      curvature = count * c(rep(0.5, size), totals[below[, 2]] / totals[below[, 1]]),
      at = function(par) grouped_precision(par, noise, below, pairs, count),
      describe = function(par, modes, bound) {
        spread <- back %*% forwardsolve(unit_lower(par, size, below), diag(size))
        covariance <- spread %*% (noise * expm1(par[own]) * (!bound[own]) * t(spread))
        modes <- t(back %*% (matrix(modes, size) * (correlated | !bound[own])))
        dimnames(covariance) <- list(effects, effects)
        dimnames(modes) <- list(levels(group), effects)
        covariance <- structure(covariance, blockCode = if (!correlated) c(diag = 0))
        doubt <- if (correlated && any(bound)) paste("the correlated effects of", name, "are singular")
        list(group = name, covariance = covariance, products = crossprod(root), modes = modes, doubt = doubt)
      }
    )
  }
  z <- Matrix::sparseMatrix(
    filled[, 1], size * (as.integer(group)[filled[, 1]] - 1L) + filled[, 2],
    x = values[filled], dims = c(nrow(values), size * count)
  )
  list(z = z, i = before + pairs[, 1], j = before + pairs[, 2], prepare = prepare)
}

unit_lower <- function(par, size, below) {
  replace(diag(size), below, par[-seq_len(size)])
}

grouped_start <- function(covariance, noise, lower, below) {
  root <- if (nrow(below) > 0) sparse_root(covariance)
  variances <- if (is.null(root)) pmax(diag(covariance), 0) else diag(root)^2
  unit <- if (is.null(root)) diag(length(noise)) else solve(t(root / diag(root)))
  unname(c(pmax(log1p(variances / noise), lower), unit[below]))
}

grouped_precision <- function(par, noise, below, pairs, count) {
  own <- seq_along(noise)
  variances <- noise * expm1(par[own])
  growth <- noise * exp(par[own]) / variances
  unit <- unit_lower(par, length(own), below)
  by_variance <- lapply(own, function(k) -growth[k] / variances[k] * tcrossprod(unit[k, ]))
  by_unit <- Map(function(row, column) {
    half <- outer(own == column, unit[row, ] / variances[row])
    half + t(half)
  }, below[, 1], below[, 2])
  entries <- function(level) rep(level[pairs], count)
  list(
    x = entries(crossprod(unit, unit / variances)), log_det = -count * sum(log(variances)),
    dx = vapply(c(by_variance, by_unit), entries, numeric(count * nrow(pairs))),
    d_log_det = c(-count * growth, numeric(nrow(below)))
  )
}
