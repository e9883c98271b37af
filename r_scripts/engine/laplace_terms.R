# Random terms, as blocks of the precision matrix. A block is a list of
#   z         its sparse design over the distinct rows
#   i, j      the entries of its precision matrix that can be other than zero, with i <= j
#   prepare   a function of the rows' scores and weights in a fit without random terms, and of the block's
#             earlier covariance or NULL. It returns the rest:
#   par, lower, upper, curvature    its parameters' start, bounds, and rough second derivatives
#   at        a function of those parameters: the entries `x` and `log_det`, and their derivatives
#             `dx` (a column for each parameter) and `d_log_det`
#   describe  a function of the parameters, the modes, and which parameters are on a bound: the block's
#             `group`, `covariance` and `modes`

laplace_terms <- function(formula, cells) {
  bars <- if (!is.null(formula)) laplace_bars(formula[[length(formula)]])
  blocks <- lapply(bars, function(bar) {
    side <- as.formula(call("~", bar$effects), environment(formula))
    values <- model.matrix(side, model.frame(side, cells))
    group <- laplace_grouping(bar$group, cells, environment(formula))
    if (ncol(values) == 0 || nlevels(group) < 2) laplace_doubt("a random term has no effects or one level")
    rownames(values) <- NULL
    laplace_grouped_block(values, group, deparse1(bar$group), bar$correlated && ncol(values) > 1)
  })
  setNames(blocks, vapply(bars, function(bar) paste(deparse1(bar$effects), "|", deparse1(bar$group)), ""))
}

laplace_bars <- function(term, correlated = TRUE) {
  if (!is.call(term)) {
    return(list())
  }
  name <- deparse1(term[[1]])
  if (name %in% c("|", "||")) {
    return(lapply(laplace_nesting(term[[3]]), function(group) {
      list(effects = term[[2]], group = group, correlated = correlated && name == "|")
    }))
  }
  inside <- do.call(c, lapply(as.list(term)[-1], laplace_bars, correlated && name != "diag"))
  if (length(inside) > 0 && !name %in% c("+", "-", "(", "us", "diag")) {
    laplace_doubt("the sparse engine has no random term like ", deparse1(term))
  }
  inside
}

# a/b is b:a and a, as in glmmTMB.
laplace_nesting <- function(group) {
  if (!is.call(group) || !identical(group[[1]], quote(`/`))) {
    return(list(group))
  }
  above <- laplace_nesting(group[[2]])
  c(list(str2lang(paste0(deparse1(group[[3]]), ":", deparse1(above[[1]])))), above)
}

# Only the combinations that occur become levels, however many are possible.
laplace_grouping <- function(group, cells, environment) {
  name <- if (is.call(group)) deparse1(group[[1]]) else ""
  if (name == "(") {
    return(laplace_grouping(group[[2]], cells, environment))
  }
  if (name %in% c("", "factor", "as.factor")) {
    return(factor(eval(group, cells, environment)))
  }
  if (name != ":") laplace_doubt("the sparse engine has no grouping like ", deparse1(group))
  sides <- lapply(as.list(group)[-1], laplace_grouping, cells, environment)
  key <- as.numeric(sides[[1]]) * nlevels(sides[[2]]) + as.numeric(sides[[2]])
  seen <- sort(unique(key))
  first <- match(seen, key)
  labels <- paste(sides[[1]][first], sides[[2]][first], sep = ":")
  structure(match(key, seen), levels = labels, class = "factor")
}
