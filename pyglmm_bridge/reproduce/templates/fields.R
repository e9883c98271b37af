## fields
# The fields ----

vertices <- as.matrix(read.csv("mesh_vertices.csv")[c("x", "y")])
triangles <- as.matrix(read.csv("mesh_triangles.csv"))
steps <- {{steps}}  # each year's place in the calendar

# Within a triangle, (1, x, y) times its `plane` gives the weights of its corners.
planes <- apply(triangles, 1, function(corners) solve(cbind(1, vertices[corners, ])), simplify = FALSE)
mass <- numeric(nrow(vertices))
stiffness <- matrix(0, nrow(vertices), nrow(vertices))
for (k in seq_along(planes)) {
  corners <- triangles[k, ]
  size <- 1 / abs(2 * det(planes[[k]]))
  mass[corners] <- mass[corners] + size / 3
  stiffness[corners, corners] <- stiffness[corners, corners] + size * crossprod(planes[[k]][-1, ])
}
stiffness <- sparse(stiffness)

# The matrix that takes a field's values at the vertices to those at some positions.
interpolation <- function(x, y) {
  corners <- weights <- matrix(NA, length(x), 3)
  for (k in seq_along(planes)) {
    box <- apply(vertices[triangles[k, ], ], 2, range) + c(-1e-6, 1e-6)
    near <- which(x > box[1, 1] & x < box[2, 1] & y > box[1, 2] & y < box[2, 2])
    found <- cbind(rep(1, length(near)), x[near], y[near]) %*% planes[[k]]
    inside <- rowSums(found > -1e-7) == 3
    corners[near[inside], ] <- rep(triangles[k, ], each = sum(inside))
    weights[near[inside], ] <- found[inside, ]
  }
  sparseMatrix(c(row(corners)), c(corners), x = c(weights), dims = c(length(x), nrow(vertices)))
}

# A Matern field of smoothness 1 (Lindgren, Rue and Lindstrom 2011).
matern <- function(range, sd) {
  kappa <- sqrt(8) / range
  root <- stiffness
  diag(root) <- diag(stiffness) + kappa^2 * mass
  normal_prior(crossprod(root, root / (mass * 4 * pi * kappa^2 * sd^2)))
}

# A year's field is `carried` times the last one, plus a new one with the relative variance `fresh`.
over_years <- function(space, by_year, rho) {
  gaps <- diff(steps)
  carried <- switch(by_year, iid = 0 * gaps, ar1 = rho^gaps, rw = 1 + 0 * gaps)
  fresh <- c(1, if (by_year == "rw") gaps else 1 - carried^2)
  change <- diag(length(steps))
  change[cbind(seq_along(gaps) + 1, seq_along(gaps))] <- -carried
  normal_prior(
    kronecker(sparse(t(change) %*% (change / fresh)), space$q),
    log_det = length(steps) * space$log_det - nrow(vertices) * sum(log(fresh))
  )
}

# The field that all years share, and then each year's own. They have one range.
field_block <- function(data, part, field, by_year) {
  columns <- function(x, y, year) {
    a <- interpolation(x, y)
    each <- lapply(years, function(one) drop0(a * (year == one)))
    do.call(cbind, c(if (field) list(a), if (by_year != "off") each))
  }
  saved <- with(subset(saved_rows("variances.csv", part), is.na(term1)), setNames(sd_or_corr, group))
  rho <- if (by_year == "ar1") atanh(saved[["rho"]])
  parameters <- rbind(
    parameters_of(c(range = log(saved[["range"]])), log({{least_range}}), log({{most_range}})),
    if (field) parameters_of(c(sd = log(saved[["spatial field"]]))),
    if (by_year != "off") parameters_of(c(yearly_sd = log(saved[["fields by year"]]))),
    if (by_year == "ar1") parameters_of(c(rho = rho), -max(3, -rho), max(3, rho))
  )
  prior <- function(theta) {
    theta <- setNames(theta, rownames(parameters))
    space <- function(sd) matern(exp(theta[["range"]]), exp(theta[[sd]]))
    layers <- c(
      if (field) list(space("sd")),
      if (by_year != "off") list(over_years(space("yearly_sd"), by_year, tanh(theta["rho"])))
    )
    normal_prior(bdiag(pluck(layers, "q")), log_det = sum(unlist(pluck(layers, "log_det"))))
  }
  block(columns(data${{x_km}}, data${{y_km}}, data${{year}}), prior, parameters, columns = columns)
}
