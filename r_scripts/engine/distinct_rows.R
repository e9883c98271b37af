# Between records and the distinct rows of their predictors. `cell` is the row that each record has.
# These run on every record in every refit, so they count and index where R's own functions would hash.

first_rows <- function(cell) {
  replace(integer(max(cell)), rev(cell), rev(seq_along(cell)))
}

# The sum of the records' values in each row.
row_totals <- function(values, cell) {
  rows <- max(cell)
  if (all(values == 1)) {
    return(as.numeric(tabulate(cell, rows)))
  }
  if (rows == length(cell)) replace(values, cell, values) else c(rowsum(values, cell))
}

# Some rows of a data frame, without the row names that `[` would make and check.
take_rows <- function(frame, rows) {
  columns <- lapply(frame, function(x) if (is.matrix(x)) x[rows, , drop = FALSE] else x[rows])
  row_names <- .set_row_names(length(rows))
  structure(columns, class = "data.frame", row.names = row_names, terms = attr(frame, "terms"))
}

# The model frame of the distinct `rows`, with each record's offset as an attribute. A spline takes its knots
# from all the records.
distinct_frame <- function(formula, data, rows) {
  frame <- model.frame(formula, data, na.action = NULL)
  if (any(vapply(frame, function(x) anyNA(unclass(x)), NA))) hand_over("a term has no value in some records")
  cells <- take_rows(frame, rows)
  is_short <- vapply(cells, function(x) is.factor(x) && any(tabulate(x, nlevels(x)) == 0), NA)
  cells[is_short] <- lapply(cells[is_short], droplevels)
  structure(cells, offset = model.offset(frame))
}

# The distinct `keys` in order, and each one's place among them. Keys are whole numbers from 1 to `most`.
distinct_keys <- function(key, most) {
  if (most > 4 * length(key)) {
    keys <- sort(unique(key))
    return(list(keys = keys, places = match(key, keys)))
  }
  is_seen <- tabulate(key, most) > 0
  list(keys = which(is_seen), places = cumsum(is_seen)[key])
}

# Numbers the combinations that occur of some factors or logicals, with the first changing slowest.
combined_levels <- function(factors, count = length(factors[[1]])) {
  places <- rep(1L, count)
  for (x in factors) {
    size <- max(2, nlevels(x))
    places <- distinct_keys((places - 1) * size + as.integer(x) + is.logical(x), max(places) * size)$places
  }
  places
}
