# The one door from Python: nothing that R says is printed or lost, and no error escapes.

guarded_call <- function(name, arguments) {
  outcome <- list(
    value = NULL, error = character(), data_error = character(), missing_package = character(),
    warnings = character(), messages = character(), interrupted = FALSE
  )
  keep <- function(kind, restart) {
    function(condition) {
      outcome[[kind]] <<- union(outcome[[kind]], conditionMessage(condition))
      tryInvokeRestart(restart)
    }
  }
  printed <- textConnection(NULL, "w")
  sink(printed)
  # The user's own R session may have other settings and a seed; they are back in place on return.
  seed <- globalenv()$.Random.seed
  settings <- options(
    contrasts = c(unordered = "contr.treatment", ordered = "contr.poly"),
    na.action = "na.fail", warn = 0, OutDec = ".", scipen = 0, emmeans = NULL, try.outFile = printed,
    lme4.doublevert.default = "split"
  )
  # Our code works on whole vectors, so compiling it would cost more than it saves.
  compiling <- compiler::enableJIT(0)
  on.exit(suspendInterrupts({
    compiler::enableJIT(compiling)
    options(settings)
    restore_seed(seed)
    sink()
    close(printed)
  }))
  # Arguments go by name, so that no data frame lands in a recorded call.
  holder <- list2env(as.list(arguments), parent = environment(guarded_call))
  by_name <- as.call(c(as.name(name), sapply(names(arguments), as.name, simplify = FALSE)))
  tryCatch(
    outcome["value"] <- list(withCallingHandlers(
      eval(by_name, holder),
      warning = keep("warnings", "muffleWarning"), message = keep("messages", "muffleMessage")
    )),
    packageNotFoundError = function(condition) outcome$missing_package <<- condition$package,
    data_error = function(condition) outcome$data_error <<- conditionMessage(condition),
    error = function(condition) outcome$error <<- conditionMessage(condition),
    interrupt = function(condition) outcome$interrupted <<- TRUE
  )
  cat("\n", file = printed) # an unfinished line would be left behind
  text <- trimws(paste(textConnectionValue(printed), collapse = "\n"))
  outcome$messages <- c(outcome$messages, text[nzchar(text)])
  outcome
}

# An error about the user's data, and in the user's terms, which Python raises as a DataError.
refuse_data <- function(...) {
  stop(errorCondition(paste0(...), class = "data_error"))
}

restore_seed <- function(seed) {
  if (!is.null(seed)) {
    assign(".Random.seed", seed, globalenv()) # nolint: object_name_linter.
  } else if (!is.null(globalenv()$.Random.seed)) {
    rm(".Random.seed", envir = globalenv())
  }
}

# The same draws for a seed, whatever generator the user's own session has chosen.
use_seed <- function(seed) {
  set.seed(seed, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
}

# A package that fails, or has anything to say, is left for the call that needs it, which will report that.
load_quietly <- function(packages) {
  give_up <- function(condition) NULL
  compiling <- compiler::enableJIT(0)
  on.exit(compiler::enableJIT(compiling))
  tryCatch(lapply(packages, loadNamespace), error = give_up, warning = give_up, message = give_up)
  NULL
}

# The versions of R and of the packages that have been needed so far.
loaded_versions <- function() {
  packages <- c("Matrix", "lme4", "lmerTest", "TMB", "glmmTMB", "emmeans", "mgcv")
  used <- sapply(
    Filter(isNamespaceLoaded, packages), function(name) unname(getNamespaceVersion(name)),
    simplify = FALSE
  )
  c(list(R = as.character(getRversion())), used)
}
