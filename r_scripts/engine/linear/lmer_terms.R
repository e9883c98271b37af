# lme4's random terms, in lme4's order and under its names, without loading lme4.
#   terms    each with its `label`, `name`, `group`, `effects`, `columns` in Z, places in `theta`, and
#            `back`, which takes effects from the basis of random_root() to the user's units
#   slots    Z, in which a term has all the levels of its first effect, then all those of its second
#   lambda   the entries (i, j) of Lambda, and which element of theta each one is
#   lower    theta's lower bounds
#   pivots   for each element of theta, the one on the diagonal in its row
#   noise    for each, the sampling variance of a typical level's effect, as a share of the residual variance
sparse_random_terms <- function(formula, cells, cell) {
  if (all(c("||", "/") %in% all.names(formula))) hand_over("the sparse engine has no || beside a /")
  bars <- unlist(lapply(random_bars(formula[[2]]), sparse_split_bar), recursive = FALSE)
  terms <- lapply(bars, function(bar) {
    if (!all(all.names(bar$group) %in% c(":", "(", names(cells)))) {
      hand_over("the sparse engine has no grouping like ", deparse1(bar$group))
    }
    values <- random_values(bar, cells, cell, environment(formula))
    back <- backsolve(random_root(values, TRUE, deparse1(bar$group)), diag(ncol(values)))
    list(
      label = random_label(bar), name = deparse1(bar$group), effects = colnames(values),
      values = values %*% back, back = back,
      group = random_grouping(bar$group, cells, environment(formula))
    )
  })
  counts <- vapply(terms, function(term) nlevels(term$group), 0)
  if (any(counts < 2)) hand_over("a random term has one level")
  if (any(diff(counts) > 0)) terms <- terms[rev(order(counts))]
  random <- list(terms = list(), slots = list(), lambda = NULL, lower = numeric(), size = 0)
  Reduce(function(random, term) sparse_add_term(random, term, length(cell)), terms, random)
}

# lme4 reads || as a term for each effect.
sparse_split_bar <- function(bar) {
  if (bar$structure == "us") {
    return(list(bar))
  }
  side <- terms(as.formula(call("~", bar$effects)))
  alone <- c(if (attr(side, "intercept")) "1", sprintf("0 + %s", attr(side, "term.labels")))
  lapply(alone, function(text) replace(bar, "effects", list(str2lang(text))))
}

sparse_add_term <- function(random, term, records) {
  count <- nlevels(term$group)
  own <- seq_along(term$effects)
  term$columns <- random$size + matrix(seq_len(count * length(own)), count)
  pairs <- which(lower.tri(diag(length(own)), diag = TRUE), arr.ind = TRUE)
  term$theta <- length(random$lower) + seq_len(nrow(pairs))
  slots <- lapply(own, function(j) {
    list(index = as.integer(term$group), scale = term$values[, j], columns = term$columns[, j])
  })
  entries <- cbind(
    i = c(term$columns[, pairs[, 1]]), j = c(term$columns[, pairs[, 2]]),
    theta = rep(term$theta, each = count)
  )
  list(
    terms = c(random$terms, list(term)), slots = c(random$slots, slots), size = max(term$columns),
    lambda = rbind(random$lambda, entries),
    lower = c(random$lower, ifelse(pairs[, 1] == pairs[, 2], 0, -Inf)),
    pivots = c(random$pivots, term$theta[pairs[, 1] == pairs[, 2]][pairs[, 1]]),
    noise = c(random$noise, rep(count / records, nrow(pairs)))
  )
}

# The lower triangular factor of a term's relative covariance, in the basis of the search.
sparse_lambda <- function(term, theta) {
  lambda <- 0 * term$back
  replace(lambda, lower.tri(lambda, diag = TRUE), theta[term$theta])
}

# Each term's covariance matrix, named as lme4's VarCorr() names it.
sparse_covariances <- function(random, theta, sigma) {
  blocks <- lapply(random$terms, function(term) {
    tcrossprod(`rownames<-`(sigma * term$back %*% sparse_lambda(term, theta), term$effects))
  })
  groups <- vapply(random$terms, `[[`, "", "name")
  setNames(blocks, if (anyDuplicated(groups)) make.names(groups, unique = TRUE) else groups)
}

sparse_ranef <- function(random, modes) {
  groups <- vapply(random$terms, `[[`, "", "name")
  sapply(unique(groups), simplify = FALSE, function(group) {
    terms <- random$terms[groups == group]
    labels <- levels(terms[[1]]$group)
    values <- lapply(terms, function(term) tcrossprod(matrix(modes[term$columns], length(labels)), term$back))
    list(levels = labels, terms = unlist(lapply(terms, `[[`, "effects")), values = do.call(cbind, values))
  })
}
