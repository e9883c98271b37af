# Two bases for mgcv with a coefficient for each step in time, whose `knots` are the steps. Between steps the
# basis is linear. Neither penalty touches the coefficients' mean, which the model's intercept carries.
#   "rw"   a random walk with a flat start: the sum of (change over a gap)^2 / the gap's length
#   "iid"  independent steps: the sum of (coefficient - their mean)^2
step_penalties <- list(
  rw = function(steps) crossprod(diff(diag(length(steps))) / sqrt(diff(steps))),
  iid = function(steps) diag(length(steps)) - 1 / length(steps)
)

# The result is of mgcv's own class for B-splines, so that mgcv predicts from it in any session.
step_constructor <- function(penalty) {
  force(penalty)
  function(object, data, knots) {
    steps <- sort(unique(c(knots[[object$term]], data[[object$term]])))
    size <- length(steps)
    padded <- c(steps[1] - 1, steps, steps[size] + 1)
    made <- list(
      X = splines::splineDesign(padded, data[[object$term]], ord = 2), S = list(penalty(steps)),
      knots = padded, m = c(0, 1), mono = 0, bs.dim = size, df = size, rank = size - 1, null.space.dim = 1
    )
    structure(utils::modifyList(unclass(object), made), class = "pspline.smooth")
  }
}

register_step_bases <- function() {
  for (name in names(step_penalties)) {
    constructor <- step_constructor(step_penalties[[name]])
    registerS3method("smooth.construct", paste0(name, ".smooth.spec"), constructor, asNamespace("mgcv"))
  }
}
