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

laplace_terms <- function(formula, cells, cell) {
  bars <- if (!is.null(formula)) random_bars(formula[[length(formula)]])
  blocks <- lapply(bars, function(bar) {
    values <- random_values(bar, cells, cell, environment(formula))
    group <- random_grouping(bar$group, cells, environment(formula))
    if (nlevels(group) < 2) hand_over("a random term has one level")
    laplace_grouped_block(values, group, deparse1(bar$group), bar$correlated && ncol(values) > 1)
  })
  setNames(blocks, vapply(bars, random_label, ""))
}
