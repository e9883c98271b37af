## fields
# The fields ----

vertices <- as.matrix(read.csv("mesh_vertices.csv")[c("x", "y")])
triangles <- as.matrix(read.csv("mesh_triangles.csv"))
steps <- {{steps}}  # each year's place in the calendar

# Within a triangle, (1, x, y) times its `plane` gives the weights of its corners.
planes <- apply(triangles, 1, function(corners) solve(cbind(1, vertices[corners, ])), simplify = FALSE)
sizes <- 1 / abs(2 * vapply(planes, det, 0))
mass <- c(tapply(rep(sizes / 3, 3), c(triangles), sum))

# `slopes` takes a field to its slope in each triangle, eastward and then northward. The stiffness is the
# integral of slope' H slope, where H is the identity unless the ranges differ by direction.
slopes <- do.call(rbind, lapply(2:3, function(axis) {
  sparseMatrix(c(row(triangles)), c(triangles), x = c(t(vapply(planes, `[`, numeric(3), axis, 1:3))))
}))
stiffness_of <- function(h) crossprod(slopes, kronecker(sparse(h), sparse(Diagonal(x = sizes))) %*% slopes)
{{if anisotropy}}

# H has the eigenvalue `ratio` along the `bearing`, in radians clockwise from north, and 1 / ratio across it.
anisotropy <- function(ratio, bearing) {
  along <- c(sin(bearing), cos(bearing))
  diag(2) / ratio + (ratio - 1 / ratio) * outer(along, along)
}
{{end}}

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
matern <- function(range, sd, stiffness) {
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

{{if varying}}
# A covariate's value in a table of records or of the grid's points.
value_of <- function(name, table) {
  if (name %in% names(table)) return(table[[name]])
  {{if has_yearly}}if (name %in% names(following)) return(following[[name]][match(table${{year}}, years)])
  held[[name]]
}

{{end}}
# The field that all years share, the slope of each `varying` covariate, and then each year's own field.
field_block <- function(data, part, field, by_year, varying = NULL, share_range = TRUE) {
  columns <- function(x, y, table) {
    a <- interpolation(x, y)
    by_covariates <- lapply(varying, function(name) a * value_of(name, table))
    each <- lapply(years, function(one) drop0(a * (table${{year}} == one)))
    do.call(cbind, c(if (field) list(a), by_covariates, if (by_year != "off") each))
  }
  saved <- with(subset(saved_rows("variances.csv", part), is.na(term1)), setNames(sd_or_corr, group))
  lasting <- names(which(saved > 0 & (names(saved) == "spatial field" | startsWith(names(saved), "varying "))))
  stopifnot(length(lasting) == field + length(varying))
  yearly_range <- if (share_range) "range" else "range by year"
  ranges <- unique(c(if (length(lasting)) "range", if (by_year != "off") yearly_range))
  rho <- if (by_year == "ar1") atanh(saved[["rho"]])
  {{if anisotropy}}
  # Twice the bearing is an angle, and log(ratio) a radius. The parameters are that point's coordinates.
  turn <- saved[["anisotropy bearing"]] * pi / 90
  point <- log(saved[["anisotropy ratio"]]) * c(shared_cos = cos(turn), shared_sin = sin(turn))
  {{end}}
  parameters <- rbind(
    parameters_of(log(saved[ranges]), log({{least_range}}), log({{most_range}})),
    parameters_of(log(saved[c(lasting, if (by_year != "off") "fields by year")])),
    {{if anisotropy}}parameters_of(point, pmin(-4, point), pmax(4, point)),
    if (by_year == "ar1") parameters_of(c(rho = rho), -max(3, -rho), max(3, rho))
  )
  {{if not anisotropy}}stiffness <- stiffness_of(diag(2))
  prior <- function(theta) {
    theta <- setNames(theta, rownames(parameters))
    {{if anisotropy}}point <- complex(1, theta[["shared_cos"]], theta[["shared_sin"]])
    {{if anisotropy}}stiffness <- stiffness_of(anisotropy(exp(Mod(point)), Arg(point) / 2))
    space <- function(sd, range) matern(exp(theta[[range]]), exp(theta[[sd]]), stiffness)
    layers <- c(
      lapply(lasting, space, "range"),
      if (by_year != "off") list(over_years(space("fields by year", yearly_range), by_year, tanh(theta["rho"])))
    )
    normal_prior(bdiag(pluck(layers, "q")), log_det = sum(unlist(pluck(layers, "log_det"))))
  }
  block(columns(data${{x_km}}, data${{y_km}}, data), prior, parameters, columns = columns)
}
