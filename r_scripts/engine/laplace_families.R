# The negative log-likelihood of the records, as a function of the distinct rows' linear predictor, which
# leaves out the offset. A family is a list of
#   par, lower, upper   its parameters' start and bounds
#   level               a constant linear predictor to start from
#   kernel              a function of the parameters. It returns a function of eta, which gives the total
#                       `f` and, for each row, its derivatives in eta: `g`, the observed weight `w`, and `w1`
#   constant            a function of the parameters: what `f` leaves out
#   describe            a function of the parameters: glmmTMB's `sigma`, and a Tweedie's `power`
#   unit, reach         the size of a large change in eta, and how many of them one step may take
laplace_family <- function(family, link, y, offset, weights, cell, rows, power = NULL) {
  maker <- switch(paste(family, link),
    "binomial logit" = laplace_binomial,
    "binomial probit" = laplace_binomial,
    "binomial cloglog" = laplace_binomial,
    "poisson log" = laplace_poisson,
    "nbinom2 log" = laplace_nbinom2,
    "Gamma log" = laplace_gamma,
    "tweedie log" = laplace_tweedie,
    "gaussian identity" = laplace_gaussian,
    hand_over("the sparse engine has no ", family, " family with the ", link, " link")
  )
  if (is.null(offset)) offset <- numeric(length(cell))
  if (is.null(weights)) weights <- rep(1, length(cell))
  stopifnot(NROW(y) == length(cell), length(offset) == length(cell), length(weights) == length(cell))
  laplace_require(!is.factor(y) && is.finite(sum(0, y, offset, weights)), "finite numbers")
  laplace_require(NCOL(y) <= 1 + (family == "binomial"), "a response of one column")
  laplace_require(weights >= 0 & any(weights > 0), "weights that are not negative")
  found <- maker(y, offset, as.numeric(weights), cell, rows, link)
  if (!is.null(power)) found <- laplace_with_power(found, power)
  laplace_require(is.finite(c(found$level, found$par)), "a response that varies")
  usual <- list(par = numeric(), describe = function(par) list(sigma = 1), unit = 1, reach = 4)
  c(found, usual[setdiff(names(usual), names(found))])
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
laplace_pools <- function(offset, cell, rows) {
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

# The distinct values of `y`, and the weight that each has.
laplace_tally <- function(y, weights) {
  values <- unique(y)
  list(y = values, weights = laplace_totaller(match(y, values), length(values))(weights))
}

laplace_poisson <- function(y, offset, weights, cell, rows, link) {
  laplace_require_counts(y)
  total <- laplace_totaller(cell, rows)
  caught <- total(weights * y)
  exposure <- total(weights * exp(offset))
  tally <- laplace_tally(y, weights)
  # Measured from each row's own rate, `f` stays small enough to compare, however large the counts.
  own <- ifelse(caught > 0, log(caught / exposure), 0)
  constant <- sum(tally$weights * lfactorial(tally$y)) - sum(weights * y * offset) + sum(caught * (1 - own))
  kernel <- function(eta) {
    mu <- exposure * exp(eta)
    list(f = sum(mu - caught - caught * (eta - own)), g = mu - caught, w = mu, w1 = mu)
  }
  level <- log(sum(caught) / sum(exposure))
  list(level = level, kernel = function(par) kernel, constant = function(par) constant)
}

laplace_gamma <- function(y, offset, weights, cell, rows, link) {
  laplace_require(y > 0, "a positive response for a gamma")
  total <- laplace_totaller(cell, rows)
  sizes <- total(weights)
  caught <- total(weights * y * exp(-offset))
  logs <- sum(weights * log(y))
  offsets <- sum(weights * offset)
  list(
    par = c(log_shape = 0), lower = -10, upper = 10, level = log(sum(caught) / sum(sizes)),
    kernel = function(par) {
      shapes <- exp(par) * sizes
      function(eta) {
        w <- caught * exp(par - eta)
        list(f = sum(shapes * eta + w), g = shapes - w, w = w, w1 = -w)
      }
    },
    constant = function(par) {
      shape <- exp(par)
      sum(sizes) * (lgamma(shape) - shape * par) + shape * (offsets - logs) + logs
    },
    describe = function(par) list(sigma = exp(-par[[1]] / 2))
  )
}

laplace_gaussian <- function(y, offset, weights, cell, rows, link) {
  total <- laplace_totaller(cell, rows)
  y <- y - offset
  sizes <- total(weights)
  means <- ifelse(sizes > 0, total(weights * y) / sizes, 0)
  within <- sum(weights * (y - means[cell])^2)
  level <- weighted.mean(y, weights)
  spread <- sqrt(weighted.mean((y - level)^2, weights))
  list(
    par = c(log_sigma = log(spread)), lower = log(spread) - 9, upper = log(spread) + 9, level = level,
    unit = max(spread, 1e-4 * abs(level)), reach = Inf,
    kernel = function(par) {
      w <- sizes * exp(-2 * par)
      function(eta) list(f = sum(w * (eta - means)^2) / 2, g = w * (eta - means), w = w, w1 = 0 * w)
    },
    constant = function(par) within * exp(-2 * par) / 2 + sum(sizes) * (par + log(2 * pi) / 2),
    describe = function(par) list(sigma = exp(par[[1]]))
  )
}
