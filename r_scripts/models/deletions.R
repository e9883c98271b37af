# What drop1() and influence() need of R, beside their refits.

# lmerTest's F test of each of these terms. Its hypothesis is that the mean lies among the other columns.
test_deletions <- function(private, numbers) {
  linear <- linear_part(private, "cond")
  columns <- diag(length(linear$kept))[linear$kept, , drop = FALSE]
  if (!all(linear$kept)) {
    columns[, !linear$kept] <- -null_space(linear)[linear$kept, ]
  }
  method <- if (private$specification$df_method == "satterthwaite") "Satterthwaite" else "Kenward-Roger"
  tests <- vapply(numbers, function(number) {
    others <- qr(columns[, linear$assign != number, drop = FALSE])
    hypothesis <- t(qr.Q(others, complete = TRUE))[seq_len(nrow(columns)) > others$rank, , drop = FALSE]
    if (!nrow(hypothesis)) {
      return(c(0, NA, NA, NA))
    }
    test <- lmerTest::contestMD(tested_model(private), hypothesis, ddf = method)
    as.numeric(test[c("NumDF", "DenDF", "F value", "Pr(>F)")])
  }, numeric(4))
  list(df = tests[1, ], den_df = tests[2, ], statistic = tests[3, ], p_value = tests[4, ])
}

parametric_design <- function(data, specification) {
  rows <- design_rows(design_recipe(specification$fixed$cond, data, codings(specification)), data)
  matrix(rows, nrow(rows))
}
