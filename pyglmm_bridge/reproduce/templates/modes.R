## random_tools
pluck <- function(items, name) lapply(items, `[[`, name)

# The columns of a random term: for each level in turn, the `values` that its effects multiply.
random_columns <- function(level, values) t(KhatriRao(fac2sparse(level, drop.unused.levels = FALSE), t(values)))

# `w` has a row for each record, and a column for each pair of predictors. Returns it as one matrix over
# the predictors, stacked one above the other.
stacked <- function(w) {
  w <- as.matrix(w)
  count <- sqrt(ncol(w))
  place <- function(predictor) c(row(w) + nrow(w) * predictor)
  sparseMatrix(place((col(w) - 1) %% count), place((col(w) - 1) %/% count), x = c(w))
}

## modes
# The columns of a random term's effects at some points. A factor has one for each level, so that any
# coding is found.
effects_at <- function(effects, data, points) {
  frame <- model.frame(effects, droplevels(data))
  factors <- Filter(is.factor, frame)
  for (name in names(factors)) points[[name]] <- factor(points[[name]], levels(factors[[name]]))
  coding <- if (length(factors)) lapply(factors, contrasts, contrasts = FALSE)
  model.matrix(terms(frame), model.frame(terms(frame), points, na.action = na.pass), contrasts.arg = coding)
}

# One predictor's random effects b, with their covariance G, their columns Z in the records, and the columns
# K of the kept ones in the cells. `terms` are as the formula has them, and `fitted` as the fit has them.
random_effects <- function(terms, fitted, data) {
  z <- Matrix(0, nrow(data), 0)
  k <- Matrix(0, nrow(cells), 0)
  unseen <- diag(0, nrow(cells))
  for (term in fitted) {
    same <- Filter(function(one) setequal(one$group, term$group), terms)
    values <- function(points) {
      do.call(cbind, lapply(pluck(same, "effects"), effects_at, data, points))[, term$effects, drop = FALSE]
    }
    z <- cbind(z, random_columns(term$level, values(data)))
    own <- Matrix(0, nrow(cells), length(term$modes), sparse = TRUE, doDiag = FALSE)
    if (same[[1]]$kept) {
      here <- values(places)
      keys <- key(places[term$group])
      level <- term$level[match(keys, key(data[term$group]))]
      own <- random_columns(level, here)
      # A combination without records has a mode of 0, and the term's whole variance.
      unseen <- unseen + (outer(keys, keys, "==") & is.na(level)) * (here %*% term$variance %*% t(here))
    }
    k <- cbind(k, own)
  }
  g <- lapply(fitted, function(term) kronecker(Diagonal(nlevels(term$level)), term$variance))
  list(z = z, k = k, g = bdiag(g), b = unlist(pluck(fitted, "modes")), unseen = unseen)
}

# The sum of the kept terms' conditional modes, K b, in each cell and predictor. With the expected weights W,
# D = Z'WZ + G^-1 and A = D^-1 Z'WX, its error is -K A times that of the coefficients (`shift` is K A), plus
# an independent one with covariance K D^-1 K' (`vcov`).
modes_of <- function(random, x, w) {
  whole <- function(name) bdiag(pluck(random, name))
  z <- whole("z")
  k <- whole("k")
  g <- whole("g")
  zw <- crossprod(z, stacked(w))
  # D^-1 = (G Z'WZ + I)^-1 G, which holds for a singular G too.
  kd <- t(solve(g %*% zw %*% z + Diagonal(nrow(g)), as.matrix(g %*% t(k))))
  list(
    eta = matrix(k %*% unlist(pluck(random, "b")), nrow(cells)),
    shift = as.matrix(kd %*% (zw %*% x)), vcov = as.matrix(kd %*% t(k) + whole("unseen"))
  )
}

# The covariance of the cells' `means`, whose gradients are `rows` by the coefficients, and `slopes` by each
# predictor's kept modes.
joint_vcov <- function(means, vcov, modes) {
  slopes <- if (is.null(means$slopes)) matrix(1, nrow(cells)) else means$slopes
  by_modes <- do.call(cbind, apply(slopes, 2, diag, nrow(cells), simplify = FALSE))
  rows <- means$rows - by_modes %*% modes$shift
  rows %*% vcov %*% t(rows) + by_modes %*% modes$vcov %*% t(by_modes)
}

## mixed_terms
# The random terms of a fit by lme4 or glmmTMB.
mixed_terms <- function(random, b, variances, data) {
  levels <- random$flist[attr(random$flist, "assign")]
  modes <- split(as.vector(b), rep(seq_along(levels), vapply(levels, nlevels, 0) * lengths(random$cnms)))
  Map(function(name, level, effects, variance, modes) {
    group <- if (name %in% names(data)) name else all.vars(str2lang(name))
    variance <- matrix(variance, length(effects))
    list(group = group, level = level, effects = effects, variance = variance, modes = modes)
  }, names(random$cnms), levels, random$cnms, variances, modes)
}

## gam_terms
# The random terms of a gam, where each effect is a smooth.
gam_terms <- function(fit, data) {
  x <- model.matrix(fit)
  lapply(Filter(function(smooth) inherits(smooth, "random.effect"), fit$smooth), function(smooth) {
    group <- Filter(function(name) is.factor(data[[name]]), smooth$term)
    slope <- paste(setdiff(smooth$term, group), collapse = ":")
    level <- factor(key(data[group]))
    columns <- smooth$first.para:smooth$last.para
    modes <- (rowsum(abs(x[, columns]), level) > 0) %*% coef(fit)[columns]  # each level has one column
    variance <- matrix(fit$sig2 / (fit$sp[[smooth$first.sp]] * smooth$S[[1]][1, 1]))
    effects <- if (nzchar(slope)) slope else "(Intercept)"
    list(group = group, level = level, effects = effects, variance = variance, modes = modes)
  })
}

## part_modes
{{part}}_modes <- modes_of(
  list(
    {{random}}
  ),
  x = {{x}},
  w = {{w}}
)

## glmmTMB_terms
mixed_terms(
  {{part}}_fit$modelInfo$reTrms${{component}}, with({{part}}_fit$fit, parfull[names(parfull) == "{{b}}"]),
  VarCorr({{part}}_fit)${{component}}, {{data}}
)

## lme4_terms
mixed_terms(getME({{part}}_fit, c("cnms", "flist")), getME({{part}}_fit, "b"), VarCorr({{part}}_fit), {{data}})
