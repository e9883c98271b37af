# Cross-products of a design, dense or sparse, and the aliased columns that they reveal.

sparse_cross <- function(x, y) {
  if (is.matrix(x)) crossprod(x, y) else as.matrix(Matrix::crossprod(x, y))
}

# X' diag(w) X, as a function of w. A sparse matrix's mostly filled columns are quicker as a dense one.
sparse_products <- function(x) {
  if (is.matrix(x)) {
    return(function(weights) crossprod(x, x * weights))
  }
  is_dense <- diff(x@p) > 0.6 * nrow(x)
  dense <- dense_columns(x, is_dense)
  thin <- x[, !is_dense, drop = FALSE]
  by_row <- Matrix::t(thin)
  function(weights) {
    products <- matrix(0, ncol(x), ncol(x))
    weighted <- thin
    weighted@x <- thin@x * weights[thin@i + 1L]
    products[!is_dense, !is_dense] <- as.matrix(by_row %*% weighted)
    products[!is_dense, is_dense] <- sparse_cross(weighted, dense)
    products[is_dense, !is_dense] <- t(products[!is_dense, is_dense, drop = FALSE])
    products[is_dense, is_dense] <- crossprod(dense, dense * weights)
    products
  }
}

# The `chosen` columns of a sparse matrix, as a dense one.
dense_columns <- function(x, chosen) {
  dense <- matrix(0, nrow(x), sum(chosen))
  for (k in seq_len(ncol(dense))) {
    j <- which(chosen)[k]
    stored <- x@p[j] + seq_len(x@p[j + 1L] - x@p[j])
    dense[x@i[stored] + 1L, k] <- x@x[stored]
  }
  dense
}

sparse_times <- function(x, beta) {
  as.vector(x %*% beta)
}

sparse_solve <- function(root, right) {
  backsolve(root, backsolve(root, right, transpose = TRUE))
}

# A well-conditioned basis of a design from slot_design(), where cross-products are fine enough to find one.
#   slots  the `kept` columns, with covariates centred, and `root` the Cholesky factor of their products
#   x      the same columns as a matrix, if there is a function `as_matrix` to make one of slots
#   back   takes their coefficients to those of the kept columns as they were; its determinant is 1
#   null   the combinations of all columns that are zero in every record
sparse_basis <- function(design, weights, as_matrix = NULL) {
  width <- length(design$names)
  if (width == 0) hand_over("the model has no fixed effects")
  x <- design$slots
  centres <- numeric(width)
  for (k in which(vapply(x, `[[`, NA, "covariate") & design$intercept)) {
    centres[x[[k]]$columns] <- weighted.mean(x[[k]]$scale, weights)
    x[[k]]$scale <- x[[k]]$scale - centres[x[[k]]$columns]
  }
  back <- diag(width)
  back[1, ] <- back[1, ] - centres
  whole <- if (!is.null(as_matrix)) as_matrix(x, width = width)
  products <- if (is.null(whole)) slot_cross(x, weights, width = width) else sparse_products(whole)(weights)
  size <- diag(products) + centres^2 * sum(weights)
  found <- sparse_independent(products)
  kept <- found$kept
  aliased <- setdiff(seq_len(width), kept)
  null <- outer(seq_len(width), aliased, "==") + 0
  null[kept, ] <- -sparse_solve(found$root, products[kept, aliased, drop = FALSE])
  # lm and lme4 drop a column when less than 1e-7 of its length is new. Cross-products cannot
  # resolve that, so each verdict is checked against the columns themselves.
  new <- vapply(seq_along(aliased), function(j) sum(weights * slot_times(x, null[, j])^2), 0)
  if (any(new > 1e-15 * size[aliased]) || any(diag(found$root)^2 < 1e-13 * size[kept])) {
    hand_over("some columns of the design are nearly aliased")
  }
  list(
    slots = slot_subset(x, kept), kept = kept, root = found$root,
    x = if (length(aliased)) whole[, kept, drop = FALSE] else whole,
    back = back[kept, kept, drop = FALSE], null = sparse_tidy_null(back %*% null, aliased, size)
  )
}

# The covariance of the kept columns' coefficients, from that of the basis's. Centring moves only the first.
sparse_uncentred <- function(basis, covariance) {
  first <- basis$back[1, ]
  moved <- drop(covariance %*% first)
  covariance[1, ] <- covariance[, 1] <- c(sum(first * moved), moved[-1])
  covariance
}

# Cholesky's factorisation from left to right, passing over each column that adds nothing new.
sparse_independent <- function(products, tolerance = 1e-8) {
  root <- tryCatch(chol(products), error = function(condition) NULL)
  if (!is.null(root) && all(diag(root)^2 > tolerance * diag(products))) {
    return(list(kept = seq_len(ncol(products)), root = root))
  }
  root <- 0 * products
  kept <- integer()
  for (j in seq_len(ncol(products))) {
    rank <- length(kept)
    above <- if (rank > 0) backsolve(root, products[kept, j], k = rank, transpose = TRUE) else numeric()
    new <- products[j, j] - sum(above^2)
    if (new > tolerance * products[j, j]) {
      kept <- c(kept, j)
      root[seq_along(kept), rank + 1] <- c(above, sqrt(new))
    }
  }
  list(kept = kept, root = root[seq_along(kept), seq_along(kept), drop = FALSE])
}

# Clear the rounding noise, so that what is left says which columns each alias is made of.
sparse_tidy_null <- function(null, aliased, size) {
  share <- abs(null) * sqrt(size)
  null[share <= 1e-7 * rep(sqrt(size[aliased]), each = nrow(null))] <- 0
  null[cbind(aliased, seq_along(aliased))] <- 1
  null
}
