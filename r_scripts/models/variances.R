# The variances behind Nakagawa's R2 and the intraclass correlation, on the link scale.

variance_shares <- function(private, null_formula) {
  linear <- linear_part(private, "cond")
  design <- design_rows(linear, private$data)[, linear$kept, drop = FALSE]
  random <- random_variances(private)
  list(
    fixed = var(drop(design %*% linear$beta[linear$kept])), random = random[["groups"]],
    residual = random[["rows"]] + distribution_variance(private, null_mean(private, null_formula))
  )
}

# The mean over the rows of the variance that the random terms add (Johnson 2014). A term with a level for
# every row is overdispersion, and is counted apart.
random_variances <- function(private) {
  model <- private$model
  if (inherits(model, "glmmTMB")) {
    blocks <- glmmTMB::VarCorr(model)$cond
    z <- glmmTMB::getME(model, "Z")
    levels <- vapply(model$modelInfo$reStruc$condReStruc, `[[`, 0, "blockReps")
  } else {
    blocks <- lme4::VarCorr(model)
    z <- lme4::getME(model, "Z")
    levels <- diff(lme4::getME(model, "Gp")) / vapply(blocks, nrow, 0)
  }
  term <- rep(seq_along(blocks), levels * vapply(blocks, nrow, 0))
  each <- vapply(seq_along(blocks), function(i) {
    own <- z[, term == i, drop = FALSE]
    covariance <- Matrix::kronecker(Matrix::Diagonal(levels[[i]]), matrix(blocks[[i]], nrow(blocks[[i]])))
    sum((own %*% covariance) * own) / nrow(z)
  }, 0)
  c(groups = sum(each[levels < nrow(z)]), rows = sum(each[levels >= nrow(z)]))
}

# Nakagawa, Johnson and Schielzeth (2017), by the lognormal approximation where the link is the log.
# Only some families need the mean `mu`, and R works it out only then.
distribution_variance <- function(private, mu) {
  model <- private$model
  specification <- private$specification
  phi <- sigma(model)
  if (specification$family == "binomial") {
    return(c(logit = pi^2 / 3, probit = 1, cloglog = pi^2 / 6)[[specification$link]])
  }
  if (specification$link == "identity") {
    return(phi^2)
  }
  log1p(switch(specification$family,
    Gamma = phi^2,
    poisson = 1 / mu,
    nbinom1 = (1 + phi) / mu,
    nbinom2 = 1 / mu + 1 / phi,
    tweedie = phi * mu^(glmmTMB::family_params(model)[[1]] - 2)
  ))
}

# The mean under the model with no fixed terms, at the mean offset.
null_mean <- function(private, formula) {
  specification <- private$specification
  specification[c("formula", "contrasts")] <- list(formula, list())
  null <- suppressMessages(literal_model(private$data, specification))
  offset <- attr(design_rows(linear_part(private, "cond"), private$data), "offset")
  if (is.null(offset)) offset <- 0
  exp(fixed_effects(null$model)[[1]] + mean(offset) + random_variances(null)[["groups"]] / 2)
}
