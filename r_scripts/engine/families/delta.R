# The likelihood of a delta model's two parts together. The first predictor is that of presence, and the
# second that of the positive catches. `parts` has each one's own likelihood, over the `rows` of both, and
# `seen` says which of those rows each predictor bears on. `offset` is given for the Poisson link alone: it is
# each row's log effort.
delta_likelihood <- function(parts, seen, offset) {
  presence <- parts$presence$kernel(numeric())
  level <- c(parts$presence$level[1], parts$positive$level[1])
  if (!is.null(offset)) level[2] <- level[2] - mean(poisson_link_groups(level[1], offset[seen[, 2]])$f)
  kernel <- function(par) {
    positive <- parts$positive$kernel(par)
    if (is.null(offset)) delta_apart(presence, positive) else delta_poisson_link(presence, positive, offset)
  }
  constant <- function(par) parts$presence$constant(numeric()) + parts$positive$constant(par)
  found <- list(level = level, seen = seen, kernel = kernel, constant = constant, unit = 1, reach = 4)
  found$layers <- if (is.null(offset)) diag(2) else stack_layers(2)
  laplace_stacked(utils::modifyList(parts$positive, found), nrow(seen))
}

# The predictors never meet, so the stack needs no layer for their sum, and the Hessian is block diagonal.
delta_apart <- function(presence, positive) {
  function(eta) {
    one <- presence(eta[, 1])
    two <- positive(eta[, 2])
    list(
      f = one$f + two$f, g = cbind(one$g, two$g), w = cbind(one$w, 0, 0, two$w),
      w1 = cbind(one$w1, 0, 0, 0, 0, 0, 0, two$w1)
    )
  }
}

# Thorson (2018). The logarithm of a positive record's mean CPUE is eta2 + h(eta1), with h as below.
delta_poisson_link <- function(presence, positive, offset) {
  function(eta) {
    one <- presence(eta[, 1])
    h <- poisson_link_groups(eta[, 1], offset)
    two <- positive(eta[, 2] + h$f)
    # The chain rule, from the derivatives all in eta1 to those all in eta2.
    second <- cbind(one$w + two$w * h$g^2 + two$g * h$w, two$w * h$g, two$w)
    third <- cbind(
      one$w1 + two$w1 * h$g^3 + 3 * two$w * h$g * h$w + two$g * h$w1, two$w1 * h$g^2 + two$w * h$w,
      two$w1 * h$g, two$w1
    )
    list(
      f = one$f + two$f, g = cbind(one$g + two$g * h$g, two$g), w = second[, c(1, 2, 2, 3)],
      w1 = third[, c(1, 2, 2, 3, 2, 3, 3, 4)]
    )
  }
}

# h = eta - log(p), with its derivatives: the logarithm of the groups caught for each unit of effort, given
# that there was one. The derivatives of -log(p) are those of one success under the cloglog link.
poisson_link_groups <- function(eta, offset) {
  found <- binomial_cloglog(eta + offset, 1, 0)
  list(f = eta - log(-expm1(-exp(eta + offset))), g = 1 + found$g, w = found$w, w1 = found$w1)
}
