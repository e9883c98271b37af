# What an index needs of a fit with fields. Its `quantities` are the coefficients, then each year's surface
# at the mesh's vertices, and last the logarithm of a normal model's sigma.
#   mode        their estimates
#   cross       their covariance with the coefficients, given the outer parameters
#   local       that among the corners of each triangle: triangles x 9 x years
#   drift       how far their means lie below their modes, since the weights move with them
#   moves       their derivatives in the outer parameters, times a root of those parameters' covariance
# Under maximum likelihood the fixed effects are outer parameters, and have no part in the first three.
field_posterior <- function(fit, picks, normal) {
  model <- fit$model
  field <- fit$field
  size <- length(fit$effects)
  inner <- seq_len(ncol(fit$system$design))
  count <- nrow(field$vertices)
  surface <- count * length(field$steps)
  block <- model$blocks$field
  layers <- if (!is.null(block)) field_layers(field) else matrix(0, length(field$steps), 0)
  places <- block$columns[rep(seq_len(count), length(layers)) + count * rep(layers - 1, each = count)]
  sums <- Matrix::sparseMatrix(
    as.integer(places), rep(seq_len(surface), ncol(layers)),
    x = rep(1, length(places)), dims = c(size, surface)
  )
  to_effects <- laplace_bind(list(laplace_sparse(picks), sums, laplace_sparse(matrix(0, size))), size)
  padded <- function(x) rbind(as.matrix(x), matrix(0, size - length(inner), NCOL(x)))
  quantities <- function(x) sparse_cross(to_effects, as.matrix(x))

  outer <- which(fit$free)
  moves <- padded(fit$moves)
  if (size > length(inner)) moves <- cbind(moves, laplace_profiled(model, fit)$follow)
  root <- if (length(outer)) t(chol(fit$covariance)) else matrix(0, 0, 0)
  moves <- moves[, outer, drop = FALSE] %*% root
  shifts <- quantities(moves)
  if (normal) shifts[nrow(shifts), ] <- (outer == model$family) %*% root
  solve_inner <- function(right) padded(laplace_solve(fit$factor, right[inner, , drop = FALSE]))
  cross <- quantities(solve_inner(picks))
  coefficients <- seq_len(ncol(picks))
  described <- if (!is.null(block)) block$describe(fit$par[block$parameters], fit$effects[block$columns])
  list(
    mode = drop(quantities(fit$effects)), cross = cross * fit$integrated, moves = shifts,
    drift = drop(quantities(padded(fit$through))) * fit$integrated,
    local = field_local(fit, block$columns, layers),
    vcov = cross[coefficients, , drop = FALSE] + tcrossprod(shifts[coefficients, , drop = FALSE]),
    parameters = as.list(described$covariance), layers = described$modes,
    variances = if (is.null(fit$variances)) numeric(nrow(model$x)) else fit$variances,
    private = list2env(list(
      factor = fit$factor, inner = inner, to_effects = to_effects, moves = moves, shifts = shifts,
      design = model$joint$design
    ))
  )
}

field_local <- function(fit, columns, layers) {
  triangles <- fit$field$triangles
  local <- array(0, c(nrow(triangles), 9, nrow(layers)))
  if (length(columns) == 0) {
    return(local)
  }
  size <- as.numeric(ncol(fit$system$design))
  inverse <- laplace_inverse(fit$system, fit$factor)
  keys <- fit$system$i + size * (fit$system$j - 1)
  count <- nrow(fit$field$vertices)
  place <- function(corner, layer) columns[outer(c(triangles[, corner]), count * (layer - 1), "+")]
  for (one in seq_len(ncol(layers))) {
    for (other in seq_len(ncol(layers))) {
      i <- place(rep(1:3, 3), layers[, one])
      j <- place(rep(1:3, each = 3), layers[, other])
      local <- local + inverse[findInterval(pmin(i, j) + size * (pmax(i, j) - 1), keys)]
    }
  }
  local
}

# The whole covariance of the functions whose `gradients` in the quantities are given; or, `with_rows`, their
# covariance with each distinct row's linear predictor.
field_covariance <- function(private, gradients, with_rows) {
  inner <- private$inner
  right <- as.matrix(private$to_effects %*% gradients)
  solved <- 0 * right
  solved[inner, ] <- laplace_solve(private$factor, right[inner, , drop = FALSE])
  moved <- crossprod(private$shifts, gradients)
  if (with_rows) {
    return(as.matrix(private$design %*% (solved + private$moves %*% moved)))
  }
  crossprod(right, solved) + crossprod(moved)
}
