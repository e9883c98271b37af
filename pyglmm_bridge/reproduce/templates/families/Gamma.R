## response
cpue

## distribution
# The gamma distribution, whose variance is mean^2 / shape.
{{part}}_family <- list(
  saved = function(row) c(log_shape = log(row$shape)),
  fitted = function(fit) c(log_shape = -2 * log(sigma(fit))),
  log_density = function(y, theta) {
    shape <- exp(theta[["log_shape"]])
    function(eta) dgamma(y, shape, scale = exp(eta) / shape, log = TRUE)
  },
  mean = exp,
  information = function(eta, theta) 0 * eta + exp(theta[["log_shape"]])
)

## glm_start
# On skewed catches a gamma glm swings about its optimum, and never settles. A Poisson model of ones with
# this offset has the same likelihood, in minus the coefficients, and gives it a start that is already there.
mirror <- suppressWarnings(glm(
  0 * {{y}} + 1 ~ {{terms}},
  poisson, {{data}}, offset = log({{y}}),
  {{if weighted}}weights = {{weight}},
  control = glm.control(maxit = 200)
))
mirror <- suppressWarnings(update(mirror, etastart = predict(mirror)))

## glm_start_argument
mustart = {{y}} / fitted(mirror)

## glm_restart

## scale_of_gam
# mgcv takes the scale from the residuals, as Fletcher (2012) does.
residuals <- {{data}}${{y}} / exp(fit$eta) - 1
df <- nrow(z) - sum(diag(solve(hessian, as.matrix(information))))
scale <- sum(weights * residuals^2) / df / (1 + max(-0.9, 2 * mean(residuals)))
