# Lint r_scripts/ with the settings in .lintr, and fail on any lint.
options(lintr.linter_file = normalizePath(".lintr"))
lints <- lintr::lint_dir("r_scripts")
print(lints)
cat("lintr:", length(lints), "lints\n")
quit(status = as.integer(length(lints) > 0))
