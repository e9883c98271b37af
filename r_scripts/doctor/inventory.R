# What is installed, read from the packages' descriptions without loading them.

# R, its linear algebra, and the installed packages among `packages` and all that they need.
doctor_inventory <- function(packages) {
  fields <- c("Version", "Priority", "Depends", "Imports", "LinkingTo")
  found <- list()
  seen <- "R"
  while (length(packages)) {
    name <- packages[1]
    seen <- c(seen, name)
    path <- system.file("DESCRIPTION", package = name)
    if (nzchar(path)) {
      description <- read.dcf(path, fields)[1, ]
      needs <- unlist(strsplit(na.omit(description[c("Depends", "Imports", "LinkingTo")]), ","))
      needs <- setdiff(trimws(sub("[(].*", "", needs)), "")
      if (!identical(description[["Priority"]], "base")) {
        found[[name]] <- list(version = description[["Version"]], needs = needs)
        packages <- c(packages, needs)
      }
    }
    packages <- setdiff(packages, seen)
  }
  list(R = as.character(getRversion()), blas = extSoftVersion()[["BLAS"]], packages = found)
}
