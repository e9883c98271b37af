# What an index needs of a fit with fields. Its quantities are the coefficients, then each surface of
# blocks/field.R in each year at the mesh's vertices, and last the logarithm of a normal model's sigma.
# "Inner" means given the outer parameters, among which are all the fixed effects under maximum likelihood.
#   mode           the quantities' estimates
#   inner          their inner covariance with the coefficients
#   local          the inner covariance among each triangle's corners: see field_local()
#   skew           how far their inner means lie below their modes, which is the adjoint of objective.R
#   outer_root     R, where the outer parameters' uncertainty adds R R' to their covariance
#   row_variances  the inner covariance of the predictors in each distinct row: rows x K x K
# `described` is the field's block as it describes itself, and `family` the family.
field_posterior <- function(fit, picks, described, family) {
  model <- fit$model
  field <- fit$field
  size <- length(fit$effects)
  count <- nrow(field$vertices)
  in_surface <- count * length(field$steps)
  block <- model$blocks[["field"]]
  layers <- field_layers(field)
  before <- ncol(picks) + in_surface * (vapply(field$terms, `[[`, 0, "surface") - 1)
  places <- block$columns[rep(seq_len(count), length(layers)) + count * rep(layers - 1, each = count)]
  picked <- which(picks != 0, arr.ind = TRUE)
  to_effects <- Matrix::sparseMatrix(
    c(picked[, 1], places), c(picked[, 2], outer(seq_len(in_surface), before, "+")),
    x = c(picks[picked], rep(1, length(places))),
    dims = c(size, ncol(picks) + in_surface * ncol(field$multipliers) + 1)
  )
  quantities <- function(x) sparse_cross(to_effects, as.matrix(x))
  root <- quantities(fit$outer_root)
  if (!is.null(family$residual_variance)) root[nrow(root), ] <- (which(fit$free) == model$family) %*% fit$root
  stack <- model$likelihood$layers
  design <- laplace_bind(list(model$joint$design, model$further), nrow(model$x))
  variances <- if (is.null(fit$variances)) numeric(nrow(design)) else fit$variances
  list(
    mode = drop(quantities(fit$effects)), outer_root = root,
    local = field_local(fit, list(field = field, columns = block$columns)),
    inner = quantities(laplace_solve_inner(fit$factor, picks)) * fit$integrated,
    skew = drop(quantities(c(fit$adjoint, numeric(size - length(fit$adjoint))))) * fit$integrated,
    row_variances = unstacked_covariances(variances, stack),
    parameters = as.list(described$covariance), layers = described$modes,
    private = list2env(list(
      factor = fit$factor, to_effects = to_effects, effects_root = fit$outer_root, root = root,
      prior = laplace_symmetric(fit$system, fit$prior), effects = fit$effects,
      skew = fit$adjoint * fit$integrated,
      hessian = laplace_symmetric(fit$system, fit$prior + laplace_weighted(fit$system, fit$rows$w)),
      design = design[seq_len(nrow(design) / nrow(stack) * ncol(stack)), , drop = FALSE]
    ))
  )
}

# The inner covariance of `one` block's surfaces at each triangle's corners with the `other`'s:
# triangles x corners x corners x years x surfaces x surfaces. Each has its `field` and its `columns`.
field_local <- function(fit, one, other = one) {
  triangles <- one$field$triangles
  surfaces <- c(ncol(one$field$multipliers), ncol(other$field$multipliers))
  local <- array(0, c(nrow(triangles), 3, 3, length(one$field$steps), surfaces))
  if (!has_fields(one$field) || !has_fields(other$field)) {
    return(local)
  }
  size <- as.numeric(ncol(fit$system$design))
  keys <- fit$system$i + size * (fit$system$j - 1)
  place <- function(block, corner, term) {
    before <- nrow(block$field$vertices) * (field_layers(block$field)[, term] - 1)
    block$columns[outer(c(triangles[, corner]), before, "+")]
  }
  for (k in seq_along(one$field$terms)) {
    for (m in seq_along(other$field$terms)) {
      i <- place(one, rep(1:3, 3), k)
      j <- place(other, rep(1:3, each = 3), m)
      s <- one$field$terms[[k]]$surface
      t <- other$field$terms[[m]]$surface
      entries <- fit$inverse[findInterval(pmin(i, j) + size * (pmax(i, j) - 1), keys)]
      local[, , , , s, t] <- local[, , , , s, t] + entries
    }
  }
  local
}

# The covariance between the functions whose `gradients` in the quantities are given, and the quantities; or,
# `with_rows`, the distinct rows' linear predictors, one predictor after another.
field_covariance <- function(private, gradients, with_rows) {
  solved <- laplace_solve_inner(private$factor, as.matrix(private$to_effects %*% gradients))
  outer <- crossprod(private$root, gradients)
  if (with_rows) {
    return(as.matrix(private$design %*% (solved + private$effects_root %*% outer)))
  }
  sparse_cross(private$to_effects, solved) + private$root %*% outer
}

# What field_covariance() needs, as plain numbers that outlast any version of Matrix.
field_state <- function(private) {
  triplets <- function(x) list(i = x@i + 1L, j = rep(seq_len(ncol(x)), diff(x@p)), x = x@x, dims = dim(x))
  list(
    sparse = lapply(mget(c("hessian", "to_effects", "design"), private), triplets),
    dense = mget(c("root", "effects_root", "skew"), private)
  )
}

# The way back, by one factorisation and no search.
field_from_state <- function(sparse, dense) {
  private <- list2env(c(dense, lapply(sparse, do.call, what = Matrix::sparseMatrix)))
  private$factor <- Matrix::Cholesky(Matrix::forceSymmetric(private$hessian), LDL = FALSE, super = TRUE)
  private
}
