# A formula's random terms, read without lme4, which is slow to load.

# Each term's `effects`, `group` and covariance `structure`, by glmmTMB's name for that.
random_bars <- function(term, structure = "us") {
  if (!is.call(term)) {
    return(list())
  }
  name <- deparse1(term[[1]])
  if (name %in% c("|", "||")) {
    return(lapply(random_nesting(term[[3]]), function(group) {
      list(effects = term[[2]], group = group, structure = if (name == "||") "diag" else structure)
    }))
  }
  is_structure <- !is.null(block_maker(name))
  inside <- do.call(c, lapply(as.list(term)[-1], random_bars, if (is_structure) name else structure))
  if (length(inside) > 0 && !is_structure && !name %in% c("+", "-", "(")) {
    hand_over("the sparse engine has no random term like ", deparse1(term))
  }
  inside
}

# a/b is b:a and a, as in glmmTMB.
random_nesting <- function(group) {
  if (!is.call(group) || !identical(group[[1]], quote(`/`))) {
    return(list(group))
  }
  above <- random_nesting(group[[2]])
  c(list(str2lang(paste0(deparse1(group[[3]]), ":", deparse1(above[[1]])))), above)
}

# Only the combinations that occur become levels, however many are possible.
random_grouping <- function(group, cells, environment) {
  name <- if (is.call(group)) deparse1(group[[1]]) else ""
  if (name == "(") {
    return(random_grouping(group[[2]], cells, environment))
  }
  if (name %in% c("", "factor", "as.factor")) {
    return(factor(eval(group, cells, environment)))
  }
  if (name != ":") hand_over("the sparse engine has no grouping like ", deparse1(group))
  sides <- lapply(as.list(group)[-1], random_grouping, cells, environment)
  places <- combined_levels(sides)
  first <- first_rows(places)
  structure(places, levels = paste(sides[[1]][first], sides[[2]][first], sep = ":"), class = "factor")
}

random_label <- function(bar) {
  paste(deparse1(bar$effects), "|", deparse1(bar$group))
}

# What each of a term's effects is multiplied by, in each distinct row. Centres and bases come from the
# records, each of which has the row `cell`.
random_values <- function(bar, cells, cell, environment) {
  side <- as.formula(call("~", bar$effects), environment)
  if (identical(bar$effects, 1)) {
    return(cbind(`(Intercept)` = rep(1, nrow(cells))))
  }
  records <- take_rows(cells[intersect(all.vars(side), names(cells))], cell)
  values <- model.matrix(side, take_rows(model.frame(side, records), first_rows(cell)))
  if (ncol(values) == 0) hand_over("a random term has no effects")
  rownames(values) <- NULL
  values
}

# The engines search in a basis of a term's effects that is free of units: values = basis %*% root, where each
# column of the basis has a mean square of 1. A free covariance matrix means the same in any basis, so
# `correlated` effects are also made orthogonal, which frees them of a covariate's origin.
random_root <- function(values, correlated, name) {
  products <- crossprod(values) / nrow(values)
  if (any(diag(products) == 0)) hand_over("a random effect of ", name, " is zero in every record")
  root <- sparse_root(if (correlated) products else diag(diag(products), ncol(values)))
  if (is.null(root)) hand_over("the random effects of ", name, " are aliased")
  unname(root)
}

# Whether a variance is 0 or a correlation is 1 or -1, in any units: some combination of the effects moves
# the linear predictor by under a thousandth of a record's own SD. `products` are the mean products of what
# the effects are multiplied by, and `noise` is a record's variance on the scale of the predictor.
is_singular <- function(covariance, products, noise) {
  sizes <- tcrossprod(sqrt(diag(products)))
  scaled <- covariance * sizes
  if (any(scaled[lower.tri(scaled)] != 0) && all(sizes > 0)) {
    parts <- eigen(products / sizes, symmetric = TRUE)
    root <- t(parts$vectors) * sqrt(pmax(parts$values, 0))
    scaled <- root %*% tcrossprod(scaled, root)
  }
  min(eigen(scaled, TRUE, TRUE)$values) < 1e-6 * noise
}
