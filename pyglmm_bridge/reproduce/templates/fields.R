## given_space
# - the mesh, the grid, and each position in km: mesh_vertices.csv, mesh_triangles.csv and space_grid.csv.
# - which fields each part has, since one whose variance was estimated at zero is left out.

## mesh
# The mesh ----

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

## laplace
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
  fields <- field_columns(data${{x}}, data${{y}}, data${{year}}, field, by_year)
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
    lower <- ifelse(names(start) == "range", log({{least_range}}), -30)
    upper <- ifelse(names(start) == "range", log({{most_range}}), ifelse(names(start) == "rho", 3, 30))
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

## tweedie_series
# The part of a Tweedie's log density that does not depend on the mean: a sum over the number of lots caught.
tweedie_series <- function(y, phi, p) {
  shape <- (2 - p) / (p - 1)
  amounts <- unique(y[y > 0])
  usual <- ceiling(amounts^(2 - p) / (phi * (2 - p)))
  reach <- ceiling(8 * sqrt(max(usual)) + 10)
  if (reach > 2000) return(-Inf)
  lots <- outer(pmax(usual - reach, 1), 0:(2 * reach), "+")
  terms <- lots * (shape * log(amounts / (phi * (p - 1))) - log(phi * (2 - p))) - lgamma(lots + 1) -
    lgamma(lots * shape)
  top <- apply(terms, 1, max)
  c(0, top + log(rowSums(exp(terms - top))) - log(amounts))[match(y, c(0, amounts))]
}

## loss_gaussian
(y - eta)^2 / (2 * a^2) + log(a)

## loss_logit
log1p(exp(eta)) - y * eta

## loss_probit
-log(pnorm((2 * y - 1) * eta))

## loss_cloglog
(1 - y) * exp(eta) - y * log(-expm1(-exp(eta)))

## loss_Gamma
a * (eta + y * exp(-eta)) - a * log(a * y) + lgamma(a)

## loss_poisson
exp(eta) - y * eta

## loss_nbinom2
(y + a) * log(a + exp(eta)) - y * eta - a * log(a) + lgamma(a) - lgamma(y + a)

## loss_tweedie
(exp((2 - p) * eta) / (2 - p) + y * exp((1 - p) * eta) / (p - 1)) / a

## inverse_logit
1 / (1 + exp(-eta))

## inverse_probit
pnorm(eta)

## inverse_cloglog
-expm1(-exp(eta))

## part_fields
# {{title}} ----

# In sdmTMB, given this mesh, the same model is
{{sdmtmb}}
{{response}}
{{rows}}
{{changes}}
{{setup}}
{{part}}_design <- smooth_design_of(
  ~ {{fixed}},
  {{arguments}}
)
{{part}}_family <- local({
  y <- {{data}}${{y}}
  offset <- {{offset}}
  weight <- {{weight}}
  minus_log_density <- with_derivatives(quote({{loss}}))
  loss <- function(theta) {
    {{parameters}}
    function(eta) {
      found <- minus_log_density(eta + offset, {{given}})
      {{series}}
      lapply(found, `*`, weight)
    }
  }
  list(loss = loss, start = {{start}}, level = {{level}})
})
{{part}}_fit <- fit_fields(
  {{part}}_design, {{data}}, {{part}}_family,
  random = {{random}},
  field = {{field}}, by_year = {{by_year}}, reml = {{reml}}
)

## gam_setup
# mgcv makes the smooths' bases and penalties, and fits nothing.
setup <- mgcv::gam(
  {{formula}},
  {{arguments}}
)

## random_columns
# The columns of a random effect: one for each combination of the `group`'s levels.
random_columns <- function(group, slope = 1) t(fac2sparse(factor(key(group)))) * slope
