# The literal call of lm, glm, lmer, glmer, glmmTMB or gam, on data that is private to the fit.

# Where a formula's functions are looked up.
formula_environment <- function() {
  list2env(list(ns = splines::ns, bs = splines::bs), parent = asNamespace("stats"))
}

# `text` is written by Python from a checked tree; it is never the user's own.
as_formula <- function(text, environment = formula_environment()) {
  eval(str2lang(text), environment)
}

family_call <- function(specification) {
  name <- specification$family
  package <- if (exists(name, asNamespace("stats"), inherits = FALSE)) "stats" else "glmmTMB"
  if (!name %in% getNamespaceExports(package)) {
    stop("glmmTMB ", getNamespaceVersion("glmmTMB"), " has no family ", name, ". Update it.")
  }
  family <- as.call(c(call("::", as.name(package), as.name(name)), link = specification$link))
  mend <- family_of(name)$glm_family
  is_weighted <- isTRUE(specification$for_index) && !is.null(specification$weights)
  if (is_weighted && !is.null(mend)) mend(eval(family)) else family
}

# The model's call names its data, so it prints quickly, and update() and emmeans find this fit's data
# and no other. `arguments` are further arguments of the call, as values or expressions.
literal_fit <- function(fitter, formula, data, arguments = list(), package = NULL) {
  private <- new.env(parent = formula_environment())
  private$data <- data
  if (is.null(package)) {
    package <- switch(fitter, lm = , glm = "stats", lmer = , glmer = "lme4", gam = "mgcv", fitter)
  }
  fitting <- as.call(c(
    call("::", as.name(package), as.name(fitter)),
    list(formula = as_formula(formula, private), data = quote(data)), arguments
  ))
  private$model <- eval(fitting, private)
  private
}

# Returns the fit's private environment, which holds `data`, `specification` and `model`.
# `instead` has arguments of the call that take the place of the usual ones.
literal_model <- function(data, specification, start = NULL, instead = list()) {
  fitter <- specification$fitter
  family <- family_of(specification$family)
  needs_optimum <- specification$for_index && fitter == "glm" && is.null(start)
  arguments <- literal_arguments(specification)
  arguments$start <- if (specification$for_index) index_start(data, specification, start) else start
  if (fitter == "glmmTMB" && !is.null(family$glmmtmb_arguments)) {
    arguments <- c(arguments, family$glmmtmb_arguments(specification))
  }
  arguments[names(instead)] <- instead
  coded <- if (fitter == "gam") with_codings(data, codings(specification), specification$ordered) else data
  tested <- fitter == "lmer" && specification$df_method != "asymptotic"
  private <- literal_fit(fitter, specification$formula, coded, arguments, if (tested) "lmerTest")
  private$data <- data
  private$specification <- specification
  if (needs_optimum && is.null(arguments$start)) glm_at_optimum(private) else private
}

# Where R's search begins for an index, or NULL for R's own choice.
index_start <- function(data, specification, start) {
  if (!is.null(specification$sides$zi)) {
    return(inflated_start(data, specification))
  }
  glm_start <- family_of(specification$family)$glm_start
  if (specification$fitter != "glm" || !is.null(start) || is.null(glm_start)) {
    return(start)
  }
  x <- model.matrix(as_formula(specification$fixed$cond), data)
  glm_start(x, response_of(data, specification), weights_of(data, specification))
}

literal_arguments <- function(specification) {
  fitter <- specification$fitter
  weights <- if (!is.null(specification$weights)) list(weights = as.name(specification$weights))
  if (fitter == "gam") {
    return(c(gam_arguments(specification), weights))
  }
  others <- lapply(specification$sides[names(specification$sides) != "cond"], str2lang)
  if (!is.null(others$disp)) others$disp <- with_offsets_over(others$disp, dispersion_unit(specification))
  as.list(c(
    if (!fitter %in% c("lm", "lmer")) list(family = family_call(specification)),
    setNames(others, sprintf("%sformula", names(others))),
    if (fitter %in% c("lmer", "glmmTMB")) list(REML = specification$reml),
    if (fitter == "glmer") list(nAGQ = specification$nagq),
    weights,
    if (length(specification$contrasts)) list(contrasts = codings(specification)),
    if (fitter != "lm") list(control = control_call(specification))
  ))
}

# From 1.1.9, glmmTMB models a normal response's log SD. Ours is its log variance on every version.
dispersion_unit <- function(specification) {
  if (specification$family == "gaussian" && utils::packageVersion("glmmTMB") >= "1.1.9") 2 else 1
}

# What one part's linear predictor in R is multiplied by.
part_unit <- function(private, part) {
  if (part == "disp") dispersion_unit(private$specification) else 1
}

with_offsets_over <- function(code, unit) {
  if (!is.call(code) || unit == 1) {
    return(code)
  }
  if (identical(code[[1]], quote(offset))) {
    return(bquote(offset((.(code[[2]])) / .(unit))))
  }
  as.call(lapply(code, with_offsets_over, unit))
}

# glm stops up to 1e-4 short of the optimum, so it is restarted until it stays put. A smaller epsilon
# would not do: glm takes its rank tolerance from it, and would no longer see aliased columns.
glm_at_optimum <- function(private) {
  for (restart in 1:200) {
    before <- private$model
    start <- unname(ifelse(is.na(coef(before)), 0, coef(before)))
    private <- literal_model(private$data, private$specification, start)
    moved <- abs(private$model$linear.predictors - before$linear.predictors)
    if (max(moved * sqrt(private$model$weights / max(private$model$weights))) < 1e-8) break
    if (!private$model$converged) break
  }
  private
}

codings <- function(specification) {
  lapply(specification$contrasts, function(coding) {
    if (is.character(coding)) coding else `colnames<-`(coding$values, coding$labels)
  })
}

# The derivatives are asked for outright, since later versions of lme4 skip them on large data. Its notes on
# singular fits and aliased columns are turned off, as we find and report both ourselves.
control_call <- function(specification) {
  settings <- specification$control
  optimizer <- specification$optimizer
  if (specification$fitter == "glm") {
    if (specification$for_index) settings <- list(maxit = 200)
    return(as.call(c(quote(stats::glm.control), settings)))
  }
  tuning <- if (length(settings)) list(optCtrl = settings)
  if (specification$fitter == "glmmTMB") {
    by_optim <- !is.null(optimizer) && optimizer != "nlminb"
    choice <- if (by_optim) list(optimizer = quote(stats::optim), optArgs = list(method = optimizer))
    return(as.call(c(quote(glmmTMB::glmmTMBControl), rank_check = "adjust", choice, tuning)))
  }
  maker <- if (specification$fitter == "lmer") quote(lme4::lmerControl) else quote(lme4::glmerControl)
  quiet <- list(check.conv.singular = "ignore", check.rankX = "silent.drop.cols")
  as.call(c(maker, calc.derivs = TRUE, quiet, optimizer = optimizer, tuning))
}
