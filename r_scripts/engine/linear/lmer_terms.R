# lme4's random terms, in lme4's order and under its names, without loading lme4.
#   terms    each with its `label`, `name`, `group`, `effects`, `columns` in Z, and places in `theta`
#   slots    Z, in which a term has all the levels of its first effect, then all those of its second
#   lambda   the entries (i, j) of Lambda, and which element of theta each one is
#   lower    theta's lower bounds
sparse_random_terms <- function(formula, cells, cell) {
  if (all(c("||", "/") %in% all.names(formula))) hand_over("the sparse engine has no || beside a /")
  bars <- unlist(lapply(random_bars(formula[[2]]), sparse_split_bar), recursive = FALSE)
  terms <- lapply(bars, function(bar) {
    if (!all(all.names(bar$group) %in% c(":", "(", names(cells)))) {
      hand_over("the sparse engine has no grouping like ", deparse1(bar$group))
    }
    values <- random_values(bar, cells, cell, environment(formula))
    list(
      label = random_label(bar), name = deparse1(bar$group), values = values, effects = colnames(values),
      group = random_grouping(bar$group, cells, environment(formula))
    )
  })
  counts <- vapply(terms, function(term) nlevels(term$group), 0)
  if (any(counts < 2)) hand_over("a random term has one level")
  if (any(diff(counts) > 0)) terms <- terms[rev(order(counts))]
  random <- list(terms = list(), slots = list(), lambda = NULL, lower = numeric(), size = 0)
  Reduce(sparse_add_term, terms, random)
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

sparse_add_term <- function(random, term) {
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
    lambda = rbind(random$lambda, entries), lower = c(random$lower, ifelse(pairs[, 1] == pairs[, 2], 0, -Inf))
  )
}

# Each term's covariance matrix, named as lme4's VarCorr() names it.
sparse_covariances <- function(random, theta, sigma) {
  blocks <- lapply(random$terms, function(term) {
    root <- matrix(0, length(term$effects), length(term$effects), dimnames = list(term$effects, NULL))
    root[lower.tri(root, diag = TRUE)] <- sigma * theta[term$theta]
    tcrossprod(root)
  })
  groups <- vapply(random$terms, `[[`, "", "name")
  setNames(blocks, if (anyDuplicated(groups)) make.names(groups, unique = TRUE) else groups)
}

sparse_ranef <- function(random, modes) {
  groups <- vapply(random$terms, `[[`, "", "name")
  sapply(unique(groups), simplify = FALSE, function(group) {
    terms <- random$terms[groups == group]
    labels <- levels(terms[[1]]$group)
    list(
      levels = labels, terms = unlist(lapply(terms, `[[`, "effects")),
      values = matrix(modes[unlist(lapply(terms, `[[`, "columns"))], length(labels))
    )
  })
}
