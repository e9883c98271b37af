# A design matrix as a sum of slots, which is compact, and multiplies without Matrix (slow to load).
# A slot adds, to each row's `columns`, that row's `scale` times row `index` of a small table of
# `values`. Without `values`, it adds `scale` to the one column `columns[index]`.

# The fixed effects' design over the rows of a model frame. Each term's table comes from R's own
# model.matrix(), so columns, names and contrasts are those of the literal call.
slot_design <- function(cells, contrasts = NULL) {
  terms <- terms(cells)
  # model.matrix() would otherwise make every factor's contrasts afresh for each table.
  for (name in setdiff(names(cells)[vapply(cells, nlevels, 0) > 1], names(contrasts))) {
    attr(cells[[name]], "contrasts") <- stats::contrasts(cells[[name]])
  }
  design_of <- function(probe) model.matrix(terms, structure(probe, terms = terms), contrasts.arg = contrasts)
  sample <- design_of(cells[1, , drop = FALSE])
  assign <- attr(sample, "assign")
  has_levels <- vapply(cells, function(x) is.factor(x) || is.logical(x), NA)
  slots <- lapply(unique(assign), function(term) {
    own <- if (term > 0) attr(terms, "factors")[, term] > 0 else logical(length(cells))
    slots_of_term(cells, own & has_levels, own & !has_levels, design_of, which(assign == term))
  })
  list(
    slots = unlist(slots, recursive = FALSE), names = colnames(sample), intercept = isTRUE(assign[1] == 0)
  )
}

# A term is linear in each of its `numbers`, so it has a slot for each choice of one column from each.
# `places` are the term's columns in the design.
slots_of_term <- function(cells, factors, numbers, design_of, places) {
  index <- combined_levels(cells[factors], nrow(cells))
  examples <- take_rows(cells, replace(integer(max(index)), index, seq_along(index)))
  widths <- vapply(cells[numbers], NCOL, 0)
  lapply(seq_len(prod(widths)), function(choice) {
    chosen <- if (length(widths)) arrayInd(choice, widths)
    probe <- examples
    scale <- 1
    for (k in seq_along(widths)) {
      place <- which(numbers)[k]
      scale <- scale * as.vector(as.matrix(unclass(cells[[place]]))[, chosen[k]])
      probe[[place]][] <- rep(seq_len(widths[k]) == chosen[k], each = nrow(probe))
    }
    values <- unname(design_of(probe)[, places, drop = FALSE])
    columns <- which(colSums(values != 0) > 0)
    list(
      index = index, scale = scale, values = values[, columns, drop = FALSE], columns = places[columns],
      covariate = any(numbers) && !any(factors)
    )
  })
}

# One further column.
slot_column <- function(values) {
  list(list(index = rep(1L, length(values)), scale = values, columns = 1L))
}

# Only the `kept` columns, numbered afresh.
slot_subset <- function(slots, kept) {
  lapply(slots, function(slot) {
    slot$values <- slot$values[, slot$columns %in% kept, drop = FALSE]
    slot$columns <- match(intersect(slot$columns, kept), kept)
    slot
  })
}

slot_size <- function(slot) {
  if (is.null(slot$values)) length(slot$columns) else nrow(slot$values)
}

slot_width <- function(slots) {
  max(0, unlist(lapply(slots, `[[`, "columns")))
}

slot_times <- function(slots, beta) {
  Reduce(`+`, lapply(slots, function(slot) {
    own <- beta[slot$columns]
    slot$scale * (if (is.null(slot$values)) own else slot$values %*% own)[slot$index]
  }))
}

# A' diag(weights) B as a dense matrix, from the weighted table of each pair of slots; B is A by default.
slot_cross <- function(a, weights, b = a, width = slot_width(a)) {
  same <- missing(b)
  if (slots_are_many(a, b, length(weights))) {
    x <- slot_matrix(a, TRUE, width)
    return(if (same) sparse_products(x)(weights) else sparse_cross(x * weights, slot_matrix(b, TRUE)))
  }
  total <- matrix(0, width, max(same * width, slot_width(b)))
  for (i in seq_along(a)) {
    for (j in seq_len(if (same) i else length(b))) {
      block <- slot_pair(a[[i]], b[[j]], weights) / (1 + same * (i == j))
      total[a[[i]]$columns, b[[j]]$columns] <- total[a[[i]]$columns, b[[j]]$columns] + block
    }
  }
  if (same) total + t(total) else total
}

# Whether their tables would take longer than Matrix takes to load.
slots_are_many <- function(a, b, rows) {
  sizes <- unlist(lapply(c(a, b), function(slot) nrow(slot$values)))
  as.numeric(rows) * length(a) * length(b) > 5e7 || max(0, sizes) > 1000
}

slot_pair <- function(a, b, weights) {
  table <- matrix(0, slot_size(a), slot_size(b))
  key <- a$index + nrow(table) * (b$index - 1L)
  table[tabulate(key, length(table)) > 0] <- rowsum(weights * a$scale * b$scale, key)
  if (!is.null(a$values)) table <- crossprod(a$values, table)
  if (is.null(b$values)) table else table %*% b$values
}

# The matrix itself. Unless it is to be `sparse`, a small one is dense.
slot_matrix <- function(slots, sparse = FALSE, width = slot_width(slots)) {
  rows <- length(slots[[1]]$index)
  entries <- lapply(slots, slot_entries)
  gather <- function(name) unlist(lapply(entries, `[[`, name), use.names = FALSE)
  if (sparse || rows * as.numeric(width)^2 > 1e9) {
    # No two slots share a column, so a stable sort leaves each column's rows in order.
    j <- gather("j")
    sorted <- order(j, method = "radix")
    starts <- c(0L, cumsum(tabulate(j, width)))
    return(laplace_columns(gather("i")[sorted] - 1L, starts, gather("x")[sorted], rows))
  }
  replace(matrix(0, rows, width), cbind(gather("i"), gather("j")), gather("x"))
}

slot_entries <- function(slot) {
  scale <- rep_len(slot$scale, length(slot$index))
  if (is.null(slot$values)) {
    return(list(i = seq_along(scale), j = slot$columns[slot$index], x = scale))
  }
  values <- t(slot$values)
  filled <- which(values != 0)
  counts <- tabulate((filled - 1L) %/% nrow(values) + 1L, ncol(values))
  i <- rep(seq_along(scale), counts[slot$index])
  places <- sequence(counts[slot$index], (cumsum(counts) - counts + 1)[slot$index])
  columns <- slot$columns[(filled - 1L) %% nrow(values) + 1L]
  list(i = i, j = columns[places], x = scale[i] * values[filled][places])
}
