# A likelihood of counts, with a second predictor: the logit of the chance of an extra zero. Write S(x) for
# log(1 + exp(x)), and f0 for -log P(0) under the counts. A record's negative log-likelihood is that of the
# counts plus S(eta2); and for a zero, less S(u), where u = eta2 + f0(eta1).
with_extra_zeros <- function(counts, records) {
  sizes <- laplace_totaller(records$cell, records$rows)(records$weights)
  zeros <- c(lapply(records[c("offset", "weights", "cell")], `[`, records$y < 0.5), records["rows"])
  laplace_require(length(zeros$cell) > 0, "some zeros for a model of extra zeros")
  by_row <- function(...) as.matrix(members %*% (zeros$weights * cbind(...)))
  members <- laplace_members(zeros$cell, zeros$rows)
  kernel <- function(par) {
    of_counts <- counts$kernel(par)
    function(eta) {
      own <- of_counts(eta[, 1])
      all <- softplus(eta[, 2])
      f0 <- counts$of_zero(par, eta[zeros$cell, 1] + zeros$offset)
      u <- softplus(eta[zeros$cell, 2] + f0$f)
      # The derivatives of S(u) by the chain rule, from those all in eta1 to those all in eta2.
      first <- by_row(u$g * f0$g, u$g)
      second <- by_row(u$w * f0$g^2 + u$g * f0$w, u$w * f0$g, u$w)
      third <- by_row(
        u$w1 * f0$g^3 + 3 * u$w * f0$g * f0$w + u$g * f0$w1, u$w1 * f0$g^2 + u$w * f0$w, u$w1 * f0$g, u$w1
      )
      second <- cbind(own$w, 0, sizes * all$w) - second
      third <- cbind(own$w1, 0, 0, sizes * all$w1) - third
      list(
        f = own$f + sum(sizes * all$f) - sum(zeros$weights * u$f), g = cbind(own$g, sizes * all$g) - first,
        w = second[, c(1, 2, 2, 3)], w1 = third[, c(1, 2, 2, 3, 2, 3, 3, 4)]
      )
    }
  }
  extra <- sum(zeros$weights) / sum(sizes) / 2
  replace(counts, c("level", "kernel"), list(c(counts$level - log1p(-extra), qlogis(extra)), kernel))
}

# log(1 + exp(x)) and its first three derivatives.
softplus <- function(x) {
  p <- plogis(x)
  q <- plogis(-x)
  list(f = -plogis(-x, log.p = TRUE), g = p, w = p * q, w1 = p * q * (q - p))
}

# From its usual start, a covariate in large units can throw glmmTMB to where there are no extra zeros.
inflated_start <- function(data, specification) {
  data$.y <- data[[all.vars(str2lang(specification$formula)[[2]])]]
  data$.w <- ifelse(data$.y > 0, 1, 0.01)
  data$.zero <- ifelse(data$.y > 0, 0.01, 0.9)
  counts <- glm(as_formula(paste(".y", specification$fixed$cond)), quasipoisson, data, weights = .w)
  zeros <- glm(as_formula(paste(".zero", specification$fixed$zi)), quasibinomial, data)
  Filter(Negate(anyNA), lapply(list(beta = counts, betazi = zeros), function(fit) unname(coef(fit))))
}
