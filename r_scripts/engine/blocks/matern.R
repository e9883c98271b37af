# The precision of one Matern field of smoothness 1 on a mesh, by the SPDE method of Lindgren, Rue and
# Lindstrom (2011). With K = kappa^2 C + G, a field whose SD is 1 has the precision K C^-1 K / (4 pi kappa^2).
# The anisotropy H has determinant 1, and a triangle of area A adds e_i' inverse(H) e_j / (4 A) to G, where
# e_i is the edge that faces vertex i. So G is a sum of three fixed matrices, with weights from inverse(H).

# Linear finite elements. `terms` has, at the entries (i, j): the lumped C, the three parts G_a, and the nine
# G_a C^-1 G_b. `system` factorises K, and `of_k` has C and the G_a at its entries.
field_elements <- function(vertices, triangles) {
  facing <- function(axis) {
    matrix(vertices[triangles[, c(3, 1, 2)], axis] - vertices[triangles[, c(2, 3, 1)], axis], ncol = 3)
  }
  east <- facing(1)
  north <- facing(2)
  area <- abs(east[, 1] * north[, 2] - east[, 2] * north[, 1]) / 2
  mass <- c(rowsum(rep(area / 3, 3), c(triangles)))
  count <- length(mass)
  pairs <- expand.grid(a = 1:3, b = 1:3)
  rows <- c(triangles[, pairs$a])
  assemble <- function(x) Matrix::sparseMatrix(rows, c(triangles[, pairs$b]), x = c(x))
  product <- function(one, other) one[, pairs$a] * other[, pairs$b] / (4 * area)
  parts <- list(product(east, east), product(east, north) + product(north, east), product(north, north))
  stiffness <- lapply(parts, assemble)
  over_mass <- lapply(parts, function(x) assemble(x / mass[rows]))
  linked <- assemble(rep(1, length(rows)))
  columns <- function(x) rep(seq_len(count), diff(x@p))
  near <- linked %*% linked
  i <- near@i + 1L
  j <- columns(near)
  place <- function(row, column) match(row + count * (column - 1), i + count * (j - 1))
  entries <- function(x) replace(numeric(length(i)), place(x@i + 1L, columns(x)), x@x)
  squares <- Map(`%*%`, rep(stiffness, each = 3), over_mass)
  terms <- cbind(mass[i] * (i == j), vapply(c(stiffness, squares), entries, numeric(length(i))))
  adjacent <- entries(linked) > 0
  identity <- laplace_members(seq_len(count), count)
  system <- laplace_system(identity, list(list(columns = seq_len(count), i = i[adjacent], j = j[adjacent])))
  list(
    mass = mass, i = i, j = j, adjacent = adjacent, terms = terms, system = system,
    of_k = terms[place(system$i, system$j), 1:4]
  )
}

# The parameters `stretch` are the first row of log(H), whose trace is 0. Their length is the logarithm of the
# longest range over the shortest. Returns the entries 11, 12 and 22 of inverse(H).
matern_metric <- function(stretch) {
  size <- sqrt(sum(stretch^2))
  cosh(size) * c(1, 0, 1) - c(stretch, -stretch[1]) * if (size > 0) sinh(size) / size else 1
}

# The longest range over the shortest, and the longest one's bearing in degrees clockwise from north.
matern_ellipse <- function(stretch) {
  c(ratio = exp(sqrt(sum(stretch^2))), bearing = (90 - atan2(stretch[[2]], stretch[[1]]) * 90 / pi) %% 180)
}

matern_stretch <- function(ratio, bearing) {
  log(ratio) * c(-cospi(bearing / 90), sinpi(bearing / 90))
}

# The entries `x` and the `log_det` of a field whose SD is 1, with their derivatives in the logarithm of the
# range and in `stretch`, which is empty for an isotropic field. d log|K| = trace(inverse(K) dK).
matern_precision <- function(elements, log_range, stretch) {
  k2 <- 8 * exp(-2 * log_range)
  count <- length(elements$mass)
  metric <- matern_metric(c(stretch, 0, 0)[1:2])
  d_metric <- vapply(seq_along(stretch), function(k) {
    step <- 1e-5 * (seq_along(stretch) == k)
    (matern_metric(stretch + step) - matern_metric(stretch - step)) / 2e-5
  }, metric)
  squares <- c(outer(metric, metric)) / k2
  by_stretch <- vapply(seq_along(stretch), function(k) {
    c(0, 2 * d_metric[, k], (outer(metric, d_metric[, k]) + outer(d_metric[, k], metric)) / k2)
  }, numeric(13))
  system <- elements$system
  factor <- laplace_factor(system, drop(elements$of_k %*% c(k2, metric)))
  if (is.null(factor)) hand_over("the mesh has triangles too thin for a field to be computed on it")
  traces <- drop(crossprod(elements$of_k, laplace_inverse(system, factor) * system$twice))
  list(
    x = drop(elements$terms %*% c(k2, 2 * metric, squares)) / (4 * pi),
    dx = elements$terms %*% cbind(c(-2 * k2, 0, 0, 0, 2 * squares), by_stretch) / (4 * pi),
    log_det = 4 * sum(log(factor@x[system$tree$diagonal])) - sum(log(4 * pi * k2 * elements$mass)),
    d_log_det = c(2 * count - 4 * k2 * traces[1], 2 * traces[-1] %*% d_metric)
  )
}
