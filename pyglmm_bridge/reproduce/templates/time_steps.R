## time_steps
# Time as a random walk ("rw") or as independent steps ("iid"), as two bases for mgcv. Each has an effect for
# every one of its knots, and a penalty that is their prior precision, apart from their overall level.
steps_smooth <- function(object, data, knots, precision) {
  object$steps <- knots[[object$term]]
  object$bs.dim <- object$df <- length(object$steps)
  object$X <- Predict.matrix.steps.smooth(object, data)
  object$S <- list(precision(object$steps))
  object$rank <- object$df - 1
  object$null.space.dim <- 1
  structure(object, class = "steps.smooth")
}
Predict.matrix.steps.smooth <- function(object, data) 1 * (abs(outer(data[[object$term]], object$steps, "-")) < 1e-6)
smooth.construct.iid.smooth.spec <- function(object, data, knots) {
  steps_smooth(object, data, knots, function(steps) scale(diag(length(steps)), scale = FALSE)[, ])
}
smooth.construct.rw.smooth.spec <- function(object, data, knots) {
  steps_smooth(object, data, knots, function(steps) {
    changes <- diff(diag(length(steps)))
    t(changes) %*% diag(1 / diff(steps), length(steps) - 1) %*% changes
  })
}
