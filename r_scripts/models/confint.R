# Simulation, and limits by profiling and by the parametric bootstrap.

# A column for each simulation, on the response's own scale; successes where it has two columns.
simulate_responses <- function(private, n, seed) {
  model <- private$model
  use_seed(seed)
  if (inherits(model, "lmerMod") && !is.null(private$specification$weights)) {
    return(simulate_weighted_lmer(private, n))
  }
  if (inherits(model, "gam")) {
    return(gam_simulate(model, n))
  }
  trials <- response_trials(model)
  columns <- lapply(simulate(model, nsim = n), function(y) {
    if (is.factor(y)) {
      return(as.numeric(y != levels(y)[1]))
    }
    if (!is.matrix(y)) y else if (is.null(trials)) y[, 1] / rowSums(y) else y[, 1]
  })
  matrix(as.numeric(unlist(columns, use.names = FALSE)), ncol = n)
}

# lme4's simulate() gives every row the same residual variance in some versions, whatever its weight.
simulate_weighted_lmer <- function(private, n) {
  model <- private$model
  spread <- lme4::getME(model, "Z") %*% lme4::getME(model, "Lambda")
  fixed <- drop(lme4::getME(model, "X") %*% lme4::fixef(model)) + lme4::getME(model, "offset")
  random <- as.matrix(spread %*% matrix(rnorm(ncol(spread) * n), ncol = n))
  unname(fixed + sigma(model) * (random + rnorm(length(random)) / sqrt(weights(model))))
}

response_trials <- function(model) {
  response <- model.response(model.frame(model))
  if (NCOL(response) == 2) rowSums(response)
}

# The parameters that have limits, named as lme4's confint() names them.
named_parameters <- function(private) {
  model <- private$model
  specification <- private$specification
  glmmtmb <- inherits(model, "glmmTMB")
  by_part <- lapply(names(specification$sides), function(part) {
    blocks <- if (glmmtmb) glmmtmb_blocks(private, part) else if (isS4(model)) lme4::VarCorr(model)
    table <- if (length(blocks)) varcorr_table(blocks)
    spreads <- setNames(as.numeric(table$sd_or_corr), ifelse(
      is.na(table$term2), sprintf("sd_%s|%s", table$term1, table$group),
      sprintf("cor_%s.%s|%s", table$term2, table$term1, table$group)
    ))
    linear <- linear_part(private, part)
    found <- c(spreads, setNames(linear$beta, linear$names)[linear$kept])
    if (part == "cond") found else setNames(found, sprintf("%s~%s", part, names(found)))
  })
  fixed_scale <- specification$family %in% c("binomial", "poisson", "truncated_poisson")
  scaled <- !fixed_scale && is.null(specification$sides$disp) && !inherits(model, "lm")
  c(unlist(by_part), if (scaled) c(sigma = sigma(model)))
}

profile_limits <- function(private, level) {
  model <- private$model
  if (inherits(model, "glmmTMB")) {
    terms <- unlist(lapply(names(private$specification$sides), estimated_terms, private = private))
    # The fixed effects are found by TMB's names, as their places differ between versions.
    places <- grep("^beta", names(model$obj$par))[seq_along(terms)]
    limits <- confint(model, parm = places, level = level, method = "profile")
    units <- term_units(private, names(private$specification$sides))
    return(list(terms = terms, limits = unname(as.matrix(limits)[, 1:2, drop = FALSE]) * units))
  }
  if (inherits(model, "merMod")) {
    renaming <- if ("signames" %in% names(formals(lme4::confint.merMod))) "signames" else "oldNames"
    arguments <- c(list(quote(model), level = level, quiet = TRUE), setNames(list(FALSE), renaming))
    limits <- do.call(confint, arguments)
    return(list(terms = rownames(limits), limits = unname(limits)))
  }
  limits <- matrix(suppressMessages(confint(model, level = level)), ncol = 2)
  list(terms = names(coef(model)), limits = limits)
}

# A replicate fails if R stops, if its optimiser gives up, or if it loses a parameter.
bootstrap_parameters <- function(private, n, seed) {
  responses <- simulate_responses(private, n, seed)
  trials <- response_trials(private$model)
  specification <- private$specification
  specification[c("formula", "df_method")] <- list(paste(".y", specification$sides$cond), "asymptotic")
  wanted <- names(named_parameters(private))
  draws <- matrix(NA_real_, n, length(wanted))
  failures <- rep(NA_character_, n)
  warned <- logical(n)
  data <- private$data
  for (i in seq_len(n)) {
    data$.y <- if (is.null(trials)) responses[, i] else cbind(responses[, i], trials - responses[, i])
    note <- function(condition) {
      warned[i] <<- TRUE
      tryInvokeRestart("muffleWarning")
    }
    tryCatch(
      draws[i, ] <- withCallingHandlers(replicate_parameters(data, specification, wanted), warning = note),
      error = function(condition) failures[i] <<- conditionMessage(condition)
    )
  }
  list(terms = wanted, draws = draws, failures = failures, warned = warned)
}

replicate_parameters <- function(data, specification, wanted) {
  again <- suppressMessages(literal_model(data, specification))
  if (!convergence(again$model)$optimiser_ok) stop("the optimiser did not converge")
  found <- named_parameters(again)
  if (!identical(names(found), wanted)) stop("a coefficient could not be estimated")
  found
}
