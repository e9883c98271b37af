# The Cholesky factor L of Lambda' Z' W Z Lambda + I, for lmer's random terms. With `zx` the products
# Z'W[X y], and R = L^-1 Lambda' zx, each maker returns a function of theta, which gives
#   log_det    of L
#   explained  R'R
#   modes      a function of a combination c of the columns of [X y], which gives Lambda L'^-1 R c
sparse_factoriser <- function(random, weights, zx) {
  first <- random$terms[[1]]
  diagonal <- if (length(first$effects) == 1) nlevels(first$group) else 0
  rest <- random$size - diagonal
  most <- if (all(random$lower == 0)) 600 else 300
  if (rest <= most && diagonal * rest^2 <= 2e8) {
    return(factor_by_blocks(random, weights, zx, diagonal))
  }
  z <- slot_matrix(random$slots, sparse = TRUE)
  products <- Matrix::crossprod(z, z * weights)
  pattern <- random$lambda
  function(theta) {
    lambda <- Matrix::sparseMatrix(pattern[, "i"], pattern[, "j"], x = theta[pattern[, "theta"]])
    inner <- Matrix::forceSymmetric(Matrix::crossprod(lambda, products %*% lambda))
    factor <- Matrix::Cholesky(inner, LDL = FALSE, Imult = 1, super = NA)
    by <- function(x, system) Matrix::solve(factor, x, system = system)
    rzx <- as.matrix(by(by(Matrix::crossprod(lambda, zx), "P"), "L"))
    list(
      log_det = c(Matrix::determinant(factor, sqrt = TRUE)$modulus), explained = crossprod(rzx),
      modes = function(combination) as.vector(lambda %*% by(by(rzx %*% combination, "Lt"), "Pt"))
    )
  }
}

# The term with most levels comes first. With one effect to a level, its `diagonal` columns make a
# diagonal block, and where the others are few they are factorised as a dense matrix.
factor_by_blocks <- function(random, weights, zx, diagonal) {
  rest <- random$size - diagonal
  leading <- random$slots[seq_len(diagonal > 0)]
  others <- lapply(random$slots[seq_along(random$slots) > length(leading)], function(slot) {
    replace(slot, "columns", list(slot$columns - diagonal))
  })
  squares <- as.numeric(unlist(lapply(leading, function(slot) rowsum(weights * slot$scale^2, slot$index))))
  across <- slot_cross(leading, weights, others)
  among <- slot_cross(others, weights)
  of_leading <- zx[seq_len(diagonal), , drop = FALSE]
  of_others <- zx[diagonal + seq_len(rest), , drop = FALSE]
  pattern <- random$lambda[random$lambda[, "i"] > diagonal, , drop = FALSE]
  is_scaling <- nrow(pattern) == rest
  identity <- diag(rest)
  function(theta) {
    entries <- theta[pattern[, "theta"]]
    lambda <- if (!is_scaling) replace(0 * among, pattern[, c("i", "j"), drop = FALSE] - diagonal, entries)
    turn <- function(x) if (is_scaling) entries * x else crossprod(lambda, x)
    pivots <- sqrt(theta[1]^2 * squares + 1)
    shrink <- theta[1] / pivots
    side <- shrink * across
    root <- if (rest > 0) chol(turn(t(turn(among - crossprod(side)))) + identity)
    solve_root <- function(x, ...) if (rest > 0) backsolve(root, x, ...) else x
    top <- shrink * of_leading
    bottom <- solve_root(turn(of_others - crossprod(side, top)), transpose = TRUE)
    list(
      log_det = sum(log(c(pivots, if (rest > 0) diag(root)))), explained = crossprod(top) + crossprod(bottom),
      modes = function(combination) {
        lower <- solve_root(bottom %*% combination)
        lower <- if (is_scaling) entries * lower else lambda %*% lower
        c(shrink * (top %*% combination - side %*% lower), lower)
      }
    )
  }
}
