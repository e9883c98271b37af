# The Cholesky factor L of Lambda' Z' W Z Lambda + I, for lmer's random terms. Each maker returns a function
# of theta, which gives `log_det` of L; `forward`, which multiplies by L^-1 Lambda'; and `backward`, which
# multiplies by the transpose of that.
sparse_factoriser <- function(random, weights) {
  first <- random$terms[[1]]
  diagonal <- if (length(first$effects) == 1) nlevels(first$group) else 0
  rest <- random$size - diagonal
  most <- if (all(random$lower == 0)) 600 else 300
  if (rest <= most && diagonal * rest^2 <= 2e8) {
    return(factor_by_blocks(random, weights, diagonal))
  }
  z <- slot_matrix(random$slots, sparse = TRUE)
  products <- Matrix::crossprod(z, z * weights)
  pattern <- random$lambda
  function(theta) {
    lambda <- Matrix::sparseMatrix(pattern[, "i"], pattern[, "j"], x = theta[pattern[, "theta"]])
    inner <- Matrix::forceSymmetric(Matrix::crossprod(lambda, products %*% lambda))
    factor <- Matrix::Cholesky(inner, LDL = FALSE, Imult = 1, super = NA)
    by <- function(x, system) Matrix::solve(factor, x, system = system)
    list(
      log_det = c(Matrix::determinant(factor, sqrt = TRUE)$modulus),
      forward = function(x) as.matrix(by(by(Matrix::crossprod(lambda, x), "P"), "L")),
      backward = function(x) as.vector(lambda %*% by(by(x, "Lt"), "Pt"))
    )
  }
}

# The term with most levels comes first. With one effect to a level, its `diagonal` columns make a
# diagonal block, and where the others are few they are factorised as a dense matrix.
factor_by_blocks <- function(random, weights, diagonal) {
  upper <- seq_len(diagonal)
  lower <- diagonal + seq_len(random$size - diagonal)
  leading <- random$slots[seq_len(diagonal > 0)]
  others <- lapply(random$slots[seq_along(random$slots) > length(leading)], function(slot) {
    replace(slot, "columns", list(slot$columns - diagonal))
  })
  squares <- as.numeric(unlist(lapply(leading, function(slot) rowsum(weights * slot$scale^2, slot$index))))
  across <- slot_cross(leading, weights, others)
  among <- slot_cross(others, weights)
  pattern <- random$lambda[random$lambda[, "i"] > diagonal, , drop = FALSE]
  is_scaling <- nrow(pattern) == length(lower)
  identity <- diag(length(lower))
  function(theta) {
    entries <- theta[pattern[, "theta"]]
    lambda <- if (!is_scaling) replace(0 * among, pattern[, c("i", "j"), drop = FALSE] - diagonal, entries)
    turn <- function(x) if (is_scaling) entries * x else crossprod(lambda, x)
    pivots <- sqrt(theta[1]^2 * squares + 1)
    shrink <- theta[1] / pivots
    side <- shrink * across
    root <- if (length(lower)) chol(turn(t(turn(among - crossprod(side)))) + identity)
    solve_root <- function(x, ...) if (length(lower)) backsolve(root, x, ...) else x
    list(
      log_det = sum(log(c(pivots, if (length(lower)) diag(root)))),
      forward = function(x) {
        top <- shrink * x[upper, , drop = FALSE]
        rbind(top, solve_root(turn(x[lower, , drop = FALSE] - crossprod(side, top)), transpose = TRUE))
      },
      backward = function(x) {
        bottom <- solve_root(x[lower, , drop = FALSE])
        bottom <- if (is_scaling) entries * bottom else lambda %*% bottom
        c(shrink * (x[upper] - side %*% bottom), bottom)
      }
    )
  }
}
