# From design rows to what is reported: a linear predictor, or a mean made from one or several.
#
# A quantity is a list of `value`; `gradient`, with respect to the estimated fixed effects of its
# parts; `slopes`, with respect to each part's linear predictor; and `beyond`, its overreach. `rows` holds a
# design for each part, and `shifts` what is added to each linear predictor: offsets and random effects.

linear_quantity <- function(private, part, rows, shift) {
  linear <- linear_part(private, part)
  undefined <- !is.finite(rowSums(rows))
  rows[undefined, ] <- 0
  gradient <- unname(rows[, linear$kept, drop = FALSE])
  own_column <- matrix(0, nrow(rows), sum(undefined))
  own_column[cbind(which(undefined), seq_len(sum(undefined)))] <- 1
  list(
    value = drop(gradient %*% linear$beta[linear$kept]) + shift, gradient = gradient,
    slopes = setNames(list(1), part), beyond = unname(cbind(overreach(linear, rows), own_column))
  )
}

# `component` is cond, zi, disp or presence, which are linear, or positive or response, which are not.
quantity <- function(private, component, rows, shifts) {
  linear <- Map(linear_quantity, list(private), names(rows), rows, shifts[names(rows)])
  names(linear) <- names(rows)
  if (component == "presence") {
    opposite <- list(value = -linear$zi$value, gradient = -linear$zi$gradient, slopes = list(zi = -1))
    return(modifyList(linear$zi, opposite))
  }
  if (component %in% names(linear)) {
    return(linear[[component]])
  }
  eta <- lapply(linear, `[[`, "value")
  mean_at <- function(eta) combined_mean(private$specification, eta)
  slope <- function(part) {
    step <- 1e-5 * if (private$specification$link == "inverse" && part == "cond") abs(eta$cond) else 1
    moved <- function(by) mean_at(replace(eta, part, list(eta[[part]] + by)))
    (moved(step) - moved(-step)) / (2 * step)
  }
  slopes <- sapply(names(linear), slope, simplify = FALSE)
  list(
    value = mean_at(eta), gradient = do.call(cbind, Map(`*`, slopes, lapply(linear, `[[`, "gradient"))),
    slopes = slopes, beyond = do.call(cbind, lapply(linear, `[[`, "beyond"))
  )
}

is_estimable <- function(found) {
  rowSums(found$beyond != 0) == 0
}

# Estimates, SEs and df, with NA for what is not estimable.
describe_quantity <- function(found, inference) {
  known <- is_estimable(found)
  gradient <- found$gradient[known, , drop = FALSE]
  among <- function(values) replace(rep(NA_real_, length(known)), known, values)
  list(
    estimate = among(found$value[known]), se = among(sqrt(rowSums(gradient %*% inference$vcov * gradient))),
    df = among(inference$df(gradient))
  )
}

combined_mean <- function(specification, eta) {
  mu <- make.link(specification$link)$linkinv(eta$cond)
  if (startsWith(specification$family, "truncated_")) {
    mu <- mu / chance_above_zero(sub("truncated_", "", specification$family), mu, exp(as.numeric(eta$disp)))
  }
  if (is.null(eta$zi)) mu else mu * plogis(-eta$zi)
}

# In glmmTMB's parameterisation of each family, before truncation.
chance_above_zero <- function(family, mu, phi) {
  -expm1(switch(family,
    poisson = -mu,
    nbinom1 = -mu / phi * log1p(phi),
    nbinom2 = -phi * log1p(mu / phi),
    genpois = -mu / sqrt(phi),
    compois = mapply(compois_log_zero, mu, 1 / phi)
  ))
}

compois_log_zero <- function(mu, nu) {
  counts <- 0:ceiling(50 + mu + 40 * sqrt(mu / nu) + 40 / nu)
  log_chances <- function(log_rate) {
    logs <- counts * log_rate - nu * lfactorial(counts)
    logs - max(logs) - log(sum(exp(logs - max(logs))))
  }
  excess <- function(log_rate) sum(counts * exp(log_chances(log_rate))) - mu
  log_chances(uniroot(excess, c(-1, 1), extendInt = "upX", tol = 1e-13)$root)[1]
}
