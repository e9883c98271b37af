# Several linear predictors, as one taller design. With K predictors whose designs are A_1 ... A_K, the inner
# Hessian has the terms A_k' diag(w_kl) A_l. Their sum is A' diag(w) A for the design A that stacks every A_k,
# and then every A_k + A_l with k < l. The weights of the latter are w_kl, and those of A_k are w_kk less
# the other w_kl. So the rest of the engine sees one design and one vector of weights, whatever K is.

# A row for each layer of the stack, with a 1 for each predictor in its sum.
stack_layers <- function(count) {
  pairs <- which(upper.tri(diag(count)), arr.ind = TRUE)
  rbind(diag(count), diag(count)[pairs[, 1], , drop = FALSE] + diag(count)[pairs[, 2], , drop = FALSE])
}

# One predictor's columns, in every layer that has it.
stack_columns <- function(x, layers, predictor) {
  if (nrow(layers) == 1) {
    return(x)
  }
  rows <- which(rep(layers[, predictor] > 0, each = nrow(x)))
  size <- c(nrow(x) * nrow(layers), nrow(x))
  Matrix::sparseMatrix(rows, (rows - 1) %% nrow(x) + 1, x = rep(1, length(rows)), dims = size) %*% x
}

# Row d has the K x K entries of v v', where v is layer d. It takes the layers' weights to w_kl, and the
# predictors' covariances to the layers' variances.
stack_products <- function(layers) {
  count <- seq_len(ncol(layers))
  layers[, rep(count, length(count)), drop = FALSE] * layers[, rep(count, each = length(count)), drop = FALSE]
}

# The likelihood on the stack, whose `layers` it may choose itself. A predictor is zero in rows that it has
# not `seen`. Its `w1` has a column for the derivative in each predictor, and `convex` are weights that are
# never negative, for where the Hessian is not positive definite.
laplace_stacked <- function(likelihood, rows) {
  count <- length(likelihood$level)
  layers <- if (is.null(likelihood$layers)) stack_layers(count) else likelihood$layers
  level <- matrix(likelihood$level, rows, count, byrow = TRUE)
  if (!is.null(likelihood$seen)) level <- level * likelihood$seen
  likelihood[c("layers", "level")] <- list(layers, c(tcrossprod(level, layers)))
  if (count == 1) {
    return(likelihood)
  }
  products <- stack_products(layers)
  to_layers <- t(solve(tcrossprod(products), products))
  padding <- numeric(rows * (nrow(layers) - count))
  by_predictors <- likelihood$kernel
  likelihood$kernel <- function(par) {
    kernel <- by_predictors(par)
    function(eta) {
      found <- kernel(matrix(eta[seq_len(rows * count)], rows))
      w <- matrix(found$w, rows)
      list(
        f = found$f, g = c(found$g, padding), w = c(w %*% to_layers),
        w1 = matrix(matrix(found$w1, rows) %*% kronecker(diag(count), to_layers), ncol = count),
        convex = c(abs(w[, diag(count) == 1]), padding)
      )
    }
  }
  likelihood
}

convex_weights <- function(rows) {
  if (is.null(rows$convex)) abs(rows$w) else rows$convex
}

# The slope of log|H| / 2 in eta: the sum over the layers of w1 times the layer's variance, halved.
log_det_slope <- function(w1, variances, layers) {
  if (nrow(layers) == 1) {
    return(w1 * variances / 2)
  }
  rows <- nrow(w1) / nrow(layers)
  sums <- rowsum(w1 * variances / 2, rep(seq_len(rows), nrow(layers)))
  c(sums, numeric(nrow(w1) - length(sums)))
}

# The predictors' covariances in each row, rows x K x K, from the variances of the layers.
unstacked_covariances <- function(variances, layers) {
  products <- stack_products(layers)
  covariances <- matrix(variances, ncol = nrow(layers)) %*% solve(tcrossprod(products), products)
  array(covariances, c(nrow(covariances), ncol(layers), ncol(layers)))
}
