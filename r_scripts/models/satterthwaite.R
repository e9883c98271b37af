# Satterthwaite's df, and lmerTest's F tests without an lme4 model, which is slow to load and to build.

# 2 v^2 / var(v), for each row's variance v. `slopes[, , k]` is the derivative of the `covariance` in the k-th
# of the variance parameters, which are taken to be uncorrelated and to have variance 1.
satterthwaite_df <- function(rows, covariance, slopes) {
  forms <- function(middle) rowSums(rows %*% matrix(middle, nrow(covariance)) * rows)
  2 * forms(covariance)^2 / Reduce(`+`, lapply(seq_len(dim(slopes)[3]), function(k) forms(slopes[, , k])^2))
}

# Whether the design has full rank, an intercept and every margin of its interactions, each of which is among
# factors and plain numbers. For other designs lmerTest has rules of its own, and makes the tests itself.
is_hierarchical <- function(linear) {
  pieces <- attr(linear$terms, "factors")
  if (length(pieces) == 0) {
    return(FALSE)
  }
  interacting <- rowSums(pieces[, attr(linear$terms, "order") > 1, drop = FALSE]) > 0
  is_plain <- attr(linear$terms, "dataClasses")[interacting] %in% c("factor", "ordered", "numeric")
  is_complete <- vapply(linear$codings, function(own) !is.matrix(own) || ncol(own) == nrow(own) - 1, NA)
  all(linear$kept, attr(linear$terms, "intercept") == 1, pieces < 2, is_plain, is_complete)
}

# Each hypothesis is split into independent contrasts, and the F distribution is matched to the mean of their
# squared t statistics, as in lmerTest.
satterthwaite_tests <- function(private, type) {
  linear <- linear_part(private, "cond")
  inference <- fixed_inference(private, "satterthwaite", joint_vcov(private, "cond"))
  tests <- vapply(term_hypotheses(linear, private$data, type), function(rows) {
    parts <- eigen(rows %*% tcrossprod(inference$vcov, rows), symmetric = TRUE)
    kept <- parts$values > sqrt(.Machine$double.eps) * parts$values[1]
    rows <- crossprod(parts$vectors[, kept, drop = FALSE], rows)
    each <- inference$df(rows)
    mean_square <- mean(each / (each - 2))
    pooled <- if (all(each > 2)) 2 * mean_square / (mean_square - 1) else 2
    c(
      statistic = mean((rows %*% linear$beta)^2 / parts$values[kept]), df = sum(kept),
      den_df = if (all(abs(diff(each)) < 1e-8)) mean(each) else pooled
    )
  }, c(statistic = 0, df = 0, den_df = 0))
  c(list(term = attr(linear$terms, "term.labels"), test = "F"), as.data.frame(t(tests)))
}

# The rows of each term's hypothesis. The df depend on their basis, so that is lmerTest's.
term_hypotheses <- function(linear, data, type) {
  pieces <- attr(linear$terms, "factors") > 0
  columns <- lapply(seq_len(ncol(pieces)), function(term) which(linear$assign == term))
  variables <- data[intersect(all.vars(linear$terms), names(data))]
  cell <- Reduce(function(key, x) match(key, key) * as.numeric(nrow(data)) + match(x, x), variables, 0)
  first <- which(!duplicated(cell))
  weighted <- function(recipe) design_rows(recipe, data, first) * sqrt(tabulate(match(cell, cell[first])))
  if (type == 3 && length(columns) > 1) {
    # The coefficients under sum-to-zero coding, in the basis of treatment coding.
    balanced <- qr(weighted(recoded(linear, "contr.sum")), LAPACK = TRUE)
    own <- qr.coef(balanced, weighted(linear))
    is_treatment <- all(vapply(linear$codings, identical, NA, "contr.treatment"))
    treatment <- if (is_treatment) own else qr.coef(balanced, weighted(recoded(linear, "contr.treatment")))
    return(lapply(columns, function(at) solve(treatment[at, at, drop = FALSE], own[at, , drop = FALSE])))
  }
  whole <- qr(weighted(linear), LAPACK = TRUE)
  root <- qr.R(whole)[, order(whole$pivot)]
  numbers <- attr(linear$terms, "dataClasses") == "numeric"
  lapply(seq_along(columns), function(term) {
    # As in SAS, a term is contained only in those that have the same covariates.
    same <- colSums(pieces[numbers, , drop = FALSE] != pieces[numbers, term]) == 0
    later <- if (type == 1) seq_along(columns) > term else contains(pieces, term) & same
    at <- columns[[term]]
    after <- setdiff(unlist(columns[later]), at)
    if (type != 1 && length(after) == 0 && length(columns) > 1) {
      return(diag(ncol(root))[at, , drop = FALSE])
    }
    order <- c(setdiff(seq_len(ncol(root)), c(at, after)), at, after)
    triangle <- qr.R(qr(root[, order], tol = 0))
    (triangle / diag(triangle))[match(at, order), order(order), drop = FALSE]
  })
}
