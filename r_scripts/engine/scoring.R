# What engine/scoring.py needs to write out a fit's normal equations.

# The penalty matrices of a smooth that smooth_terms() made, as scaled for the weights in smooth_estimates().
smooth_penalty_matrices <- function(object) {
  object <- unserialize(as.raw(object))
  unname(lapply(if (!isTRUE(object$fixed)) object[["S"]], function(one) one / norm(one, "F")))
}

# The fields' share of the `private` of field_posterior(). Their effects are those that make the quantities
# after the first so many `coefficients`. Each matrix is given by its compressed columns.
field_equations <- function(private, coefficients) {
  by_column <- function(x) list(x = x@x, i = x@i, p = x@p, dims = dim(x))
  surfaces <- private$to_effects[, -seq_len(coefficients), drop = FALSE]
  own <- sort(unique(surfaces@i)) + 1L
  if (length(own) == 0) {
    return(NULL)
  }
  list(
    design = by_column(private$design[, own, drop = FALSE]),
    upper = by_column(Matrix::triu(private$prior[own, own])),
    to_effects = by_column(private$to_effects[own, , drop = FALSE]),
    effects = private$effects[own]
  )
}
