# Random terms, smooths and fields are all blocks of one precision matrix. A block is a list of
#   z         its sparse design over the distinct rows
#   i, j      the entries of its precision matrix that can be other than zero, with i <= j
#   prepare   a function of the rows' scores and weights in a fit without random terms, and of the block's
#             earlier covariance or NULL. It returns the rest:
#   par, lower, upper, curvature    its parameters' start, bounds, and rough second derivatives
#   shared    for each parameter NA, or a name under which another block has it too. It may be left out
#   at        a function of those parameters: the entries `x` and `log_det`, and their derivatives
#             `dx` (a column for each parameter) and `d_log_det`
#   describe  a function of the parameters, the modes, and which parameters are on a bound: the block's
#             `covariance` and, for a random term, its `group`, its `modes`, the `products` that
#             is_singular() needs, and any `doubt` that is a reason to hand over to the literal call. A smooth
#             says if it `is_straight`

# The term NAME(effects | group) is made by `block_NAME`, a function of what each effect is multiplied by in
# each distinct row, of the rows' groups, and of the grouping's name.
block_maker <- function(structure) {
  get0(paste0("block_", structure), environment(block_maker), mode = "function", inherits = FALSE)
}

random_blocks <- function(formula, cells, cell) {
  bars <- random_bars(formula[[length(formula)]])
  blocks <- lapply(bars, function(bar) {
    values <- random_values(bar, cells, cell, environment(formula))
    group <- random_grouping(bar$group, cells, environment(formula))
    if (nlevels(group) < 2) hand_over("a random term has one level")
    block_maker(bar$structure)(values, group, deparse1(bar$group))
  })
  setNames(blocks, vapply(bars, random_label, ""))
}
