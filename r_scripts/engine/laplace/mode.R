# The inner search: Newton's method on kernel(known + A effects) + effects' Q effects / 2, from the first
# of the `guesses` at which that is finite. `prior` has the entries of Q. Returns NULL if it finds no mode.
# A `nearby` H, which differs from this one by the share `error`, has a `factor` that guides the first steps.
laplace_mode <- function(system, likelihood, kernel, prior, known, guesses, nearby = NULL, tolerance = 1e-9) {
  at <- laplace_penalised(system, kernel, prior, known)
  now <- laplace_first(at, guesses)
  factor <- nearby$factor
  fresh <- is.null(factor)
  error <- nearby$error
  before <- 1
  for (iteration in 1:60) {
    if (is.null(now)) break
    if (fresh) factor <- laplace_factor(system, prior + laplace_weighted(system, now$rows$w))
    is_curved <- !is.null(factor)
    # Far from the mode, a likelihood that is not log-concave can leave H indefinite.
    guide <- if (is_curved) factor else laplace_convex_factor(system, prior, now$rows)
    if (is.null(guide)) break
    step <- laplace_solve(guide, now$slope)
    change <- sparse_times(system$design, step)
    size <- min(max(abs(change)) / likelihood$unit, 1e300, na.rm = TRUE)
    if (fresh && size < tolerance) {
      return(if (is_curved) c(now, list(factor = factor)))
    }
    reach <- function(share) at(now$effects - share * step, now$eta - share * change)
    now <- laplace_descend(now, min(1, likelihood$reach / size), reach)
    # A factor serves again while it gains two digits a step, but the last one must be at the mode.
    rate <- max(size / ifelse(fresh, 1, before), error)
    fresh <- any(!is_curved, size < tolerance, rate > 0.01, size * rate < tolerance / 4)
    before <- size
    error <- 0
  }
  NULL
}

laplace_first <- function(at, guesses) {
  Reduce(function(found, guess) if (is.null(found)) at(guess) else found, guesses, NULL)
}

laplace_convex_factor <- function(system, prior, rows) {
  laplace_factor(system, prior + laplace_weighted(system, convex_weights(rows)))
}

# The inner objective, as a function that gives its `value` and `slope`, or NULL where they overflow.
laplace_penalised <- function(system, kernel, prior, known) {
  precision <- laplace_symmetric(system, prior)
  function(effects, eta = known + sparse_times(system$design, effects)) {
    prior_slope <- sparse_times(precision, effects)
    rows <- kernel(eta)
    value <- rows$f + sum(effects * prior_slope) / 2
    slope <- drop(sparse_cross(system$design, rows$g)) + prior_slope
    if (!is.finite(sum(value, slope))) {
      return(NULL)
    }
    list(effects = effects, eta = eta, rows = rows, value = value, slope = slope)
  }
}

# Halve a step until it is no worse, to within rounding. Returns NULL if it never is.
laplace_descend <- function(now, share, reach, halvings = 30) {
  for (halving in 0:halvings) {
    tried <- reach(share / 2^halving)
    if (!is.null(tried) && tried$value <= now$value + 1e-7 + 1e-11 * abs(now$value)) {
      return(tried)
    }
  }
  NULL
}
