# Matern fields of smoothness 1, by the SPDE method of Lindgren, Rue and Lindstrom (2011), as one block of the
# precision matrix. See block.R. `field` has
#   vertices, triangles     the mesh, in km
#   corners, shares, time   for each distinct row: its triangle's vertices, their weights, and its year
#   steps                   each year's place in the calendar
#   constant, by_year       whether there is a field for all years; and "iid", "ar1", "rw" or "off"
#   ranges                  the least range, a first guess, and the greatest
# The effects are the fields' values at the vertices, a layer at a time: the constant one, then each year's.

# Linear finite elements: the lumped `mass`, and C, G and G C^-1 G as the `terms` of the entries (i, j).
field_elements <- function(vertices, triangles) {
  facing <- function(axis) {
    matrix(vertices[triangles[, c(3, 1, 2)], axis] - vertices[triangles[, c(2, 3, 1)], axis], ncol = 3)
  }
  east <- facing(1)
  north <- facing(2)
  area <- abs(east[, 1] * north[, 2] - east[, 2] * north[, 1]) / 2
  pairs <- expand.grid(a = 1:3, b = 1:3)
  assemble <- function(x) Matrix::sparseMatrix(c(triangles[, pairs$a]), c(triangles[, pairs$b]), x = c(x))
  stiffness <- as.matrix(assemble(
    (east[, pairs$a] * east[, pairs$b] + north[, pairs$a] * north[, pairs$b]) / (4 * area)
  ))
  mass <- c(rowsum(rep(area / 3, 3), c(triangles)))
  linked <- assemble(rep(1, 9 * length(area)))
  near <- which(as.matrix(linked %*% linked) > 0, arr.ind = TRUE)
  list(
    mass = mass, i = near[, 1], j = near[, 2], adjacent = as.matrix(linked)[near] > 0,
    terms = cbind(
      mass[near[, 1]] * (near[, 1] == near[, 2]), stiffness[near], crossprod(stiffness / sqrt(mass))[near]
    ),
    spectrum = pmax(eigen(stiffness / sqrt(outer(mass, mass)), TRUE, only.values = TRUE)$values, 0)
  )
}

# The precision of a field whose SD is 1, with its derivatives in the logarithm of the range.
field_in_space <- function(elements, log_range) {
  k2 <- 8 * exp(-2 * log_range)
  count <- length(elements$mass)
  list(
    x = drop(elements$terms %*% c(k2, 2, 1 / k2)) / (4 * pi),
    dx = drop(elements$terms %*% c(-2 * k2, 0, 2 / k2)) / (4 * pi),
    log_det = sum(log(elements$mass) + 2 * log(k2 + elements$spectrum)) - count * log(4 * pi * k2),
    d_log_det = 2 * count - 4 * k2 * sum(1 / (k2 + elements$spectrum))
  )
}

# The precision among years whose SD is 1: its diagonal, then the entries beside it, and last its log
# determinant. `carried` is the correlation over a gap of 1.
field_in_time <- function(by_year, gaps, carried) {
  kept <- switch(by_year, iid = 0 * gaps, rw = 0 * gaps + 1, ar1 = carried^gaps)
  fresh <- c(1, if (by_year == "rw") gaps else 1 - kept^2)
  c(1 / fresh + c(kept^2 / fresh[-1], 0), if (by_year != "iid") -kept / fresh[-1], -sum(log(fresh)))
}

# For each year, the layers whose sum is the surface.
field_layers <- function(field) {
  years <- seq_along(field$steps)
  cbind(if (field$constant) 0 * years + 1, if (field$by_year != "off") field$constant + years)
}

has_fields <- function(field) {
  !is.null(field) && (field$constant || field$by_year != "off")
}

# The field less any part whose variance ended at zero, which would leave the range undetermined.
field_without_vanished <- function(field, par) {
  lost <- c(field$constant, field$by_year != "off")
  lost[lost] <- par[1 + seq_len(sum(lost))] < 1e-6
  field[c("constant", "by_year")] <- list(field$constant && !lost[1], if (lost[2]) "off" else field$by_year)
  field
}

field_block <- function(field, elements) {
  count <- length(elements$mass)
  layers <- field_layers(field)
  yearly <- if (field$by_year != "off") layers[, ncol(layers)]
  lagged <- if (field$by_year %in% c("ar1", "rw")) yearly[-1]
  # The pairs of the constant layer with each year's are zero, but the index needs their covariance.
  blank <- if (field$constant) yearly
  first <- c(seq_len(max(layers)), lagged - 1, 0 * blank + 1)
  second <- c(seq_len(max(layers)), lagged, blank)
  pair <- rep(seq_along(first), each = length(elements$i))
  entry <- rep(seq_along(elements$i), length(first))
  i <- (first[pair] - 1) * count + elements$i[entry]
  j <- (second[pair] - 1) * count + elements$j[entry]
  wanted <- i <= j & (pair <= length(first) - length(blank) | elements$adjacent[entry])
  z <- Matrix::sparseMatrix(
    rep(seq_along(field$time), 3 * ncol(layers)),
    c(field$corners) + count * c(layers[rep(field$time, 3), ] - 1),
    x = rep(c(field$shares), ncol(layers)), dims = c(length(field$time), count * max(layers))
  )
  prepare <- function(scores, weights, earlier) {
    field_parameters(field, elements, pair[wanted], entry[wanted], length(blank), sum(weights), earlier)
  }
  list(z = z, i = as.integer(i[wanted]), j = as.integer(j[wanted]), prepare = prepare)
}

# The parameters are the logarithm of the range, each variance as in grouped.R, and for "ar1" the
# inverse tanh of the correlation over the longest stride that divides every gap.
field_parameters <- function(field, elements, pair, entry, blanks, information, earlier) {
  count <- length(elements$mass)
  years <- length(field$steps)
  kind <- field$by_year
  has <- c(range = TRUE, constant = field$constant, yearly = kind != "off", rho = kind == "ar1")
  gaps <- diff(field$steps)
  stride <- if (has[["rho"]]) max(Filter(function(each) all(gaps %% each == 0), seq_len(min(gaps)))) else 1
  patches <- count / 4 * c(constant = 1, yearly = years)
  noise <- patches / information
  guess <- c(range = field$ranges[2], constant = 0.5, yearly = 0.3, rho = 0.2)
  guess[names(earlier)] <- earlier
  every <- function(par) replace(c(range = 0, constant = 1, yearly = 1, rho = 0), has, par)
  at <- function(par) {
    par <- every(par)
    space <- field_in_space(elements, par[["range"]])
    variances <- noise * expm1(par[2:3])
    growth <- -1 / expm1(-par[2:3])
    in_time <- function(shift) field_in_time(field$by_year, gaps / stride, tanh(par[["rho"]] + shift))
    time <- if (has[["yearly"]]) in_time(0) else 0
    by_rho <- if (has[["rho"]]) (in_time(1e-6) - in_time(-1e-6)) / 2e-6 else 0 * time
    last <- length(time)
    among <- function(constant, yearly) {
      c(if (has[["constant"]]) constant / variances[1], yearly[-last] / variances[2], numeric(blanks))[pair]
    }
    sizes <- c(1, years) * has[2:3]
    layers <- among(1, time)
    list(
      x = layers * space$x[entry],
      log_det = sum(sizes) * space$log_det + count * (time[last] - sum(sizes * log(variances))),
      dx = cbind(
        layers * space$dx[entry],
        cbind(among(-growth[1], 0 * time), among(0, -growth[2] * time), among(0, by_rho)) * space$x[entry]
      )[, has, drop = FALSE],
      d_log_det = c(sum(sizes) * space$d_log_det, -count * sizes * growth, count * by_rho[last])[has]
    )
  }
  lower <- c(log(field$ranges[1]), 1e-8, 1e-8, if (stride %% 2 == 0) 0 else -3)
  upper <- c(log(field$ranges[3]), 20, 20, 3)
  par <- c(log(guess[["range"]]), pmax(log1p(guess[2:3] / noise), 0.1), atanh(guess[["rho"]]^stride))
  list(
    par = unname(pmin(pmax(par, lower), upper)[has]), lower = lower[has], upper = upper[has], at = at,
    curvature = unname(c(sum(patches * has[2:3]) / 10, patches / 5, patches[2] / 10)[has]),
    describe = function(par, modes, bound) {
      par <- every(par)
      rho <- sign(par[["rho"]]) * abs(tanh(par[["rho"]]))^(1 / stride)
      values <- c(range = exp(par[["range"]]), noise * expm1(par[2:3]), rho = rho)[has]
      list(covariance = values, modes = matrix(modes, count))
    }
  )
}
