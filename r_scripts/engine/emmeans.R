# Least-squares means on the link scale, for each combination of the factors `by`.
#
# emmeans is given the coefficients and a frame of levels, never the records. Factors that are in
# no interaction are `nuisance` factors, averaged without entering the grid, and nothing is left for
# it to guess: no nesting, no transformation, no offset, and every covariate has a value in `at`.
cpue_emmeans <- function(fixed, cells, cell, beta, vcov, by, at, nuisance) {
  rows <- max(2, vapply(cells, nlevels, 0))
  # emmeans rounds a spline's knots, and would warn of a value on the boundary.
  inside <- function(x) range(x) + c(1, -1) * 1e-6 * diff(range(x))
  frame <- list2DF(lapply(cells, function(column) {
    rep_len(if (is.factor(column)) factor(levels(column), levels(column)) else inside(column), rows)
  }))
  formula <- cpue_formula(fixed, cells, cell)
  names(beta) <- colnames(model.matrix(formula, frame))
  grid <- emmeans::qdrg(
    formula, frame,
    coef = beta, vcov = vcov, at = at, nuisance = as.character(nuisance), wt.nuis = "equal",
    nesting = NULL, cov.keep = character(), rg.limit = Inf
  )
  # Where nothing is left to average over, the grid's rows are the means.
  done <- all(lengths(grid@levels[setdiff(names(grid@levels), by)]) == 1)
  means <- if (done) grid else suppressMessages(emmeans::emmeans(grid, specs = by, weights = "equal"))
  list(levels = lapply(means@grid[by], as.character), eta = as.numeric(predict(means, type = "link")))
}
