# A predictor's Matern fields, as one block of the precision matrix. See block.R and matern.R. `field` has
#   vertices, triangles     the mesh, in km
#   corners, shares, time   for each distinct row: its triangle's vertices, their weights, and its year
#   steps                   each year's place in the calendar
#   ranges                  the least range, a first guess, and the greatest
#   anisotropy              whether the ranges differ by direction. They do so alike in every field
#   multipliers             distinct rows x surfaces. The predictor is the sum of each surface times its
#                           multiplier, which is 1 for the first and a covariate for each other
#   terms                   the fields. Each adds to one `surface`, and has the names of its `variance` and of
#                           its `range`, which terms may share. `by_year` is "iid", "ar1" or "rw" for a layer
#                           in each year, or "off" for one layer
# The effects are the values at the vertices, a layer at a time, and a term at a time.

has_fields <- function(field) {
  length(field$terms) > 0
}

# Years x terms: the layer that each term has in each year.
field_layers <- function(field) {
  layers <- matrix(0, length(field$steps), length(field$terms))
  for (k in seq_along(field$terms)) {
    layers[, k] <- max(layers) + if (field$terms[[k]]$by_year == "off") 1 else seq_along(field$steps)
  }
  layers
}

# The field less any term whose variance ended at zero, which would leave its range undetermined.
field_without_vanished <- function(field, par) {
  replace(field, "terms", list(field$terms[par[seq_along(field$terms)] >= 1e-6]))
}

# The precision among years whose SD is 1: its diagonal, then the entries beside it, and last its log
# determinant. `carried` is the correlation over a gap of 1.
field_in_time <- function(by_year, gaps, carried) {
  if (by_year == "off") {
    return(c(1, 0))
  }
  kept <- switch(by_year, iid = 0 * gaps, rw = 0 * gaps + 1, ar1 = carried^gaps)
  fresh <- c(1, if (by_year == "rw") gaps else 1 - kept^2)
  c(1 / fresh + c(kept^2 / fresh[-1], 0), if (by_year != "iid") -kept / fresh[-1], -sum(log(fresh)))
}

# The entries (i, j) between pairs of layers, each with its `pair` and its `entry` of the elements.
field_between <- function(elements, first, second, wanted = TRUE) {
  near <- which(rep_len(wanted, length(elements$i)))
  pair <- rep(seq_along(first), each = length(near))
  entry <- rep(near, length(first))
  list(
    i = (first[pair] - 1) * length(elements$mass) + elements$i[entry],
    j = (second[pair] - 1) * length(elements$mass) + elements$j[entry], pair = pair, entry = entry
  )
}

field_block <- function(field, elements) {
  count <- length(elements$mass)
  layers <- field_layers(field)
  terms <- field$terms
  blanks <- list()
  used <- 0
  for (k in seq_along(terms)) {
    own <- unique(layers[, k])
    lagged <- if (terms[[k]]$by_year %in% c("ar1", "rw")) own[-1]
    entries <- field_between(elements, c(own, lagged - 1), c(own, lagged))
    entries <- lapply(entries, `[`, entries$i <= entries$j)
    terms[[k]] <- c(terms[[k]], entries, list(slots = used + seq_along(entries$i), layers = length(own)))
    used <- used + length(entries$i)
    # The entries between two terms are zero, but the index needs their covariance within each triangle.
    for (other in seq_len(k - 1)) {
      pairs <- unique(layers[, c(other, k), drop = FALSE])
      blanks <- c(blanks, list(field_between(elements, pairs[, 1], pairs[, 2], elements$adjacent)))
    }
  }
  gather <- function(name) as.integer(unlist(lapply(c(terms, blanks), `[[`, name)))
  i <- gather("i")
  rows <- rep(seq_along(field$time), 3)
  z <- Matrix::sparseMatrix(
    rep(rows, length(terms)), c(field$corners) + count * c(layers[field$time[rows], ] - 1),
    x = c(field$shares) * c(field$multipliers[rows, vapply(terms, `[[`, 0, "surface")]),
    dims = c(length(field$time), count * max(layers))
  )
  prepare <- function(scores, weights, earlier) {
    field_parameters(field, elements, terms, length(i), weights, earlier)
  }
  list(z = z, i = i, j = gather("j"), prepare = prepare)
}

# The parameters are each term's variance, as in grouped.R; the logarithm of each range; for "ar1" the inverse
# tanh of the correlation over the longest stride that divides every gap; and any `stretch` of matern.R, which
# the parts of a delta model share.
field_parameters <- function(field, elements, terms, entries, weights, earlier) {
  count <- length(elements$mass)
  gaps <- diff(field$steps)
  stride <- 1
  if (any(vapply(terms, `[[`, "", "by_year") == "ar1")) {
    stride <- max(Filter(function(each) all(gaps %% each == 0), seq_len(min(gaps))))
  }
  for (k in seq_along(terms)) {
    terms[[k]]$patches <- count / 4 * terms[[k]]$layers
    terms[[k]]$noise <- terms[[k]]$patches / sum(weights * field$multipliers[, terms[[k]]$surface]^2)
  }
  table <- field_start(field, terms, stride, earlier)
  named <- function(par) setNames(par, rownames(table))
  list(
    par = unname(pmin(pmax(table[, 1], table[, 2]), table[, 3])), lower = unname(table[, 2]),
    upper = unname(table[, 3]), curvature = unname(table[, 4]),
    shared = field_stretches[match(rownames(table), field_stretches)],
    at = function(par) field_precision(named(par), elements, terms, gaps / stride, entries),
    describe = function(par, modes, bound) {
      list(covariance = field_values(named(par), terms, stride), modes = matrix(modes, count))
    }
  )
}

field_stretches <- c("stretch east", "stretch northeast")

# A row for each parameter: its start, its two bounds, and its rough curvature.
field_start <- function(field, terms, stride, earlier) {
  guess <- function(name, usual) if (name %in% names(earlier)) earlier[[name]] else usual
  ranges <- vapply(terms, `[[`, "", "range")
  patches <- vapply(terms, `[[`, 0, "patches")
  rows <- list()
  for (term in terms) {
    usual <- if (term$by_year == "off") 0.5 / mean(field$multipliers[, term$surface]^2) else 0.3
    start <- max(log1p(guess(term$variance, usual) / term$noise), 0.1)
    rows[[term$variance]] <- c(start, 1e-8, 20, term$patches / 5)
  }
  for (name in unique(ranges)) {
    # With a range each, the lasting fields start the broader. From equal ranges the search can stall.
    is_broader <- name == ranges[1] && any(ranges != name)
    in_km <- c(guess(name, field$ranges[2] * if (is_broader) 3 else 1), field$ranges[-2])
    rows[[name]] <- c(log(in_km), sum(patches[ranges == name]) / 10)
  }
  for (term in Filter(function(term) term$by_year == "ar1", terms)) {
    rows$rho <- c(atanh(guess("rho", 0.2)^stride), if (stride %% 2 == 0) 0 else -3, 3, term$patches / 10)
  }
  if (field$anisotropy) {
    stretch <- matern_stretch(guess("ratio", 1), guess("bearing", 0))
    rows[field_stretches] <- lapply(stretch, c, -4, 4, sum(patches) / 40)
  }
  do.call(rbind, rows)
}

# The block's entries and log determinant, with their derivatives.
field_precision <- function(par, elements, terms, gaps, entries) {
  count <- length(elements$mass)
  stretches <- intersect(field_stretches, names(par))
  ranges <- unique(vapply(terms, `[[`, "", "range"))
  spaces <- lapply(par[ranges], matern_precision, elements = elements, stretch = unname(par[stretches]))
  x <- numeric(entries)
  dx <- matrix(0, entries, length(par), dimnames = list(NULL, names(par)))
  log_det <- 0
  d_log_det <- 0 * par
  for (term in terms) {
    space <- spaces[[term$range]]
    layers <- term$layers
    variance <- term$noise * expm1(par[[term$variance]])
    growth <- -1 / expm1(-par[[term$variance]])
    in_time <- function(shift) field_in_time(term$by_year, gaps, tanh(par[["rho"]] + shift))
    time <- in_time(0)
    last <- length(time)
    among <- time[term$pair] / variance
    in_space <- c(term$range, stretches)
    x[term$slots] <- among * space$x[term$entry]
    dx[term$slots, in_space] <- among * space$dx[term$entry, ]
    dx[term$slots, term$variance] <- -growth * x[term$slots]
    log_det <- log_det + layers * space$log_det + count * (time[last] - layers * log(variance))
    d_log_det[in_space] <- d_log_det[in_space] + layers * space$d_log_det
    d_log_det[term$variance] <- -count * layers * growth
    if (term$by_year != "ar1") next
    by_rho <- (in_time(1e-6) - in_time(-1e-6)) / 2e-6
    dx[term$slots, "rho"] <- by_rho[term$pair] / variance * space$x[term$entry]
    d_log_det["rho"] <- count * by_rho[last]
  }
  list(x = x, dx = dx, log_det = log_det, d_log_det = unname(d_log_det))
}

# The ranges in km, the variances, the correlations over one step, and any ellipse.
field_values <- function(par, terms, stride) {
  values <- numeric()
  for (term in terms) {
    values[term$range] <- exp(par[[term$range]])
    values[term$variance] <- term$noise * expm1(par[[term$variance]])
  }
  if ("rho" %in% names(par)) values["rho"] <- sign(par[["rho"]]) * abs(tanh(par[["rho"]]))^(1 / stride)
  c(values, if (all(field_stretches %in% names(par))) matern_ellipse(par[field_stretches]))
}
