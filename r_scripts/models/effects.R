# The gradient of each group's weighted sum of a quantity, in the estimated fixed effects of its parts, and
# their covariance. `eta` has each part's linear predictor with its random effects, or NULL if it has none.
summed_gradients <- function(private, new, component, eta, weights, group) {
  parts <- names(eta)
  rows <- sapply(parts, function(part) design_rows(linear_part(private, part), new), simplify = FALSE)
  shifts <- sapply(parts, simplify = FALSE, function(part) {
    if (is.null(eta[[part]])) {
      offset <- attr(rows[[part]], "offset")
      return(if (is.null(offset)) 0 else offset)
    }
    eta[[part]] - linear_quantity(private, part, rows[[part]], 0)$value
  })
  gradient <- quantity(private, component, rows, shifts)$gradient
  list(gradient = unname(rowsum(gradient * weights, group)), vcov = joint_vcov(private, parts))
}
