# The literal call of lm, glm, lmer, glmer or glmmTMB, on data that is private to the fit.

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

# Returns the fit's private environment, which holds `data` and `model`. The model's call names
# its data, so it prints quickly, and update() and emmeans find this fit's data and no other.
# `arguments` are further arguments of the call, as values or expressions.
literal_fit <- function(fitter, formula, data, arguments = list(), package = NULL) {
  private <- new.env(parent = formula_environment())
  private$data <- data
  if (is.null(package)) {
    package <- c(lm = "stats", glm = "stats", lmer = "lme4", glmer = "lme4", glmmTMB = "glmmTMB")[[fitter]]
  }
  fitting <- as.call(c(
    call("::", as.name(package), as.name(fitter)),
    list(formula = as_formula(formula, private), data = quote(data)), arguments
  ))
  private$model <- eval(fitting, private)
  private
}
