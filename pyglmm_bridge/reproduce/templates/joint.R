## joint_part
{{designs}}
{{part_family}}
{{part}}_predictor <- {{predictors}}

## joint_fit
# The two parts together ----

# Each record has both predictors, and adds to the likelihood for each part that it is in.
presence_rows <- match(rownames({{presence_data}}), rownames(records))
positive_rows <- match(rownames(positive_data), rownames(records))
on_records <- function(x, rows) sparseMatrix(rows, seq_along(rows), x = 1, dims = c(nrow(records), length(rows))) %*% x
predictors <- Map(function(predictor, rows) {
  within(predictor, blocks <- lapply(blocks, function(one) replace(one, "z", list(on_records(one$z, rows)))))
}, list(presence_predictor, positive_predictor), list(presence_rows, positive_rows))
log_effort <- {{offset}}
{{if poisson_link}}

# The Poisson link (Thorson 2018). A record meets exp(eta[, 1]) groups of fish, on average, and is positive
# if it meets any. A group gives a catch of exp(eta[, 2]). The index is per unit of effort, and is the product.
positive_eta <- function(eta) eta[, 1] + eta[, 2] - pexp(exp(eta[, 1]), log.p = TRUE) - log_effort
presence_family$mean <- exp
{{if weighted}}positive_data${{weight}} <- {{presence_data}}${{weight}}[match(positive_rows, presence_rows)]  # one for each record
{{else}}
positive_eta <- function(eta) eta[, 2]
{{end}}
joint_family <- modifyList(positive_family, list(is_separable = {{is_separable}}, log_density = function(y, theta) {
  presence <- presence_family$log_density({{presence_data}}${{present}}, numeric())
  positive <- positive_family$log_density(positive_data${{y}}, theta)
  function(eta) {
    found <- replace(numeric(nrow(eta)), presence_rows, {{presence_weight}}presence(eta[presence_rows, 1]))
    found[positive_rows] <- found[positive_rows] + {{positive_weight}}positive(positive_eta(eta)[positive_rows])
    found
  }
}))
joint_fit <- laplace_fit("positive", joint_family, records${{cpue}}, offset = log_effort, weight = 1, predictors)

# What is one part's own in that fit.
part_of_fit <- function(k, eta, theta) {
  effects <- rep(1:2, vapply(predictors, function(one) sum(vapply(pluck(one$blocks, "z"), ncol, 0)), 0)) == k
  own <- rep(1:2, lengths(joint_fit$beta)) == k
  list(
    predictors = predictors[k], effects = joint_fit$effects[effects], beta = joint_fit$beta[k],
    vcov = joint_fit$vcov[own, own, drop = FALSE], terms = joint_fit$terms[k], eta = cbind(eta), theta = theta
  )
}
presence_fit <- part_of_fit(1, joint_fit$eta[presence_rows, 1], numeric())
positive_fit <- part_of_fit(2, positive_eta(joint_fit$eta)[positive_rows], joint_fit$theta)

## joint_means
# The parts are one fit, so the values have one covariance, by the delta method over both parts' coefficients.
by_part <- function(means, slope) replace(slope, is.na(slope), 0) * means$rows
joint_means <- list(rows = cbind(by_part(presence_means, presence_slope), by_part(positive_means, positive_slope)))
joint_slope <- ifelse(is.na(value), 0, 1)
{{if effects}}

# Each part's expected weights are for its own eta, whose `slopes` in the two predictors carry them to those.
rows <- list(presence = presence_rows, positive = positive_rows)
slopes <- list(presence = cbind(1, numeric(nrow(records))), positive = derivatives(positive_eta, joint_fit$eta)$first)
own_effects <- list(presence = presence_effects, positive = positive_effects)
joint_effects <- effects_of(
  Map(function(own, rows) lapply(own$random[[1]], function(term) within(term, z <- on_records(z, rows))), own_effects, rows),
  x = Map(on_records, list(presence_design$x, positive_design$x), rows),
  w = Reduce(`+`, Map(function(own, rows, slope) {
    as.vector(on_records(diag(own$w), rows)) * slope[, c(1, 2, 1, 2)] * slope[, c(1, 1, 2, 2)]
  }, own_effects, rows, slopes)),
  vcov = joint_fit$vcov
)
joint_fit$vcov <- joint_effects$vcov
{{if robust}}

# The same for one part's records. The covariance is the whole fit's, so half of it goes with each part.
effects_in <- function(part) {
  by_predictor <- do.call(cbind, apply(slopes[[part]], 2, function(slope) Diagonal(x = slope), simplify = FALSE))
  x <- by_predictor[rows[[part]], ] %*% joint_effects$x
  modifyList(joint_effects, list(x = x, w = own_effects[[part]]$w, vcov = joint_effects$vcov / 2))
}
{{end}}
{{end}}
joint_means$vcov <- joint_means$rows %*% joint_fit$vcov %*% t(joint_means$rows)

## joint_sandwich
list(
  means = joint_means, slope = joint_slope,
  fit = sandwich_of(effects_in("{{part}}"), {{score}}, {{data}}${{cluster}})
)

## joint_in_cells
# The parts are one fit, so a point is one function of both predictors.
is_modelled <- regular > 0 & !is.na(presence$unknown)
known <- ifelse(is_modelled, sure, chance)
modelled <- is_modelled * regular
joint <- list(z = bdiag(presence$z, positive$z), eta = cbind(presence$eta, positive$eta), unknown = positive$unknown + 0 * known)
known[is.na(known)] <- 0
joint_family$among <- function(some) {
  function(eta) (known[some] + modelled[some] * presence_family$mean(eta[, 1])) * positive_family$mean(eta[, 2])
}
{{if corrected}}joint_means <- part_in_cells(joint_fit, joint_family, joint, positive_psi, variance)
{{if not corrected}}joint_means <- part_in_cells(joint_fit, joint_family, joint, 1)
