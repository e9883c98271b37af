## blocks
{{if proportional}}
# The levels of a factor that is not held are weighted by their shares of all records, in every part.
shares_of <- function(column) c(table(droplevels(column))) / length(column)
{{else}}
# The levels of a factor that is not held have equal weights.
shares_of <- function(column) {
  found <- levels(droplevels(column))
  setNames(rep(1 / length(found), length(found)), found)
}
{{end}}

# A cell averages over every combination of the free factors' levels, with the product of their weights.
# That grid can be huge, so it is kept as independent blocks: one for each set of factors.
combinations <- function(levels) if (length(levels)) expand.grid(levels) else data.frame(row.names = 1)
blocks_of <- function(cell, sets) {
  lapply(c(list(character()), sets), function(set) {
    shares <- lapply({{population}}[set], shares_of)
    points <- put(combinations(lapply(shares, names)), places[cell, , drop = FALSE])
    list(points = points, weight = Reduce(`*`, combinations(shares), 1))
  })
}
{{if marked}}

# Factors that are marked together share a block.
linked <- function(free, marks) {
  sets <- as.list(free)
  for (mark in marks) {
    joined <- vapply(sets, function(set) any(set %in% mark$columns), logical(1))
    if (any(joined)) sets <- c(sets[!joined], list(unlist(sets[joined])))
  }
  sets
}

# A cell's weight of sure points and of regular ones, and its blocks with the regular points alone.
# A point's rank is the lowest in any block, so the weight above a rank is a product over the blocks.
split_by_verdict <- function(cell, free, marks) {
  blocks <- blocks_of(cell, linked(free, marks))
  ranks <- lapply(blocks, function(block) rank_of(block$points, marks))
  from <- function(least) prod(mapply(function(block, rank) sum(block$weight[rank >= least]), blocks, ranks))
  sure <- Filter(is_sure, unique(unlist(ranks)))
  list(
    sure = sum(vapply(sure, function(rank) from(rank) - from(rank + 1), numeric(1))),
    regular = from(Inf),
    blocks = Map(function(block, rank) within(block, weight[rank < Inf] <- 0), blocks, ranks)
  )
}
{{end}}

## averages
{{if cyclic}}
# A term with a cyclic variable is averaged over all records, with other covariates where they are held.
cyclic <- {{cyclic}}

{{end}}
# For each term, its design columns at each combination of its own factors' levels.
term_tables <- function(design) {
  variables <- c(list(character()), design$variables)
  Map(function(used, number) {
    levels <- design$levels[intersect(used, names(design$levels))]
    {{if has_yearly}}if (any(used %in% names(following)) && is.null(levels${{year}})) levels${{year}} <- years
    grid <- combinations(levels)
    {{if cyclic}}points <- put(if (any(used %in% cyclic)) {{population}} else head(records), held)
    {{if not cyclic}}points <- put(head(records), held)
    rows <- lapply(seq_len(nrow(grid)), function(row) {
      x <- design_rows(design, put(points, grid[row, , drop = FALSE]))
      colMeans(x[, design$assign == number, drop = FALSE])
    })
    list(grid = grid, rows = do.call(rbind, rows))
  }, variables, seq_along(variables) - 1)
}

# A cell's mean design row, term by term, over the points whose levels are all in the fit.
mean_row <- function(blocks, design, tables) {
  unlist(lapply(tables, function(table) {
    weight <- 1
    for (block in blocks) {
      usable <- block$weight * in_fit(design, block$points)
      shared <- intersect(names(table$grid), names(block$points))
      keys <- key(table$grid[shared])
      total <- tapply(usable, factor(key(block$points[shared]), unique(keys)), sum, default = 0)
      weight <- weight * total[match(keys, names(total))] / sum(usable)
    }
    colSums(as.vector(weight) * table$rows)
  }))
}
{{if not has_grid}}

# The cells' means on the link scale, with random effects at zero.
means_of <- function(design, blocks) {
  rows <- do.call(rbind, lapply(blocks, mean_row, design, term_tables(design)))
  linear(design, rows, known = complete.cases(rows))
}
{{end}}

## part_averages
{{if is_marked}}
verdicts <- lapply(seq_len(nrow(cells)), split_by_verdict, {{free}}, presence_marks)
presence_means <- means_of(presence_design, lapply(verdicts, `[[`, "blocks"))
{{else}}
{{part}}_means <- means_of({{part}}_design, lapply(seq_len(nrow(cells)), blocks_of, {{free}}))
{{end}}
{{if kept}}{{part}}_means <- with_modes({{part}}_means, {{part}}_effects$kept[[1]], places)
{{if zeros}}
zeros_means <- means_of(zeros_design, lapply(seq_len(nrow(cells)), blocks_of, {{zeros_free}}))
{{if kept}}zeros_means <- with_modes(zeros_means, model_effects$kept[[2]], places)
model_means <- with_zeros(model_means, zeros_means)
{{end}}
{{means_vcov}}

## means_vcov
{{part}}_means$vcov <- {{part}}_means$rows %*% {{part}}_vcov %*% t({{part}}_means$rows)
