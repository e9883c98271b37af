# The one door from Python: nothing that R says is printed or lost, and no error escapes.

guarded_call <- function(name, arguments) {
  outcome <- list(
    value = NULL, error = character(), missing_package = character(),
    warnings = character(), messages = character()
  )
  keep <- function(kind, restart) {
    function(condition) {
      outcome[[kind]] <<- union(outcome[[kind]], conditionMessage(condition))
      tryInvokeRestart(restart)
    }
  }
  # The user's own R session may have other settings; they are back in place on return.
  settings <- options(
    contrasts = c(unordered = "contr.treatment", ordered = "contr.treatment"),
    na.action = "na.fail", warn = 0, OutDec = "."
  )
  on.exit(options(settings))
  # Arguments go by name, so that no data frame lands in a recorded call.
  holder <- list2env(as.list(arguments), parent = environment(guarded_call))
  by_name <- as.call(c(as.name(name), sapply(names(arguments), as.name, simplify = FALSE)))
  tryCatch(
    outcome["value"] <- list(withCallingHandlers(
      eval(by_name, holder),
      warning = keep("warnings", "muffleWarning"), message = keep("messages", "muffleMessage")
    )),
    packageNotFoundError = function(condition) outcome$missing_package <<- condition$package,
    error = function(condition) outcome$error <<- conditionMessage(condition),
    interrupt = function(condition) outcome$error <<- "interrupted"
  )
  outcome
}

# The versions of R and of the packages that have been needed so far.
loaded_versions <- function() {
  packages <- c("Matrix", "lme4", "lmerTest", "TMB", "glmmTMB", "emmeans")
  used <- sapply(
    Filter(isNamespaceLoaded, packages), function(name) unname(getNamespaceVersion(name)),
    simplify = FALSE
  )
  c(list(R = as.character(getRversion())), used)
}
