# Simulated records
#
# Recomputes the index in index.csv, with nothing but R and its usual packages. In this folder, run
#
#     Rscript reproduce.R
#
# and compare index_r.csv, which it writes, with index.csv.
#
# Taken as given:
# - the records in model_data.csv, with their derived columns. dropped.csv lists those left out.
# - the mesh, the grid, and each position in km: mesh_vertices.csv, mesh_triangles.csv and space_grid.csv.
# - which fields each part has, since one whose variance was estimated at zero is left out.

options(warn = 1)
suppressPackageStartupMessages({
  library(Matrix)
})

# The records ----

records <- read.csv(
  "model_data.csv",
  check.names = FALSE, na.strings = character(),
  colClasses = c(
    "year" = "character", "catch" = "numeric", "effort" = "numeric", "x_km" = "numeric",
    "y_km" = "numeric"
  )
)
years <- as.character(2001:2003)
records$year <- factor(records$year, years)
records$cpue <- records$catch / records$effort

# The cells ----

cells <- expand.grid(year = years)

# `places` has each cell with the values at which the index is held.
held <- list()
put <- function(points, values) {
  for (name in names(values)) points[[name]] <- rep(values[[name]], nrow(points))
  points
}
places <- put(cells, held)
key <- function(table) do.call(paste, c(list(character(nrow(table))), unname(table), sep = "\r"))

# A part's fixed effects, with what it takes to make their design rows at other points.
design_of <- function(fixed, data, factors, beta, vcov) {
  data <- droplevels(data)
  terms <- terms(model.frame(fixed, data))
  x <- model.matrix(terms, data)
  beta <- beta[!is.na(beta)]
  estimated <- colnames(x) %in% names(beta)
  stopifnot(identical(colnames(x)[estimated], names(beta)))
  size <- apply(abs(x), 2, max)  # so that a covariate's units cannot hide what is aliased
  size[size == 0] <- 1
  null <- estimability::nonest.basis(qr(sweep(x, 2, size, "/")))
  vcov <- as.matrix(vcov)
  list(
    terms = terms, assign = attr(x, "assign"), levels = lapply(data[factors], levels),
    null = if (anyNA(null)) matrix(0, ncol(x), 0) else null / size, estimated = estimated,
    beta = beta, vcov = vcov[!is.na(diag(vcov)), !is.na(diag(vcov)), drop = FALSE]
  )
}

design_rows <- function(design, points) {
  for (name in names(design$levels)) points[[name]] <- factor(points[[name]], design$levels[[name]])
  model.matrix(design$terms, model.frame(design$terms, points, na.action = na.pass))
}

# Whether the fit has each point's levels.
in_fit <- function(design, points) {
  known <- rep(TRUE, nrow(points))
  for (name in intersect(names(design$levels), names(points))) {
    known <- known & points[[name]] %in% design$levels[[name]]
  }
  known
}

# The linear predictor of some design rows. It is NA where it depends on what is aliased.
linear <- function(design, rows, known) {
  known <- known & rowSums(abs(rows %*% design$null) > 1e-8) == 0
  rows <- rows[, design$estimated, drop = FALSE]
  rows[!known, ] <- 0
  list(eta = ifelse(known, drop(rows %*% design$beta), NA_real_), rows = rows)
}

# The same for a part that may have smooths, whose columns follow the others.
# Random effects come last, and are left out.
smooth_design_of <- function(fixed, data, factors, smooths, beta = 0, vcov = NULL) {
  data <- droplevels(data)
  terms <- terms(model.frame(fixed, data))
  smooths <- Filter(function(smooth) !inherits(smooth, "random.effect"), smooths)
  design <- list(terms = terms, smooths = smooths, levels = lapply(data[factors], levels))
  x <- design_rows(design, data)
  own <- seq_len(ncol(x))
  assign <- attr(model.matrix(terms, data), "assign")
  penalty <- matrix(0, ncol(x), ncol(x))
  for (smooth in smooths) {
    columns <- smooth$first.para:smooth$last.para
    assign[columns] <- max(assign) + 1
    for (one in smooth[["S"]]) penalty[columns, columns] <- penalty[columns, columns] + one / norm(one)
  }
  size <- pmax(apply(abs(x), 2, max), 1e-100)
  null <- estimability::nonest.basis(qr(sweep(rbind(x, penalty), 2, size, "/")))  # a penalty settles the rest
  c(design, list(
    labels = lapply(smooths, function(smooth) paste(c(smooth$term, setdiff(smooth$by, "NA")), collapse = " + ")),
    assign = assign, null = if (anyNA(null)) matrix(0, ncol(x), 0) else null / size, penalty = penalty,
    estimated = own > 0, beta = rep_len(beta, ncol(x)), vcov = vcov[own, own, drop = FALSE]
  ))
}

# The levels of a factor that is not held have equal weights.
shares_of <- function(column) {
  found <- levels(droplevels(column))
  setNames(rep(1 / length(found), length(found)), found)
}

# A cell averages over every combination of the free factors' levels, with the product of their weights.
# That grid can be huge, so it is kept as independent blocks: one for each set of factors.
combinations <- function(levels) if (length(levels)) expand.grid(levels) else data.frame(row.names = 1)
blocks_of <- function(cell, sets) {
  lapply(c(list(character()), sets), function(set) {
    shares <- lapply(records[set], shares_of)
    points <- put(combinations(lapply(shares, names)), places[cell, , drop = FALSE])
    list(points = points, weight = Reduce(`*`, combinations(shares), 1))
  })
}

# For each term, its design columns at each combination of its own factors' levels.
term_tables <- function(design) {
  variables <- c(list(character()), lapply(labels(design$terms), function(term) all.vars(str2lang(term))))
  Map(function(used, number) {
    grid <- combinations(design$levels[intersect(used, names(design$levels))])
    points <- put(head(records), held)
    rows <- lapply(seq_len(nrow(grid)), function(row) {
      x <- design_rows(design, put(points, grid[row, , drop = FALSE]))
      colMeans(x[, design$assign == number, drop = FALSE])
    })
    list(grid = grid, rows = do.call(rbind, rows))
  }, variables, seq_along(variables) - 1)
}

# A cell's mean design row, term by term, over the points whose levels are all in the fit.
mean_row <- function(blocks, design, tables) {
  unlist(lapply(tables, function(table) {
    weight <- 1
    for (block in blocks) {
      usable <- block$weight * in_fit(design, block$points)
      shared <- intersect(names(table$grid), names(block$points))
      keys <- key(table$grid[shared])
      total <- tapply(usable, factor(key(block$points[shared]), unique(keys)), sum, default = 0)
      weight <- weight * total[match(keys, names(total))] / sum(usable)
    }
    colSums(as.vector(weight) * table$rows)
  }))
}

# The cells' means on the link scale, with random effects at zero, and their covariance.
means_of <- function(design, blocks) {
  rows <- do.call(rbind, lapply(blocks, mean_row, design, term_tables(design)))
  means <- linear(design, rows, known = complete.cases(rows))
  c(means, list(vcov = means$rows %*% design$vcov %*% t(means$rows)))
}

# The mesh ----

vertices <- as.matrix(read.csv("mesh_vertices.csv")[c("x", "y")])
triangles <- as.matrix(read.csv("mesh_triangles.csv"))
steps <- c(0, 1, 2)  # each year's place in the calendar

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
sparse <- function(x) as(as(x, "CsparseMatrix"), "generalMatrix")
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

# The columns of the field that all years share, and then of each year's own.
field_columns <- function(x, y, year, field, by_year) {
  a <- interpolation(x, y)
  each <- lapply(years, function(one) drop0(a * (year == one)))
  do.call(cbind, c(list(a[, 0]), if (field) list(a), if (by_year != "off") each))
}

# A precision matrix travels with its log determinant.
precision <- function(q) list(q = q, log_det = c(determinant(forceSymmetric(q))$modulus))

# A Matern field of smoothness 1 (Lindgren, Rue and Lindstrom 2011).
matern <- function(range, sd) {
  kappa <- sqrt(8) / range
  root <- stiffness
  diag(root) <- diag(stiffness) + kappa^2 * mass
  precision(crossprod(root, root / (mass * 4 * pi * kappa^2 * sd^2)))
}

# A year's field is `carried` times the last one, plus a new one with the relative variance `fresh`.
over_years <- function(space, by_year, rho) {
  gaps <- diff(steps)
  carried <- switch(by_year, iid = 0 * gaps, ar1 = rho^gaps, rw = 1 + 0 * gaps)
  fresh <- c(1, if (by_year == "rw") gaps else 1 - carried^2)
  change <- diag(length(steps))
  change[cbind(seq_along(gaps) + 1, seq_along(gaps))] <- -carried
  list(
    q = kronecker(sparse(t(change) %*% (change / fresh)), space$q),
    log_det = length(steps) * space$log_det - nrow(vertices) * sum(log(fresh))
  )
}

# The Laplace approximation ----

# An expression in eta, as a function that gives its value and its first two derivatives.
with_derivatives <- function(expression) {
  code <- deriv(expression, "eta", hessian = TRUE)
  function(eta, ...) {
    found <- eval(code, list(eta = eta, ...))
    list(f = c(found), g = c(attr(found, "gradient")), w = c(attr(found, "hessian")))
  }
}

# Newton's method for the effects that are `inner`. `loss` gives minus the log density of the rows of `z`.
# The value is minus the log of the integral over those effects, less a constant.
find_mode <- function(z, loss, prior, effects, inner) {
  at <- function(effects) {
    found <- loss(as.vector(z %*% effects))
    pull <- as.vector(prior$q %*% effects)
    list(
      effects = effects, w = found$w, value = sum(found$f) + sum(effects * pull) / 2,
      slope = as.vector(crossprod(z, found$g)) + pull
    )
  }
  now <- at(effects)
  if (!length(inner)) return(now)
  stacked <- rbind(z, sparseMatrix(seq_len(ncol(z)), seq_len(ncol(z)), x = 1))
  for (iteration in 1:200) {
    if (!is.finite(now$value)) break
    # Z'WZ + Q, as one product, which Matrix makes far sooner than a sum.
    hessian <- forceSymmetric(crossprod(stacked, rbind(z * now$w, prior$q))[inner, inner])
    factor <- tryCatch(Cholesky(hessian, super = TRUE), condition = function(failure) NULL)
    if (is.null(factor)) break
    step <- replace(0 * effects, inner, as.vector(solve(factor, now$slope[inner])))
    if (max(abs(z %*% step)) < 1e-8) {
      half_log_det <- c(determinant(factor, sqrt = TRUE)$modulus)
      return(list(effects = now$effects, factor = factor, value = now$value + half_log_det - prior$log_det / 2))
    }
    for (share in 2^-(0:30)) if (isTRUE((tried <- at(now$effects - share * step))$value < now$value + 1e-7)) break
    now <- tried
    # The same factor serves for more steps, as long as they help.
    for (again in 1:6) {
      tried <- at(now$effects - replace(step, inner, as.vector(solve(factor, now$slope[inner]))))
      if (!isTRUE(sum(tried$slope[inner]^2) < sum(now$slope[inner]^2) / 4)) break
      now <- tried
    }
  }
  list(value = Inf)
}

# Splits a design's columns into those that no penalty touches, less any that are aliased, and the rest.
# Returns the `map` from those effects to the design's coefficients, and each smooth's `penalties` on its own.
split_by_penalty <- function(design, x) {
  unit <- diag(ncol(x))
  free <- unit[, design$assign <= length(labels(design$terms)), drop = FALSE]
  penalised <- unit[, 0]
  penalties <- list()
  for (smooth in design$smooths) {
    columns <- smooth$first.para:smooth$last.para
    parts <- eigen(design$penalty[columns, columns], symmetric = TRUE)
    touched <- parts$values > 1e-12 * parts$values[1]
    own <- parts$vectors[, touched, drop = FALSE]
    free <- cbind(free, unit[, columns] %*% parts$vectors[, !touched, drop = FALSE])
    penalised <- cbind(penalised, unit[, columns] %*% own)
    if (any(touched)) penalties <- c(penalties, list(lapply(smooth$S, function(one) t(own) %*% one %*% own)))
  }
  independent <- qr(x %*% free)
  free <- free[, independent$pivot[seq_len(independent$rank)], drop = FALSE]
  list(map = cbind(free, penalised), fixed = seq_len(ncol(free)), penalties = penalties)
}

# Fits one part. `random` has the columns of each random effect, and `family` its `loss`, its first guesses
# at the parameters (`start`) and at eta (`level`). The outer parameters are on an open scale, mostly the
# logarithm. By REML the fixed effects are integrated out too; otherwise they join the outer parameters.
fit_fields <- function(design, data, family, random, field, by_year, reml) {
  x <- design_rows(design, data)
  split <- split_by_penalty(design, x)
  fixed <- split$fixed
  fields <- field_columns(data$x_km, data$y_km, data$year, field, by_year)
  z <- do.call(cbind, c(list(Matrix(x %*% split$map, sparse = TRUE)), random, list(fields)))
  penalties <- c(split$penalties, lapply(random, function(one) list(Diagonal(ncol(one)))))
  owner <- rep(seq_along(penalties), lengths(penalties))
  start <- c(
    setNames(rep(2, length(owner)), rep("weight", length(owner))), family$start,
    range = if (ncol(fields)) log(sqrt(sum(mass)) / 8), sd = if (field) -0.4,
    yearly_sd = if (by_year != "off") -0.7, rho = if (by_year == "ar1") 0.3
  )
  prior_at <- function(theta) {
    weights <- exp(theta[seq_along(owner)])
    p <- as.list(exp(theta))
    blocks <- c(
      lapply(seq_along(penalties), function(k) {
        precision(sparse(Reduce(`+`, Map(`*`, penalties[[k]], weights[owner == k]))))
      }),
      if (field) list(matern(p$range, p$sd)),
      if (by_year != "off") list(over_years(matern(p$range, p$yearly_sd), by_year, tanh(theta["rho"])))
    )
    list(
      q = sparse(bdiag(c(list(Diagonal(x = 0 * fixed)), lapply(blocks, `[[`, "q")))),
      log_det = sum(0, vapply(blocks, `[[`, 0, "log_det"))
    )
  }
  effects <- c(qr.coef(qr(as.matrix(z[, fixed])), rep(family$level, nrow(z))), numeric(ncol(z) - length(fixed)))
  inner <- seq_len(ncol(z))
  own <- seq_along(start)
  # `more` is a function for further `rows`, which the bias correction adds to the loss.
  mode_at <- function(outer, rows = z[0, ], more = NULL) {
    if (length(outer) > length(own)) effects[fixed] <- centre + spread %*% tail(outer, length(fixed))
    loss <- family$loss(outer[own])
    both <- function(eta) Map(c, loss(eta[seq_len(nrow(z))]), more(eta[-seq_len(nrow(z))]))
    found <- find_mode(rbind(z, rows), if (is.null(more)) loss else both, prior_at(outer[own]), effects, inner)
    if (is.finite(found$value) && is.null(more)) effects <<- found$effects
    found
  }
  objective <- function(outer) mode_at(setNames(outer, names(start)))$value
  search <- function(from) {
    lower <- ifelse(names(start) == "range", log(12.5), -30)
    upper <- ifelse(names(start) == "range", log(1486.5539314574985), ifelse(names(start) == "rho", 3, 30))
    slope <- function(outer) drop(differences(objective, outer, 1e-4))
    found <- nlminb(from, objective, slope, lower = lower, upper = upper, control = list(rel.tol = 1e-9))
    list(outer = setNames(found$par, names(start)), free = found$par > lower & found$par < upper)
  }
  best <- if (length(start)) search(start) else list(outer = start, free = logical())
  if (!reml) {
    # The fixed effects are measured in standard errors from their REML estimates.
    found <- mode_at(best$outer)
    centre <- found$effects[fixed]
    spread <- t(chol(as.matrix(solve(found$factor, Diagonal(ncol(z))[, fixed]))[fixed, ]))
    inner <- inner[-fixed]
    start <- c(best$outer, setNames(0 * fixed, rep("beta", length(fixed))))
    best <- search(start)
  }
  # A direction in which the likelihood is flat, as for a variance at zero, does not move the index.
  free <- best$free
  root <- matrix(0, length(free), 0)
  if (any(free)) {
    parts <- eigen(optimHess(best$outer[free], function(some) objective(replace(best$outer, free, some))), TRUE)
    curved <- parts$values > 1e-3
    root <- diag(length(free))[, free, drop = FALSE] %*% sweep(parts$vectors[, curved, drop = FALSE], 2,
                                                               sqrt(parts$values[curved]), "/")
  }
  c(mode_at(best$outer), list(
    outer = best$outer, root = root, inner = inner, mode_at = mode_at, map = split$map,
    random = sum(0, vapply(random, ncol, 0)), field = field, by_year = by_year
  ))
}

# The derivatives of a function's values, a column for each argument.
differences <- function(f, at, step) {
  do.call(cbind, lapply(seq_along(at), function(k) {
    (f(replace(at, k, at[k] + step)) - f(replace(at, k, at[k] - step))) / (2 * step)
  }))
}

# The model ----

# In sdmTMB, given this mesh, the same model is
#   sdmTMB(
#     log_cpue ~ year, data = transform(records, step = steps[match(year, years)]),
#     mesh = make_mesh(records, c("x_km", "y_km"), mesh = fmesher::fm_rcdt_2d_inla(vertices, triangles)),
#     family = gaussian("identity"), spatial = "on", spatiotemporal = "off", time = "step",
#     reml = TRUE
#   )
records$log_cpue <- log(records$cpue)
model_design <- smooth_design_of(
  ~ year,
  records, "year", list()
)
model_family <- local({
  y <- records$log_cpue
  offset <- 0
  weight <- 1
  minus_log_density <- with_derivatives(quote((y - eta)^2 / (2 * a^2) + log(a)))
  loss <- function(theta) {
    a <- exp(theta[["a"]])
    function(eta) {
      found <- minus_log_density(eta + offset, y = y, a = a)
      lapply(found, `*`, weight)
    }
  }
  list(loss = loss, start = c(a = log(sd(y))), level = mean(y))
})
model_fit <- fit_fields(
  model_design, records, model_family,
  random = list(),
  field = TRUE, by_year = "off", reml = TRUE
)

# The grid ----

# `points` has each of the grid's cells in each year. A variable that the grid lacks is held or averaged, in
# each of the `places`: the combinations of the year and the grid's factors.
grid <- read.csv(
  "space_grid.csv",
  check.names = FALSE, na.strings = character(),
  colClasses = c("x_km" = "numeric", "y_km" = "numeric", "size" = "numeric")
)
points <- grid[rep(seq_len(nrow(grid)), length(years)), ]
points$year <- rep(years, each = nrow(grid))
covariates <- character()
factors <- "year"
places <- put(unique(points[factors]), held[setdiff(names(held), factors)])
place <- match(key(points[factors]), key(places[factors]))

# Each point's share of its cell, which is a year, or a year and an area.
cell <- match(key(points[names(cells)]), key(cells))
share <- points$size / ave(points$size, cell, FUN = sum)
by_cell <- sparseMatrix(seq_along(cell), cell, x = share, dims = c(length(cell), nrow(cells)))

# A part's rows at the points, with other random effects at zero, and its linear predictor there.
at_points <- function(design, fit, blocks) {
  tables <- term_tables(design)
  x <- do.call(rbind, lapply(blocks, mean_row, design, tables))[place, , drop = FALSE]
  terms <- c(labels(design$terms), design$labels)
  for (term in which(vapply(terms, function(label) any(all.vars(str2lang(label)) %in% covariates), NA))) {
    levels <- tables[[term + 1]]$grid
    weights <- lapply(blocks, mean_row, design, list(list(grid = levels, rows = diag(nrow(levels)))))
    weights <- do.call(rbind, weights)[place, , drop = FALSE]
    columns <- design$assign == term
    x[, columns] <- 0 * rowSums(weights)
    for (level in which(colSums(weights, na.rm = TRUE) > 0)) {
      some <- which(weights[, level] > 0)
      here <- put(records[rep(1, length(some)), ], c(held, levels[level, , drop = FALSE]))
      here[covariates] <- points[some, covariates]
      x[some, columns] <- x[some, columns] + weights[some, level] * design_rows(design, here)[, columns]
    }
  }
  found <- linear(design, x, known = complete.cases(x))
  z <- cbind(
    Matrix(found$rows %*% fit$map, sparse = TRUE),
    sparseMatrix(integer(), integer(), x = numeric(), dims = c(nrow(x), fit$random)),
    field_columns(points$x_km, points$y_km, points$year, fit$field, fit$by_year)
  )
  list(z = z, eta = found$eta + as.vector(z %*% fit$effects))
}

# A part enters a cell as the mean of `times` x inverse(eta) x psi. Returns the covariance of those means,
# from the effects given the outer parameters and then from those parameters; and each one's `bias`.
part_in_cells <- function(fit, z, inverse, times, psi = function(outer) 1) {
  weights <- by_cell * replace(times, is.na(times), 0)
  now <- inverse(as.vector(z %*% fit$effects))
  means <- function(outer) {
    psi(outer) * as.vector(crossprod(weights, inverse(as.vector(z %*% fit$mode_at(outer)$effects))$f))
  }
  plain <- means(fit$outer)
  vcov <- matrix(0, nrow(cells), nrow(cells))
  if (ncol(fit$root)) {
    vcov <- tcrossprod(differences(function(by) means(fit$outer + drop(fit$root %*% by)), 0 * fit$root[1, ], 1e-3))
  }
  if (length(fit$inner)) {
    gradient <- psi(fit$outer) * as.matrix(crossprod(z[, fit$inner], weights * now$g))
    vcov <- vcov + crossprod(gradient, as.matrix(solve(fit$factor, gradient)))
  }
  bias <- 0 * plain
  # The epsilon method (Thorson and Kristensen 2016): add epsilon times a mean to the loss, and the integral's
  # slope in epsilon is that mean's expected value.
  for (one in which(plain > 0)) {
    some <- which(weights[, one] > 0)
    weight <- weights[some, one] * psi(fit$outer) / plain[one]
    tilted <- function(epsilon) {
      more <- function(eta) lapply(inverse(eta), `*`, epsilon * weight)
      fit$mode_at(fit$outer, z[some, , drop = FALSE], more)$value
    }
    bias[one] <- plain[one] * (differences(tilted, 0, 1e-3) - 1)
  }
  list(vcov = vcov, bias = bias)
}

# The value of each cell ----

model <- at_points(model_design, model_fit, lapply(seq_len(nrow(places)), blocks_of, character()))
psi <- function(outer) 1
rate <- exp(model$eta) * psi(model_fit$outer)
chance <- 1
model_means <- part_in_cells(
  model_fit, model$z, with_derivatives(quote(exp(eta))), chance + 0 * model$eta, psi
)
plain <- as.vector(tapply(share * chance * rate, factor(cell, seq_len(nrow(cells))), sum))
value <- plain + model_means$bias
model_slope <- value / plain  # a corrected value keeps the relative error of the plain one

# The index ----

result <- data.frame(year = years, index = value, se = NA)
# The delta method, with the parts independent and any bias correction fixed.
variances <- cbind(
  model_slope^2 * diag(model_means$vcov)
)
result$se <- sqrt(rowSums(variances, na.rm = TRUE))

write.csv(result, "index_r.csv", row.names = FALSE, na = "")
print(result)
