# Run reproduce.R in each folder that is named, as one R process loads the packages only once.
for (folder in commandArgs(TRUE)) {
  options(emmeans = NULL)
  tryCatch(
    source(file.path(folder, "reproduce.R"), local = new.env(), chdir = TRUE),
    error = function(error) writeLines(conditionMessage(error), file.path(folder, "error.txt"))
  )
}
