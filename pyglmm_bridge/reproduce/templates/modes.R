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

root_of <- function(variance) {
  axes <- eigen(variance, symmetric = TRUE)
  axes$vectors %*% diag(sqrt(pmax(axes$values, 0)), nrow(variance))
}

# One predictor's random terms. `terms` are as the formula has them, and `fitted` as the fit has them. A term's
# effects `b` are its `root` times standard normal ones, and `at` gives their columns at any points. A kept term
# also has the levels that the index needs and the fit has not met, whose modes are 0.
random_effects <- function(terms, fitted, data) {
  lapply(fitted, function(term) {
    same <- Filter(function(one) setequal(one$group, term$group), terms)
    keys <- key(data[term$group])[match(levels(term$level), term$level)]
    wanted <- if (all(term$group %in% c(names(cells), names(held)))) places else put({{population}}, held)
    unseen <- if (same[[1]]$kept) setdiff(key(wanted[term$group]), keys)
    keys <- c(keys, unseen)
    at <- function(points) {
      values <- do.call(cbind, lapply(pluck(same, "effects"), effects_at, data, points))
      random_columns(factor(key(points[term$group]), keys), values[, term$effects, drop = FALSE])
    }
    list(
      at = at, z = at(data), b = c(term$modes, numeric(length(unseen) * length(term$effects))),
      root = kronecker(Diagonal(length(keys)), root_of(term$variance)), size = length(term$effects),
      name = toString(sort(term$group)), kept = same[[1]]$kept, has_unseen = length(unseen) > 0
    )
  })
}

# All of a part's effects: each predictor's coefficients, whose columns are `x`, and then its standard normal
# effects u. With the expected weights W, u has the precision D = Z'WZ + I given the coefficients, and moves by
# -A = -D^-1 Z'WX with them. `times` multiplies by the covariance of them all. The `quantities` of an index are
# the coefficients and the kept modes, and `vcov` becomes theirs.
effects_of <- function(random, x, w, vcov) {
  fixed <- lapply(x, function(one) list(z = Matrix(one, sparse = TRUE), root = Diagonal(ncol(one)), name = "", kept = TRUE))
  by_predictor <- Map(function(one, terms) c(list(one), terms), fixed, random)
  blocks <- unlist(by_predictor, recursive = FALSE)
  each_effect <- function(values) rep(unlist(values), vapply(pluck(blocks, "z"), ncol, 0))
  root <- bdiag(pluck(blocks, "root"))
  x <- bdiag(lapply(by_predictor, function(own) do.call(cbind, pluck(own, "z")))) %*% root
  w <- stacked(w)
  is_u <- each_effect(pluck(blocks, "name")) != ""
  whole <- crossprod(x, w %*% x)
  given <- function(right) if (any(is_u)) as.matrix(solve(whole[is_u, is_u] + Diagonal(sum(is_u)), right)) else right
  shift <- given(as.matrix(whole[is_u, !is_u, drop = FALSE]))
  times <- function(right) {
    by_u <- right[is_u, , drop = FALSE]
    right[!is_u, ] <- vcov %*% (right[!is_u, , drop = FALSE] - crossprod(shift, by_u))
    right[is_u, ] <- given(by_u) - shift %*% right[!is_u, , drop = FALSE]
    right
  }
  quantities <- t(as.matrix(root[each_effect(pluck(blocks, "kept")), , drop = FALSE]))
  with_quantities <- times(quantities)
  joint <- crossprod(quantities, with_quantities)
  {{if estimated_variances}}
  # A level without records rests on its term's variance alone, which is an estimate. With P the covariance of
  # the term's u, it has trace((I - P)^2) degrees of freedom, and counts df / (df - 2) times, as in Student's t.
  grouping <- paste(rep(seq_along(random), lengths(by_predictor)), pluck(blocks, "name"))
  for (one in unique(grouping[vapply(pluck(blocks, "has_unseen"), isTRUE, NA)])) {
    own <- each_effect(grouping) == one
    p <- times(as.matrix(Diagonal(length(own))[, own, drop = FALSE]))[own, ]
    df <- max(sum((diag(sum(own)) - p)^2) / sum(unlist(pluck(blocks[grouping == one], "size"))), 4)
    joint <- joint + 2 / (df - 2) * crossprod(with_quantities[own, , drop = FALSE])
  }
  {{end}}
  kept <- lapply(random, Filter, f = function(term) term$kept)
  list(x = x, w = w, times = times, with_quantities = with_quantities, vcov = joint, kept = kept, random = random)
}

# A predictor at some points, with the conditional modes of its `kept` terms put in.
with_modes <- function(means, kept, points) {
  for (term in kept) {
    columns <- as.matrix(term$at(put(points, held)))
    means$eta <- means$eta + drop(columns %*% term$b)
    means$rows <- cbind(means$rows, columns)
  }
  means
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
{{part}}_effects <- effects_of(
  list(
    {{random}}
  ),
  x = list({{x}}),
  w = {{w}},
  vcov = {{vcov}}
)
{{part}}_vcov <- {{part}}_effects$vcov

## glmmTMB_terms
mixed_terms(
  {{part}}_fit$modelInfo$reTrms${{component}}, with({{part}}_fit$fit, parfull[names(parfull) == "{{b}}"]),
  VarCorr({{part}}_fit)${{component}}, {{data}}
)

## lme4_terms
mixed_terms(getME({{part}}_fit, c("cnms", "flist")), getME({{part}}_fit, "b"), VarCorr({{part}}_fit), {{data}})
