## response
cpue

## distribution
# The Tweedie distribution, whose variance is phi x mean^p: a Poisson number of lots, each of a gamma size.
{{part}}_family <- local({
  {{if power}}
  parameters <- function(phi, p) c(log_phi = log(phi))
  power <- function(theta) {{power}}
  {{else}}
  parameters <- function(phi, p) c(log_phi = log(phi), logit_power = qlogis(unname(p) - 1))
  power <- function(theta) 1 + plogis(theta[["logit_power"]])
  {{end}}
  # The part of the log density that does not depend on the mean: a sum over the number of lots.
  series <- function(y, phi, p) {
    shape <- (2 - p) / (p - 1)
    amounts <- unique(y[y > 0])
    usual <- ceiling(amounts^(2 - p) / (phi * (2 - p)))
    reach <- ceiling(8 * sqrt(max(usual)) + 10)
    if (reach > 2000) return(-Inf)
    lots <- outer(pmax(usual - reach, 1), 0:(2 * reach), "+")
    terms <- lots * (shape * log(amounts / (phi * (p - 1))) - log(phi * (2 - p))) - lgamma(lots + 1) -
      lgamma(lots * shape)
    top <- apply(terms, 1, max)
    c(0, top + log(rowSums(exp(terms - top))) - log(amounts))[match(y, c(0, amounts))]
  }
  list(
    saved = function(row) parameters(row$sigma, row$shape),
    fitted = function(fit) parameters(sigma(fit), family_params(fit)),
    bounds = list(logit_power = qlogis(c(0.02, 0.995))),
    log_density = function(y, theta) {
      phi <- exp(theta[["log_phi"]])
      p <- power(theta)
      rest <- series(y, phi, p)
      function(eta) rest + (y * exp((1 - p) * eta) / (1 - p) - exp((2 - p) * eta) / (2 - p)) / phi
    },
    mean = exp,
    information = function(eta, theta) exp((2 - power(theta)) * eta - theta[["log_phi"]])
  )
})

## gam_family
{{if power}}tw(theta = {{power}})
{{if not power}}tw()
