# One draw of a fit's inner effects from their conditional distribution, which Laplace's method takes as
# normal with the precision H. It is centred on their means, which lie `skew` below their modes. About the
# modes, it would leave a gamma's residuals too high and a count's too low. `private` is that of posterior.R.

field_draw_size <- function(private) nrow(private$factor)

# How far the draw moves each distinct row's predictors, one predictor after another. With H = P'LL'P, the
# effects lie P' inverse(L') z from their means, for the standard normals z.
field_draw <- function(private, normals) {
  moved <- numeric(ncol(private$design))
  if (length(normals) > 0) {
    permuted <- Matrix::solve(private$factor, normals, system = "Lt")
    from_means <- as.vector(Matrix::solve(private$factor, permuted, system = "Pt"))
    moved[seq_along(normals)] <- from_means - private$skew
  }
  as.vector(private$design %*% moved)
}
