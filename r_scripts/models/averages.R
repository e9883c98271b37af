# The design rows of least-squares means. They equal those of emmeans' reference grid, but each term
# is averaged over its own variables only, so the full grid is never built.
#
# `grid` holds
#   values    each variable's values; everywhere else a value is its position here
#   made      the code of each variable that the formula makes. Its values are places among made_values()
#   discrete  the variables that are factors, and so can be counted in the data
#   cells     a data frame with a row for each mean
#   weights   equal, proportional, outer, cells or flat
#   nesting   for each nested factor, outermost first, the factors that it lies within
averaged_design <- function(private, part, grid) {
  linear <- linear_part(private, part)
  data <- private$data
  for (name in names(grid$made)) {
    code <- freeze_levels(str2lang(grid$made[[name]]), private$data)
    attr(linear$terms, "predvars") <- with_stand_in(attr(linear$terms, "predvars"), code, as.name(name))
    data[[name]] <- eval(code, private$data, formula_environment())
    grid$values[[name]] <- made_values(data[[name]])[grid$values[[name]]]
  }
  codes <- as.list(attr(linear$terms, "predvars"))[-1]
  counted <- count_combinations(data, private$specification$weights, grid)
  rows <- matrix(as.numeric(linear$assign == 0), nrow(grid$cells), length(linear$assign), byrow = TRUE)
  labels <- attr(linear$terms, "term.labels")
  uses <- lapply(seq_along(labels), function(term) codes[attr(linear$terms, "factors")[, term] > 0])
  for (smooth in linear$smooths) {
    labels <- c(labels, smooth$label)
    uses <- c(uses, list(lapply(c(smooth$term, smooth$by), str2lang)))
  }
  # An offset's variables get any value, as the offset is set apart from the design.
  filler <- data[1, , drop = FALSE]
  for (term in seq_along(labels)) {
    variables <- intersect(unlist(lapply(uses[[term]], all.vars)), names(grid$values))
    table <- averaging_table(variables, grid, counted)
    if (as.numeric(nrow(table)) * ncol(rows) > 2e8) {
      stop("averaging ", labels[term], " takes ", nrow(table), " rows. Give fewer values in at.")
    }
    frame <- filler[rep(1, nrow(table)), , drop = FALSE]
    frame[variables] <- Map(`[`, grid$values[variables], table[variables])
    columns <- linear$assign == term
    held <- intersect(names(grid$cells), names(table))
    design <- design_rows(linear, frame)[, columns, drop = FALSE]
    sums <- rowsum(cbind(1, design) * table$.weight, row_keys(table[held]))
    sums <- sums[match(row_keys(grid$cells[held]), rownames(sums)), , drop = FALSE]
    rows[, columns] <- sums[, -1] / sums[, 1]
  }
  rows
}

with_stand_in <- function(code, part, name) {
  if (identical(code, part)) {
    return(name)
  }
  if (is.call(code)) as.call(lapply(code, with_stand_in, part, name)) else code
}

made_values <- function(values) {
  sort(unique(values), method = "radix")
}

made_labels <- function(private, codes) {
  lapply(codes, function(code) {
    as.character(made_values(eval(str2lang(code), private$data, formula_environment())))
  })
}

row_keys <- function(table) {
  do.call(paste, c(list(rep("key", nrow(table))), unname(as.list(table))))
}

# The combinations of levels in the data that lie on the grid, each with its count or total weight.
count_combinations <- function(data, weights, grid) {
  table <- data.frame(.weight = if (is.null(weights)) rep(1, nrow(data)) else data[[weights]])
  table[grid$discrete] <- Map(match, data[grid$discrete], grid$values[grid$discrete])
  tally(table[complete.cases(table), , drop = FALSE], grid$discrete)
}

tally <- function(table, variables) {
  keys <- row_keys(table[variables])
  found <- table[!duplicated(keys), c(variables, ".weight"), drop = FALSE]
  found$.weight <- c(rowsum(table$.weight, keys, reorder = FALSE))
  found
}

# Join two tables on the variables that they share, multiplying their weights.
join_tables <- function(left, right) {
  names(right)[names(right) == ".weight"] <- ".other"
  joined <- merge(left, right)
  joined$.weight <- joined$.weight * joined$.other
  joined[names(joined) != ".other"]
}

# The combinations over which a term is averaged, and their weights.
averaging_table <- function(variables, grid, counted) {
  variables <- union(variables, unlist(grid$nesting[intersect(names(grid$nesting), variables)]))
  factors <- intersect(variables, grid$discrete)
  averaged <- setdiff(factors, names(grid$cells))
  within_cell <- union(factors, intersect(names(grid$cells), grid$discrete))
  tables <- switch(grid$weights,
    equal = lapply(intersect(names(grid$nesting), variables), nested_shares, grid, counted),
    proportional = list(tally(counted, averaged)),
    outer = lapply(averaged, tally, table = counted),
    cells = list(tally(counted, within_cell)),
    flat = list(tally(replace(counted, ".weight", list(rep(1, nrow(counted)))), within_cell))
  )
  evenly <- lapply(setdiff(variables, unlist(lapply(tables, names))), function(name) {
    setNames(data.frame(seq_along(grid$values[[name]]), 1), c(name, ".weight"))
  })
  Reduce(join_tables, c(tables, evenly))
}

# A nested factor's levels share the weight of the level that they lie within.
nested_shares <- function(name, grid, counted) {
  table <- tally(counted, c(grid$nesting[[name]], name))
  table$.weight <- 1 / ave(table$.weight, row_keys(table[grid$nesting[[name]]]), FUN = length)
  table
}
