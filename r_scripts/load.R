# Source every script into one private environment, which sees stats and base R before anything
# that the user has defined or attached.
load_scripts <- function(folder) {
  functions <- new.env(parent = asNamespace("stats"))
  files <- list.files(list.dirs(folder, recursive = FALSE), "[.]R$", full.names = TRUE, recursive = TRUE)
  for (file in files) {
    sys.source(file, envir = functions, keep.source = FALSE)
  }
  functions
}
