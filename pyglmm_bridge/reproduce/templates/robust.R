## clusters
# Records in different clusters are taken as independent.
{{if by}}records${{cluster}} <- key(records[{{by}}])
{{if not by}}records${{cluster}} <- seq_len(nrow(records))

## sandwich
# Robust errors ----

# A part's scores, corrected for leverage as in CR2 (Bell and McCaffrey 2002): a cluster's are multiplied by
# (I - W C)^(-1/2), where C = B B' is the covariance of its predictors. The eigenvalues of B'WB are the
# leverages. Where one is over 0.99, the fit has `absorbed` the residuals, and the model's variance stands.
sandwich_of <- function(effects, score, cluster) {
  score <- c(score)
  cluster <- rep_len(cluster, length(score))
  whole <- effects$times(diag(ncol(effects$x)))
  columns <- t(effects$x)
  weighted <- columns %*% effects$w
  absorbed <- list()
  for (rows in split(seq_along(score), cluster)) {
    own <- as.matrix(columns[, rows, drop = FALSE])
    used <- which(rowSums(own != 0) > 0)
    if (!length(used)) next
    root <- sqrt(diag(whole)[used]) * root_of(cov2cor(whole[used, used, drop = FALSE]))
    b <- crossprod(own[used, , drop = FALSE], root)
    wb <- crossprod(as.matrix(weighted[, rows, drop = FALSE])[used, , drop = FALSE], root)
    axes <- eigen(crossprod(b, wb), symmetric = TRUE)
    leverage <- pmax(axes$values, 1e-8)
    stretch <- ifelse(leverage > 0.99, 0, 1 / sqrt(1 - pmin(leverage, 0.99)))
    along <- crossprod(b %*% axes$vectors, score[rows])
    score[rows] <- score[rows] + wb %*% axes$vectors %*% ((stretch - 1) / leverage * along)
    for (axis in which(leverage > 0.99)) {
      loading <- c(wb %*% axes$vectors[, axis]) / sqrt(leverage[axis])
      absorbed[[length(absorbed) + 1]] <- list(rows = rows, loading = loading)
    }
  }
  c(effects, list(score = score, cluster = factor(cluster, unique(records${{cluster}})), absorbed = absorbed))
}

# The slope of each record's log-likelihood, in each predictor.
scores_of <- function(family, y, eta, theta) {
  if (!is.null(family$score)) return(family$score(y, eta, theta))
  at <- family$log_density(y, theta)
  (at(eta + 1e-4) - at(eta - 1e-4)) / 2e-4
}
working_residuals <- function(fit) (fit$y - fitted(fit)) / family(fit)$mu.eta(fit$linear.predictors)

sandwiches <- list(
  {{sandwiches}}
)

## part_sandwich
list(
  means = {{part}}_means, slope = {{part}}_slope,
  fit = sandwich_of({{part}}_effects, {{score}}, {{data}}${{cluster}})
)

## robust_error
# `gradient` is that of an index, with respect to the cells' values. A record moves the index by `a` for a unit
# of its score, so the model expects it to add a'Wa to the variance. In place of that stand the squares of the
# clusters' sums of a x score, over all parts.
standard_error <- function(gradient) {
  rest <- influence <- 0
  for (part in sandwiches) {
    by_eta <- c(gradient) * part$slope
    by_quantities <- crossprod(part$means$rows, replace(by_eta, is.na(by_eta), 0))
    a <- as.vector(part$fit$x %*% (part$fit$with_quantities %*% by_quantities))
    absorbed <- vapply(part$fit$absorbed, function(one) sum(one$loading * a[one$rows]), 0)
    expected <- sum(a * (part$fit$w %*% a)) - sum(absorbed^2)
    rest <- rest + sum(by_quantities * (part$fit$vcov %*% by_quantities)) - expected
    influence <- influence + tapply(a * part$fit$score, part$fit$cluster, sum, default = 0)
  }
  sqrt(max(rest, 0) + sum(influence^2))
}
