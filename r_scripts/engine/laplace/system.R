# The matrix H = Q + A' diag(w) A of a design A, with all that depends only on its pattern worked out
# once. A symmetric matrix on that pattern travels as the vector of its upper triangle's entries.

# A sparse matrix from its compressed columns, whose rows `i` count from 0 and rise within each.
# Given to new(), they would be copied and checked.
laplace_columns <- function(i, p, x, rows) {
  made <- methods::new(methods::getClass("dgCMatrix", where = asNamespace("Matrix")))
  made@i <- as.integer(i)
  made@p <- as.integer(p)
  made@x <- as.numeric(x)
  made@Dim <- as.integer(c(rows, length(p) - 1)) # nolint: object_name_linter.
  made
}

# A row for each of `size` groups, with ones in its members' columns.
laplace_members <- function(group, size) {
  laplace_columns(group - 1L, 0:length(group), rep(1, length(group)), size)
}

laplace_bind <- function(matrices, rows) {
  gather <- function(part) unlist(lapply(matrices, part), use.names = FALSE)
  ends <- cumsum(gather(function(x) diff(x@p)))
  laplace_columns(gather(function(x) x@i), c(0, ends), gather(function(x) x@x), rows)
}

# Columns that are mostly filled are multiplied as a dense matrix, so the pairs that are stored grow only
# with the number of sparse terms, and not with the covariates and splines.
laplace_system <- function(design, blocks) {
  size <- ncol(design)
  width <- if (size < 46000) size else as.numeric(size)
  key <- function(i, j) pmin(i, j) + width * (pmax(i, j) - 1L)
  is_dense <- diff(design@p) > 0.6 * nrow(design)
  thin <- design[, !is_dense, drop = FALSE]
  chunks <- laplace_pairs(thin, which(!is_dense), width)
  dense_keys <- key(seq_len(size), rep(which(is_dense), each = size))
  prior_keys <- lapply(blocks, function(block) key(block$columns[block$i], block$columns[block$j]))
  diagonal_keys <- key(seq_len(size), seq_len(size))
  keys <- sort(unique(c(
    unlist(lapply(chunks, `[[`, "keys")), dense_keys, unlist(prior_keys, use.names = FALSE), diagonal_keys
  )))
  i <- as.integer((keys - 1L) %% width + 1L)
  j <- as.integer((keys - 1L) %/% width + 1L)
  pattern <- Matrix::sparseMatrix(i, j, x = as.numeric(i == j), dims = c(size, size), symmetric = TRUE)
  symbolic <- laplace_symbolic(pattern, min(j[i < j], size + 1) - 1)
  pattern@factors <- list()
  slots <- function(wanted) findInterval(wanted, keys)
  list(
    design = design, thin = thin, pattern = pattern, symbolic = symbolic, i = i, j = j, twice = 2 - (i == j),
    chunks = lapply(chunks, function(chunk) c(chunk, list(slots = slots(chunk$keys)))),
    dense = dense_columns(design, is_dense), dense_slots = slots(dense_keys), is_dense = is_dense,
    prior_slots = lapply(prior_keys, slots), diagonal = slots(diagonal_keys),
    tree = laplace_tree(symbolic, i, j), last = new.env()
  )
}

# A factor on the pattern, whose first so many columns are a `diagonal` block. Eliminating those first leaves
# at worst a dense block of the rest. Where random terms are crossed, Matrix's own order can leave a larger.
laplace_symbolic <- function(pattern, diagonal) {
  ordered <- Matrix::Cholesky(pattern, perm = TRUE, LDL = FALSE, super = TRUE)
  if (nrow(pattern) - diagonal > 0.9 * max(diff(ordered@super))) {
    return(ordered)
  }
  pattern@factors <- list()
  Matrix::Cholesky(pattern, perm = FALSE, LDL = FALSE, super = TRUE)
}

# For each chunk of rows, the `map` from their weights to the entries `keys` of A' diag(w) A. Chunks keep
# the working memory small, and let an interrupt through.
laplace_pairs <- function(design, columns, width) {
  by_row <- Matrix::t(design)
  filled <- diff(by_row@p)
  pairs <- filled * (filled + 1) / 2
  ends <- cumsum(rle(cumsum(pairs) %/% 5e5)$lengths)
  Map(function(first, last) {
    rows <- first:last
    rank <- sequence(filled[rows])
    entries <- by_row@p[first] + seq_along(rank)
    column <- columns[by_row@i[entries] + 1L]
    value <- by_row@x[entries]
    left <- sequence(rank, seq_along(rank) - rank + 1L)
    key <- column[left] + rep.int(width * (column - 1L), rank)
    distinct <- distinct_keys(key, as.numeric(width)^2)
    keys <- distinct$keys
    products <- value[left] * rep.int(value, rank)
    map <- laplace_columns(distinct$places - 1L, c(0, cumsum(pairs[rows])), products, length(keys))
    list(rows = rows, keys = keys, map = map)
  }, c(1L, ends[-length(ends)] + 1L), ends)
}

# The entries of A' diag(w) A. The system keeps the `last`, as a normal model's weights change only in scale.
laplace_weighted <- function(system, w) {
  last <- system$last
  scale <- w[1] / last$w[1]
  is_alike <- function(rows) isTRUE(all(abs(w[rows] - scale * last$w[rows]) <= 1e-14 * abs(w[rows])))
  if (isTRUE(is.finite(scale)) && is_alike(length(w)) && is_alike(TRUE)) {
    return(scale * last$entries)
  }
  last$w <- w
  last$entries <- laplace_products(system, w)
}

laplace_products <- function(system, w) {
  entries <- numeric(length(system$i))
  for (chunk in system$chunks) {
    entries[chunk$slots] <- entries[chunk$slots] + as.vector(chunk$map %*% w[chunk$rows])
  }
  if (ncol(system$dense) > 0) {
    weighted <- system$dense * w
    products <- rbind(sparse_cross(system$thin, weighted), crossprod(system$dense, weighted))
    entries[system$dense_slots] <- products[order(order(system$is_dense)), ]
  }
  entries
}

# The diagonal of A S A', from the entries of S.
laplace_variances <- function(system, entries) {
  doubled <- entries * system$twice
  variances <- unlist(lapply(system$chunks, function(chunk) sparse_cross(chunk$map, doubled[chunk$slots])))
  if (ncol(system$dense) == 0) {
    return(variances)
  }
  sides <- matrix(entries[system$dense_slots], ncol(system$design)) * (2 - system$is_dense)
  products <- as.matrix(system$thin %*% sides[!system$is_dense, , drop = FALSE]) +
    system$dense %*% sides[system$is_dense, , drop = FALSE]
  variances + rowSums(products * system$dense)
}

laplace_symmetric <- function(system, entries) {
  symmetric <- system$pattern
  symmetric@x <- entries
  symmetric
}

# NULL where the matrix is not positive definite, of which some versions of Matrix only warn.
laplace_factor <- function(system, entries) {
  sound <- all(is.finite(entries))
  fail <- function(condition) {
    sound <<- FALSE
    tryInvokeRestart("muffleWarning")
  }
  symmetric <- laplace_symmetric(system, entries)
  factor <- tryCatch(
    if (sound) withCallingHandlers(Matrix::update(system$symbolic, symmetric), warning = fail),
    error = function(condition) NULL
  )
  if (sound) factor
}

laplace_solve <- function(factor, right) {
  solved <- Matrix::solve(factor, right, system = "A")
  if (is.matrix(right)) unname(as.matrix(solved)) else as.vector(solved)
}
