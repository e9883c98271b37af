## response
presence

## distribution
# The Bernoulli distribution. `chance` is the inverse link, and its upper tail is the chance of a zero.
{{part}}_family <- local({
  chance <- switch({{link}}, logit = plogis, probit = pnorm, cloglog = function(eta, ...) pexp(exp(eta), ...))
  list(
    saved = function(row) numeric(),
    fitted = function(fit) numeric(),
    log_density = function(y, theta) {
      function(eta) ifelse(y > 0, chance(eta, log.p = TRUE), chance(eta, lower.tail = FALSE, log.p = TRUE))
    },
    mean = chance,
    information = function(eta, theta) with(binomial({{link}}), mu.eta(eta)^2 / variance(linkinv(eta)))
  )
})
