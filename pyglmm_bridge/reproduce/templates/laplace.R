## laplace
# The Laplace approximation ----

# A part has one or two linear predictors, and each is a sum of blocks: fixed effects, smooths, random terms
# or fields. A block has the columns `z`. Its effects are `root` times u, where u is normal with the
# precision `q`; `prior` gives both, from the block's own `parameters`. `guess` starts Newton's method, and
# effects that are `outer` are parameters of the likelihood, where the others are integrated out.
block <- function(z, prior, parameters, map = NULL, guess = 0, is_outer = FALSE, ...) {
  c(list(z = sparse(z), ...), mget(c("prior", "parameters", "map", "guess", "is_outer")))
}
sparse <- function(x) as(as(x, "CsparseMatrix"), "generalMatrix")
normal_prior <- function(q, root = Diagonal(nrow(q)), log_det = c(determinant(forceSymmetric(q))$modulus)) {
  list(q = q, root = root, log_det = log_det)
}

# Parameters are on an open scale, mostly the logarithm. They `start` at the saved estimates.
parameters_of <- function(start, lower = -Inf, upper = Inf, is_saved = TRUE) {
  data.frame(start, lapply(list(lower = lower, upper = upper, is_saved = is_saved), rep_len, length(start)))
}

{{if confidential}}
# This script runs in private/, and the estimates are among the public files.
public <- sub("/private(/variants/[^/]+)?$", "\\1", getwd())
{{end}}
saved_rows <- function(file, part) {
  {{if confidential}}file <- file.path(public, file)
  table <- read.csv(file, colClasses = c(part = "character"), na.strings = "")
  table[table$part == part, ]
}

# A design's fixed effects, and then a block for each penalised smooth. A block's `map` takes its effects to
# the design's coefficients.
coefficient_blocks <- function(design, part, integrated, lambdas = NULL) {
  unit <- diag(ncol(design$x))
  is_parametric <- design$assign <= length(labels(design$terms))
  estimates <- saved_rows("coefficients.csv", part)$estimate
  estimates[is.na(estimates)] <- 0  # aliased
  stopifnot(length(estimates) == sum(is_parametric))
  free <- unit[, is_parametric, drop = FALSE]
  blocks <- list()
  {{if smooths}}
  for (smooth in design$smooths) {
    own <- unit[, smooth$first.para:smooth$last.para, drop = FALSE]
    penalties <- lapply(smooth[["S"]], function(one) one / norm(one, "F"))
    parts <- eigen(Reduce(`+`, penalties, 0 * crossprod(own)), symmetric = TRUE)
    touched <- parts$values > 1e-12 * parts$values[1]
    free <- cbind(free, own %*% parts$vectors[, !touched, drop = FALSE])  # what no penalty touches is fixed
    if (!any(touched)) next
    # A label differs from the saved one if this script has renamed a column. The order does not.
    lambda <- lambdas[[match(smooth$label, names(lambdas), nomatch = length(blocks) + 1)]]
    penalised <- parts$vectors[, touched, drop = FALSE]
    roots <- lapply(penalties, function(one) crossprod(penalised, mgcv::mroot(one, method = "svd")))
    blocks <- c(blocks, list(smooth_block(design$x, own %*% penalised, roots, lambda)))
  }
  {{end}}
  independent <- qr(design$x %*% free)
  kept <- independent$pivot[seq_len(independent$rank)]
  fixed <- block(
    design$x %*% free[, kept], function(theta) normal_prior(Diagonal(x = 0 * kept), log_det = 0),
    parameters_of(numeric()), map = free[, kept, drop = FALSE], is_outer = !integrated,
    guess = c(estimates, numeric(ncol(free)))[kept]
  )
  list(design = design, estimates = estimates[seq_len(nrow(unit))], blocks = c(list(fixed), blocks))
}
{{if smooths}}

# The precision is the sum of lambda x penalty, where a penalty is its root times that root's transpose. The
# parameters are the changes in log lambda. The effects are scaled so that the precision starts as the identity.
smooth_block <- function(x, penalised, roots, lambda) {
  is_saved <- !is.null(lambda)
  size <- sum((x %*% penalised)^2)
  lambda <- if (is_saved) pmin(lambda, 1e10 * size) else rep(size / nrow(x), length(roots))
  stopifnot(length(lambda) == length(roots))
  whole <- svd(do.call(cbind, Map(`*`, roots, sqrt(lambda))))
  owner <- rep(seq_along(roots), vapply(roots, ncol, 0))
  map <- penalised %*% sweep(whole$u, 2, whole$d, "/")
  prior <- function(theta) normal_prior(crossprod(whole$v * exp(theta[owner] / 2)))
  block(x %*% map, prior, parameters_of(0 * lambda, -Inf, if (is_saved) 4 else 25, is_saved), map)
}
{{end}}
{{if random_terms}}

# A block for each random term, or for each of its effects where they are independent. variances.csv has the
# terms in the formula's order, after any that were removed: each one's variances, then its covariances.
random_blocks <- function(terms, data, part) {
  each <- unlist(recursive = FALSE, lapply(terms, function(term) {
    values <- model.matrix(term$effects, droplevels(data))
    sets <- if (term$correlated) list(seq_len(ncol(values))) else seq_len(ncol(values))
    lapply(sets, function(set) list(group = term$group, values = values[, set, drop = FALSE]))
  }))
  counts <- vapply(each, function(term) choose(ncol(term$values) + 1, 2), 0)
  rows <- saved_rows("variances.csv", part)
  entries <- tail(rows$variance[!is.na(rows$term1)], sum(counts))
  stopifnot(length(entries) == sum(counts))
  Map(random_block, each, split(entries, rep(seq_along(each), counts)), list(data))
}

# The parameters stretch the saved covariance along its axes, and shear it. A variance of zero starts
# just above that. `unit` takes the effects to a scale that does not depend on the covariates' units.
random_block <- function(term, entries, data) {
  own <- seq_len(ncol(term$values))
  variance <- diag(entries[own], length(own))
  variance[lower.tri(variance)] <- entries[-own]
  variance <- as.matrix(forceSymmetric(variance, "L"))
  unit <- chol(crossprod(term$values) / nrow(data))
  axes <- eigen(unit %*% variance %*% t(unit), symmetric = TRUE)
  level <- factor(key(data[term$group]))
  prior <- function(theta) {
    shear <- replace(diag(length(own)), lower.tri(variance), theta[-own])
    sd <- sqrt(pmax(axes$values, 1e-12)) * exp(theta[own])
    root <- backsolve(unit, axes$vectors %*% shear %*% diag(sd, length(own)))
    normal_prior(Diagonal(nlevels(level) * length(own)), kronecker(Diagonal(nlevels(level)), root), log_det = 0)
  }
  block(
    random_columns(level, term$values), prior, parameters_of(0 * entries, lower = -4),
    term = list(group = term$group, level = level, effects = colnames(term$values), variance = variance)
  )
}
{{end}}

# A function of each row's predictors, with its derivatives by differences: `first` has a column for each
# predictor, and `second` one for each pair. A function that `is_separable` is a sum of one for each predictor.
derivatives <- function(f, eta, h = 0.01) {
  value <- c(f(eta))
  along <- function(direction) {
    change <- function(k) c(f(eta + rep(k * h * direction, each = nrow(eta)))) - value
    vapply(c(-2, -1, 1, 2), change, value) %*% cbind(c(1, -8, 8, -1) / (12 * h), c(-1, 16, 16, -1) / (12 * h^2))
  }
  unit <- diag(ncol(eta))
  first <- 0 * eta
  second <- array(0, c(nrow(eta), dim(unit)))
  for (j in seq_len(ncol(eta))) {
    found <- along(unit[j, ])
    first[, j] <- found[, 1]
    second[, j, j] <- found[, 2]
    for (k in seq_len(if (isTRUE(attr(f, "is_separable"))) 0 else j - 1)) {
      both <- along(unit[j, ] + unit[k, ])[, 2]
      second[, j, k] <- second[, k, j] <- (both - second[, j, j] - second[, k, k]) / 2
    }
  }
  list(value = value, first = first, second = matrix(second, nrow(eta)))
}

# Newton's method for the `inner` ones of u. The loss is u'Qu / 2, plus each of the `sums`: its function `f`
# of the predictors z u, summed over its rows. Returns the mode, with Laplace's `value` for minus the log of
# the integral of exp(-loss), less a constant. An earlier Hessian's `factor` serves while it helps.
find_mode <- function(sums, prior, u, inner, factor = NULL) {
  z <- do.call(rbind, c(pluck(sums, "z"), sparse(Diagonal(length(u)))))
  at <- function(u) {
    rows <- lapply(sums, function(one) derivatives(one$f, matrix(one$z %*% u, one$rows)))
    qu <- as.vector(prior$q %*% u)
    list(
      u = u, rows = rows, loss = sum(unlist(pluck(rows, "value")), u * qu / 2),
      slope = as.vector(crossprod(z, c(unlist(pluck(rows, "first")), qu)))
    )
  }
  # Z'WZ + Q, as one product, which Matrix makes far sooner than a sum.
  hessian <- function(weights = identity) {
    wz <- Map(function(one, rows) weights(drop0(stacked(rows$second))) %*% one$z, sums, now$rows)
    forceSymmetric(crossprod(z, do.call(rbind, c(wz, prior$q))))
  }
  # NULL unless h is positive definite. To leave at its warning would spoil the next factorisation.
  factorise <- function(h) {
    tryCatch(suppressWarnings(Cholesky(h[inner, inner, drop = FALSE], super = TRUE)), error = function(e) NULL)
  }
  newton <- function() replace(0 * u, inner, as.vector(solve(factor, now$slope[inner])))
  now <- at(u)
  if (!any(inner)) return(c(now, value = now$loss))
  last <- Inf
  for (iteration in 1:300) {
    if (!is.finite(sum(now$loss, now$slope))) break
    left <- if (is.null(factor)) 0 else sum((step <- newton()) * now$slope)  # twice the loss left to gain
    if (left < 1e-18 || left > last / 16) {
      factor <- factorise(whole <- hessian())
      is_convex <- !is.null(factor)
      if (!is_convex) factor <- factorise(hessian(function(w) Diagonal(x = abs(diag(w)))))
      if (is.null(factor)) break
      left <- sum((step <- newton()) * now$slope)
      if (is_convex && left < if (left > last / 16) 1e-12 else 1e-17) {  # the first is where rounding stalls it
        value <- now$loss + c(determinant(factor, sqrt = TRUE)$modulus) - prior$log_det / 2
        return(c(now, list(factor = factor, hessian = whole, value = value)))
      }
    }
    last <- left
    for (share in 2^-(0:30)) if (isTRUE((tried <- at(now$u - share * step))$loss < now$loss + 1e-7)) break
    now <- tried
  }
  list(value = Inf)
}

# The slope of a mode's value in the fixed effects that are not inner. They move the loss, and also the
# weights W in log|H| / 2, whose change is trace(Var(eta) dW) / 2, both directly and through the mode.
outer_slope <- function(mode, inner) {
  if (!any(inner)) return(mode$slope)
  own <- mode$records
  # With H = L L', a predictor's variance is the squared length of its column of inverse(L) Z'.
  lower <- tril(drop0(as(mode$factor, "sparseMatrix")))
  right <- t(own$z[, inner, drop = FALSE])[mode$factor@perm + 1, , drop = FALSE]
  is_full <- nnzero(lower) > 200 * nrow(lower)  # as where the years' fields are linked; dense is then quicker
  half <- if (is_full) solve(mode$factor, as.matrix(right), system = "L") else solve(lower, right)
  eta <- matrix(own$z %*% mode$u, own$rows)
  variances <- matrix(colSums(half^2), own$rows)
  if (ncol(eta) == 2) {
    of_sum <- colSums((half %*% sparseMatrix(seq_along(eta), c(row(eta)), x = 1))^2)
    between <- (of_sum - rowSums(variances)) / 2
    variances <- cbind(variances[, 1], between, between, variances[, 2])
  }
  trace <- function(eta) rowSums(variances * derivatives(own$f, eta, 0.02)$second) / 2
  slope <- mode$slope + as.vector(crossprod(own$z, c(derivatives(trace, eta, 0.02)$first)))
  slope[!inner] - as.vector(mode$hessian[!inner, inner, drop = FALSE] %*% solve(mode$factor, slope[inner]))
}

# Tries parameters around `par`, whose mode is `centre`. Returns the most that any of them `gain` in log
# likelihood, and the `moves` of the quantities: their derivatives J in the parameters, times a root of the
# parameters' covariance C, the inverse Hessian. That comes from differences of the value, and for outer fixed
# effects from differences of the slope.
look_around <- function(model, par, centre, h = 0.005) {
  lower <- model$table$lower
  upper <- model$table$upper
  is_effect <- model$table$is_effect
  gain <- 0
  shifted <- function(by) {
    found <- model$mode_at(par + by, centre)
    found$change <- found$value - centre$value
    if (all(par + by >= lower & par + by <= upper)) gain <<- max(gain, -found$change, na.rm = TRUE)
    found
  }
  bounded <- function(by) pmin(pmax(by, lower - par + 1e-9), upper - par - 1e-9)
  unit <- diag(length(par))
  gradient <- 0 * par
  hessian <- 0 * unit
  jacobian <- matrix(0, length(centre$quantities), length(par))
  slope <- if (any(is_effect)) model$slope(centre)
  free <- par > lower + 1e-6 & par < upper - 1e-6
  for (k in which(free)) {
    up <- shifted(h * unit[k, ])
    down <- shifted(-h * unit[k, ])
    gradient[k] <- (up$change - down$change) / (2 * h)
    hessian[k, k] <- (up$change + down$change) / h^2
    free[k] <- is.finite(hessian[k, k]) && abs(hessian[k, k]) > 1e-4  # else flat, as for a variance at zero
    if (!free[k]) next
    jacobian[, k] <- (up$quantities - down$quantities) / (2 * h)
    if (any(is_effect)) {
      # A slope is costly. An effect's step is a sliver of its standard error, so one side is enough there.
      before <- if (is_effect[k]) slope else model$slope(down)
      hessian[k, is_effect] <- hessian[is_effect, k] <- (model$slope(up) - before) / (h * (2 - is_effect[k]))
    }
    for (j in which(free & seq_along(par) < k & !is_effect[k])) {
      both <- shifted(h * (unit[j, ] + unit[k, ]))$change + shifted(-h * (unit[j, ] + unit[k, ]))$change
      hessian[j, k] <- hessian[k, j] <- (both / h^2 - hessian[j, j] - hessian[k, k]) / 2
    }
  }
  axes <- list(values = numeric(), vectors = diag(0))
  if (any(free)) axes <- eigen(hessian[free, free], symmetric = TRUE)
  directions <- unit[, free, drop = FALSE] %*% axes$vectors
  curved <- axes$values > 1e-4
  root <- sweep(directions[, curved, drop = FALSE], 2, sqrt(axes$values[curved]), "/")
  # Where the likelihood is curved, try Newton's step to its top.
  step <- -drop(root %*% crossprod(root, replace(gradient, !free, 0)))
  for (share in 4^-(0:2)) shifted(bounded(share * step / max(1, abs(step))))
  # Where it is not, or a parameter is on its bound, walk both ways until the likelihood changes.
  others <- cbind(unit[, !free, drop = FALSE], directions[, !curved, drop = FALSE])
  for (direction in asplit(cbind(others, -others), 2)) {
    for (distance in c(0.05, 0.25, 1, seq(2, 36, 2))) {
      by <- bounded(distance * c(direction))
      if (abs(shifted(by)$change) > 1e-3 || max(abs(by)) < distance / 4) break
    }
  }
  list(gain = gain, moves = jacobian %*% root)
}

# The predictors' columns, one above the other, for design rows `x` of each. Random terms are at zero.
columns_at <- function(predictors, x, positions = NULL) {
  bdiag(Map(function(predictor, x) {
    do.call(cbind, lapply(predictor$blocks, function(one) {
      if (!is.null(one$map)) return(sparse(x %*% one$map))
      {{if space}}if (!is.null(one$columns) && !is.null(positions)) return(do.call(one$columns, positions))
      sparseMatrix(integer(), integer(), x = numeric(), dims = c(nrow(x), ncol(one$z)))
    }))
  }, predictors, x))
}

# The covariance G' H^-1 G of functions of the effects whose gradients are G, given the parameters.
given_parameters <- function(mode, gradients, inner = TRUE) {
  by_u <- as.matrix(crossprod(mode$root, gradients))[inner, , drop = FALSE]
  if (any(inner)) crossprod(by_u, as.matrix(solve(mode$factor, by_u))) else 0
}

# A part's likelihood. Its parameters are the blocks', the family's `theta`, and last the outer fixed effects,
# in standard errors from their joint mode. `mode_at` integrates over the other effects, with any `more` sums
# added to the loss. A mode's `quantities` are all the effects, and then theta.
laplace_model <- function(blocks, z, theta, loss, rows) {
  per_effect <- function(name) unlist(lapply(blocks, function(one) rep_len(one[[name]], ncol(one$z))))
  inner <- !per_effect("is_outer")
  each <- c(pluck(blocks, "parameters"), list(theta, parameters_of(numeric(sum(!inner)), is_saved = FALSE)))
  owner <- factor(rep(seq_along(each), vapply(each, nrow, 0)), seq_along(each))
  # Blocks that give a parameter the same name, and start it with shared_, have it in common.
  labels <- as.character(unlist(lapply(each, rownames)))
  labels <- ifelse(startsWith(labels, "shared_"), labels, seq_along(labels))
  table <- cbind(do.call(rbind, each), is_effect = owner == length(each))[!duplicated(labels), ]
  mode_from <- function(par, from, inner, more = NULL) {
    own <- split(par[match(labels, unique(labels))], owner)
    priors <- Map(function(one, par) one$prior(par), blocks, head(own, -2))
    prior <- list(q = sparse(bdiag(pluck(priors, "q"))), log_det = sum(unlist(pluck(priors, "log_det"))))
    root <- sparse(bdiag(pluck(priors, "root")))
    theta <- setNames(own[[length(blocks) + 1]], rownames(theta))
    sums <- c(list(list(z = z, f = loss(theta), rows = rows)), more)
    sums <- lapply(sums, function(one) replace(one, "z", list(one$z %*% root)))
    found <- find_mode(sums, prior, from$u, inner, from$factor)
    quantities <- if (is.finite(found$value)) c(as.vector(root %*% found$u), theta)
    c(found, list(quantities = quantities, theta = theta, root = root, q = prior$q, records = sums[[1]]))
  }
  joint <- mode_from(table$start, list(u = per_effect("guess")), rep(TRUE, ncol(z)))
  if (!is.finite(joint$value)) stop("The effects have no mode at the saved estimates.")
  spread <- diag(0)
  if (!all(inner)) {
    spread <- t(chol(given_parameters(joint, Diagonal(ncol(z))[, !inner, drop = FALSE])))
    # A chance of extra zeros that goes to 0 has an endless standard error, and takes a shorter unit.
    spread <- sweep(spread, 2, pmax(1, apply(abs(z[, !inner, drop = FALSE] %*% spread), 2, max) / 1000), "/")
  }
  mode_at <- function(par, from = joint["u"], more = NULL) {
    from$u[!inner] <- joint$u[!inner] + spread %*% par[table$is_effect]
    mode_from(par, from, inner, more)
  }
  slope <- function(mode) drop(crossprod(spread, outer_slope(mode, inner)))
  list(table = table, inner = inner, joint = joint, mode_at = mode_at, slope = slope)
}

# The saved parameters, with the best values of those that the folder does not save. These are any outer fixed
# effects, since a smooth's are among them; and the lambdas, in a folder from release 0.2.
completed <- function(model) {
  par <- model$table$start
  unsaved <- !model$table$is_saved
  if (!any(unsaved)) return(par)
  first <- model$mode_at(par)
  at <- function(some) model$mode_at(replace(par, unsaved, some), first)
  change <- function(some) at(some)$value - first$value - 1  # never 0, as the tolerance is relative
  gradient <- if (all(model$table$is_effect[unsaved])) function(some) model$slope(at(some))
  upper <- model$table$upper[unsaved]
  found <- nlminb(par[unsaved], change, gradient, upper = upper, control = list(rel.tol = 1e-9))
  replace(par, unsaved, found$par)
}

# A part at its saved estimates. `gap` is the most standard errors between a saved coefficient and its own.
laplace_fit <- function(part, family, y, offset, weight, predictors) {
  with_offset <- function(eta) eta + offset * (col(eta) == 1)
  loss <- function(theta) {
    log_density <- family$log_density(y, theta)
    structure(function(eta) -weight * log_density(with_offset(eta)), is_separable = family$is_separable)
  }
  theta <- family$saved(saved_rows("parts.csv", part))
  bounds <- vapply(names(theta), function(name) c(family$bounds[[name]], -Inf, Inf)[1:2], numeric(2))
  blocks <- unlist(pluck(predictors, "blocks"), recursive = FALSE)
  z <- bdiag(lapply(predictors, function(one) do.call(cbind, pluck(one$blocks, "z"))))
  model <- laplace_model(blocks, z, parameters_of(theta, bounds[1, ], bounds[2, ]), loss, length(y))
  par <- completed(model)
  centre <- model$mode_at(par)
  around <- look_around(model, par, centre)

  # The covariance of functions with these gradients: H^-1 given the parameters, plus J C J'.
  covariance <- function(by_effects, by_theta = matrix(0, length(theta), ncol(by_effects))) {
    moves <- crossprod(rbind(as.matrix(by_effects), by_theta), around$moves)
    given_parameters(centre, by_effects, model$inner) + tcrossprod(moves)
  }
  effects <- head(centre$quantities, ncol(z))
  sizes <- lengths(pluck(predictors, "estimates"))
  map <- columns_at(predictors, lapply(sizes, diag))
  beta <- as.vector(map %*% effects)
  gaps <- abs(beta - unlist(pluck(predictors, "estimates"))) / sqrt(diag(given_parameters(model$joint, t(map))))
  {{if any_effects}}
  modes <- split(effects, rep(seq_along(blocks), vapply(pluck(blocks, "z"), ncol, 0)))
  terms <- Map(function(one, modes) if (!is.null(one$term)) c(one$term, list(modes = modes)), blocks, modes)
  terms <- split(terms, rep(seq_along(predictors), lengths(pluck(predictors, "blocks"))))
  {{end}}
  flat <- sum(model$inner & diag(centre$q) == 0)  # the fixed effects that REML integrates out
  list(
    loglik = flat * log(2 * pi) / 2 - centre$value,
    gain = around$gain, gap = max(gaps, na.rm = TRUE), theta = centre$theta,
    beta = split(beta, rep(seq_along(sizes), sizes)), vcov = covariance(t(map)), effects = effects,
    eta = with_offset(matrix(z %*% effects, length(y))), predictors = predictors, covariance = covariance,
    {{if any_effects}}terms = lapply(terms, Filter, f = length),
    mode = centre, value_with = function(more) model$mode_at(par, centre, list(more))$value
  )
}
{{if edf}}

# The coefficients' effective degrees of freedom: their number, less trace(H^-1 Q).
edf_of <- function(fit) {
  own <- unlist(lapply(fit$predictors[[1]]$blocks, function(one) rep(!is.null(one$map), ncol(one$z))))
  mode <- fit$mode
  sum(own) - sum(diag(as.matrix(solve(mode$hessian, as.matrix(mode$q[, own])))[own, , drop = FALSE]))
}
{{end}}

## laplace_part
{{designs}}
{{part_family}}
{{part}}_fit <- laplace_fit(
  {{saved_name}}, {{part}}_family, {{data}}${{y}},
  offset = {{offset}}, weight = {{weights}},
  predictors = list(
    {{predictors}}
  )
)
{{laplace_coefficients}}

## laplace_coefficients
{{if not space}}
{{part}}_design$beta <- {{part}}_fit$beta[[1]]
{{if zeros}}zeros_design$beta <- {{part}}_fit$beta[[2]]
{{if not is_stand_in}}{{part}}_vcov <- {{part}}_fit$vcov
{{if is_stand_in}}{{known_variances}}
{{end}}

## laplace_predictor
within(coefficient_blocks({{side}}_design, {{saved_name}}, integrated = {{integrated}}{{lambdas}}), {
  {{if random}}blocks <- c(blocks, random_blocks({{side}}_random, {{data}}, {{saved_name}}))
  {{if fields}}blocks <- c(blocks, list(field_block({{data}}, {{saved_name}}, {{fields}})))
})

## gam_setup
# mgcv makes the smooths' bases and penalties, and fits nothing.
setup <- mgcv::gam(
  {{formula}},
  {{arguments}}
)
