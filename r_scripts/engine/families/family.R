# The R half of a family, whose Python half is in pyglmm_bridge/families/. `family_NAME`, in lower case, is a
# list with a `likelihood` for the Laplace engine. The rest is needed only where R's own functions have it:
#   gam, from_gam        mgcv's family object; and its fit's `sigma` and `family_parameters`, as glmmTMB's
#   glmmtmb_arguments    further arguments of glmmTMB's call
#   glmmtmb_parameters   its `betadisp` and `psi` at a fit's estimates, where those are not just log(sigma)
#   variance             the variance function V(mu), given the estimates, for mgcv's covariance
#   scale, scale_factor  what V is multiplied by, unless that is 1; and mgcv's correction of it
#   glm_family, glm_start, observed_weights    what takes glm to an index's optimum, without false warnings
#   by_frequency         `sigma` and `loglik` by maximum likelihood, with each weight multiplying its record's
#                        log-likelihood, where lm, glm or lmer reports something else
family_of <- function(name) {
  get0(paste0("family_", tolower(name)), mode = "list", ifnotfound = list())
}

# A likelihood is a function of the `records` (y, offset, weights, cell, and the number of distinct `rows`)
# and the specification. With eta the distinct rows' linear predictor less the offset, it returns a list of
#   par, lower, upper   its parameters' start and bounds
#   limit               any bound at which the family has become a simpler one, such as a Poisson
#   level               a constant eta to start from
#   kernel              a function of the parameters. It returns a function of eta, which gives the negative
#                       log-likelihood `f` and each row's first three derivatives of it: `g`, `w` and `w1`
#   constant            a function of the parameters: the terms without eta that `f` leaves out
#   describe            a function of the parameters: glmmTMB's `sigma`, and any `family_parameters`
#   unit, reach         the size of a large change in eta, and how many of them one step may take
#   squares             only where `f` is sum(sizes * (eta - means)^2) / (2 exp(par)^2): see laplace/normal.R
# With K predictors, `level` has K values, eta and `g` are rows x K, `w` is rows x K x K, and so on.
laplace_likelihood <- function(records, specification) {
  records$weights <- as.numeric(records$weights)
  records$rows <- max(records$cell, records$rows)
  laplace_require(is.finite(sum(0, records$y, records$offset, records$weights)), "finite numbers")
  laplace_require(records$weights >= 0 & any(records$weights > 0), "weights that are not negative")
  found <- family_of(specification$family)$likelihood(records, specification)
  laplace_require(is.finite(c(found$level, found$par)), "a response that varies")
  usual <- list(par = numeric(), describe = function(par) list(sigma = 1), unit = 1, reach = 4)
  found <- utils::modifyList(usual, found)
  if (!is.null(specification$sides$zi)) found <- with_extra_zeros(found, records)
  laplace_stacked(found, records$rows)
}

laplace_require <- function(met, what) {
  if (!all(met)) hand_over("the sparse engine needs ", what)
}

laplace_require_counts <- function(y) {
  laplace_require(y >= 0 & abs(y - round(y)) < 1e-8, "counts that are whole and not negative")
}

# A function that sums values into `size` groups.
laplace_totaller <- function(group, size) {
  members <- laplace_members(group, size)
  function(values) as.vector(members %*% values)
}

# Records that share a row and an offset are one pool. `total` sums records into pools, `by_row` sums
# pools into rows, and `eta` takes the rows' linear predictor to the pools'.
laplace_pools <- function(records) {
  offset <- records$offset
  cell <- records$cell
  rows <- records$rows
  if (all(offset == offset[1])) {
    offset <- offset[1]
    total <- laplace_totaller(cell, rows)
    return(list(total = total, by_row = identity, offset = offset, eta = function(eta) eta + offset))
  }
  key <- cell + as.numeric(rows) * match(offset, offset)
  first <- which(!duplicated(key))
  row <- cell[first]
  offset <- offset[first]
  list(
    total = laplace_totaller(match(key, key[first]), length(first)), by_row = laplace_totaller(row, rows),
    offset = offset, eta = function(eta) eta[row] + offset
  )
}

# A kernel's derivatives, summed from pools into rows.
laplace_by_row <- function(kernel, pools) {
  c(kernel["f"], lapply(kernel[c("g", "w", "w1")], pools$by_row))
}

# The distinct values of `y`, and the weight that each has.
laplace_tally <- function(y, weights) {
  values <- unique(y)
  list(y = values, weights = laplace_totaller(match(y, values), length(values))(weights))
}
