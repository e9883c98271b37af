# The literal call of lm, glm, lmer, glmer, glmmTMB or gam, on data that is private to the fit.

# Where a formula's functions are looked up.
formula_environment <- function() {
  list2env(list(ns = splines::ns, bs = splines::bs), parent = asNamespace("stats"))
}

# `text` is written by Python from a checked tree; it is never the user's own.
as_formula <- function(text, environment = formula_environment()) {
  eval(str2lang(text), environment)
}

family_call <- function(family, link) {
  standard <- c(
    "gaussian", "binomial", "poisson", "Gamma", "inverse.gaussian", "quasibinomial", "quasipoisson"
  )
  package <- if (family %in% standard) "stats" else "glmmTMB"
  as.call(c(call("::", as.name(package), as.name(family)), link = link))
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
literal_model <- function(data, specification, start = NULL) {
  fitter <- specification$fitter
  unsettled <- specification$settled && fitter == "glm" && is.null(start)
  arguments <- literal_arguments(specification)
  arguments$start <- start
  if (fitter == "glmmTMB") arguments <- c(arguments, glmmtmb_start(data, specification))
  is_gamma <- unsettled && specification$family == "Gamma"
  if (is_gamma) arguments$start <- gamma_optimum(data, specification)
  coded <- if (fitter == "gam") with_codings(data, codings(specification)) else data
  tested <- fitter == "lmer" && specification$df_method != "asymptotic"
  private <- literal_fit(fitter, specification$formula, coded, arguments, if (tested) "lmerTest")
  private$data <- data
  private$specification <- specification
  if (unsettled && !is_gamma) settle_glm(private) else private
}

# On skewed catches glm's scoring swings about a gamma's optimum, and never settles. A Poisson model of ones,
# with log(y) as its offset, has the same likelihood in minus the coefficients, and glm finds that surely.
gamma_optimum <- function(data, specification) {
  x <- model.matrix(as_formula(specification$fixed$cond), data)
  logs <- log(eval(str2lang(specification$formula)[[2]], data))
  weights <- if (!is.null(specification$weights)) data[[specification$weights]]
  beta <- NULL
  for (pass in 1:2) {
    found <- suppressWarnings(glm.fit( # of rates near zero, which here are only small catches
      x, 0 * logs + 1, weights, beta, offset = logs, family = poisson(), control = list(maxit = 200)
    ))
    beta <- unname(ifelse(is.na(found$coefficients), 0, found$coefficients))
  }
  -beta
}

glmmtmb_start <- function(data, specification) {
  if (!is.null(specification$power)) {
    return(list(start = list(psi = qlogis(specification$power - 1)), map = quote(list(psi = factor(NA)))))
  }
  is_inflated <- specification$settled && !is.null(specification$sides$zi)
  if (is_inflated) list(start = inflated_start(data, specification))
}

# From its usual start, a covariate in large units can throw glmmTMB to where there are no extra zeros.
inflated_start <- function(data, specification) {
  data$.y <- data[[all.vars(str2lang(specification$formula)[[2]])]]
  data$.w <- ifelse(data$.y > 0, 1, 0.01)
  data$.zero <- ifelse(data$.y > 0, 0.01, 0.9)
  counts <- glm(as_formula(paste(".y", specification$fixed$cond)), quasipoisson, data, weights = .w)
  zeros <- glm(as_formula(paste(".zero", specification$fixed$zi)), quasibinomial, data)
  Filter(Negate(anyNA), lapply(list(beta = counts, betazi = zeros), function(fit) unname(coef(fit))))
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
    if (!fitter %in% c("lm", "lmer")) list(family = checked_family(specification)),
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
settle_glm <- function(private) {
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

checked_family <- function(specification) {
  family <- family_call(specification$family, specification$link)
  if (!specification$family %in% getNamespaceExports(as.character(family[[1]][[2]]))) {
    stop("glmmTMB ", getNamespaceVersion("glmmTMB"), " has no family ", specification$family, ". Update it.")
  }
  family
}

codings <- function(specification) {
  lapply(specification$contrasts, function(coding) {
    if (is.character(coding)) coding else `colnames<-`(coding$values, coding$labels)
  })
}

# The derivatives are asked for outright, since later versions of lme4 skip them on large data.
control_call <- function(specification) {
  settings <- specification$control
  optimizer <- specification$optimizer
  if (specification$fitter == "glm") {
    return(as.call(c(quote(stats::glm.control), if (specification$settled) list(maxit = 200) else settings)))
  }
  tuning <- if (length(settings)) list(optCtrl = settings)
  if (specification$fitter == "glmmTMB") {
    by_optim <- !is.null(optimizer) && optimizer != "nlminb"
    choice <- if (by_optim) list(optimizer = quote(stats::optim), optArgs = list(method = optimizer))
    return(as.call(c(quote(glmmTMB::glmmTMBControl), rank_check = "adjust", choice, tuning)))
  }
  maker <- if (specification$fitter == "lmer") quote(lme4::lmerControl) else quote(lme4::glmerControl)
  as.call(c(maker, calc.derivs = TRUE, optimizer = optimizer, tuning))
}
