# The fixed-effects design of a part. Records arrive as `cells`, the distinct rows of predictors,
# and `cell`, the row that each record belongs to.

# Write into poly(), ns(), bs() and scale() the constants that they take from the records, so that
# they mean the same on the distinct rows and on a reference grid.
cpue_freeze <- function(expression, cells, cell) {
  if (!is.call(expression)) {
    return(expression)
  }
  if (as.character(expression[[1]]) %in% c("poly", "ns", "bs", "scale")) {
    records <- lapply(cells[intersect(all.vars(expression), names(cells))], `[`, cell)
    return(cpue_portable(makepredictcall(eval(expression, records, formula_environment()), expression)))
  }
  as.call(lapply(expression, cpue_freeze, cells, cell))
}

# emmeans and Python write the formula out and read it again, which must give the same call.
cpue_portable <- function(frozen) {
  for (name in intersect(names(frozen), c("knots", "Boundary.knots", "degree", "center", "scale"))) {
    if (is.numeric(frozen[[name]])) frozen[[name]] <- as.numeric(frozen[[name]])
  }
  if (is.list(frozen$coefs)) frozen$coefs <- str2lang(deparse1(frozen$coefs, control = "exact"))
  # Given as a bare number, the degree of poly() is taken for data on a grid of one row.
  if (identical(frozen[[1]], quote(poly)) && identical(names(frozen)[3], "") && is.numeric(frozen[[3]])) {
    names(frozen)[3] <- "degree"
  }
  frozen
}

cpue_formula <- function(text, cells, cell) {
  eval(cpue_freeze(str2lang(text), cells, cell), formula_environment())
}

# How the design's columns come from its variables, so that Python can make any row. A term skips a
# factor's first level (1), takes all its columns (0), or does not have the variable (-1).
cpue_layout <- function(fixed, cells, cell) {
  terms <- terms(as_formula(fixed))
  attr(terms, "predvars") <- attr(terms(cpue_formula(fixed, cells, cell)), "variables")
  sample <- model.matrix(terms, cells[unique(round(seq(1, nrow(cells), length.out = 50))), , drop = FALSE])
  assign <- attr(sample, "assign")
  frozen <- as.list(attr(terms, "predvars"))[-1]
  values <- suppressWarnings(lapply(frozen, eval, cells[c(1, 1), , drop = FALSE], formula_environment()))
  has_levels <- vapply(values, function(x) is.factor(x) || is.logical(x), NA)
  coding <- matrix(attr(terms, "factors"), length(frozen), max(assign))
  # Without an intercept, R gives the first factor that it meets all its levels.
  if (assign[1] != 0) coding[utils::head(which(coding > 0 & has_levels), 1)] <- 2
  kinds <- ifelse(vapply(frozen, is.call, NA), "call", ifelse(has_levels, "factor", "number"))
  list(
    codes = vapply(frozen, deparse1, "", control = c("niceNames", "digits17")), kinds = as.character(kinds),
    columns = lapply(frozen, function(code) intersect(all.vars(code), names(cells))),
    widths = vapply(values, function(x) if (is.factor(x)) nlevels(x) else ncol(cpue_columns(x)), 0),
    skips = (coding == 1 & has_levels) - (coding == 0), assign = assign, names = colnames(sample)
  )
}

# The columns of each call that cpue_layout wrote out, at other values of its variables.
cpue_evaluate <- function(codes, values) {
  lapply(codes, function(code) {
    call <- str2lang(code)
    own <- values[intersect(all.vars(call), names(values))]
    # poly() takes a second variable of length one for its degree.
    found <- cpue_columns(eval(call, lapply(own, rep_len, max(2, lengths(own))), formula_environment()))
    found[seq_len(max(lengths(own))), , drop = FALSE]
  })
}

cpue_columns <- function(value) {
  if (is.logical(value)) value <- cbind(!value, value)
  matrix(as.numeric(value), NROW(value))
}
