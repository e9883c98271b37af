## over_grid
# The grid ----

# `points` has each of the grid's cells in each year. A variable that the grid lacks is held or averaged, in
# each of the `places`: the combinations of the year and the grid's factors.
grid <- read.csv(
  "space_grid.csv",
  check.names = FALSE, na.strings = character(),
  colClasses = {{classes}}
)
{{renamed}}
{{points}}
covariates <- {{covariates}}
factors <- {{factors}}
places <- put(unique(points[factors]), held[setdiff(names(held), factors)])
place <- match(key(points[factors]), key(places[factors]))

# Each point's share of its cell, which is a year, or a year and an area.
cell <- match(key(points[names(cells)]), key(cells))
share <- points${{size}} / ave(points${{size}}, cell, FUN = sum)
by_cell <- sparseMatrix(seq_along(cell), cell, x = share, dims = c(length(cell), nrow(cells)))

# A part's rows at the points, with other random effects at zero, and its linear predictor there.
at_points <- function(design, fit, blocks) {
  tables <- term_tables(design)
  x <- do.call(rbind, lapply(blocks, mean_row, design, tables))[place, , drop = FALSE]
  terms <- c(labels(design$terms), design$labels)
  for (term in which(vapply(terms, function(label) any(all.vars(str2lang(label)) %in% covariates), NA))) {
    levels <- tables[[term + 1]]$grid
    weights <- lapply(blocks, mean_row, design, list(list(grid = levels, rows = diag(nrow(levels)))))
    weights <- do.call(rbind, weights)[place, , drop = FALSE]
    columns <- design$assign == term
    x[, columns] <- 0 * rowSums(weights)
    for (level in which(colSums(weights, na.rm = TRUE) > 0)) {
      some <- which(weights[, level] > 0)
      here <- put(records[rep(1, length(some)), ], c(held, levels[level, , drop = FALSE]))
      here[covariates] <- points[some, covariates]
      x[some, columns] <- x[some, columns] + weights[some, level] * design_rows(design, here)[, columns]
    }
  }
  found <- linear(design, x, known = complete.cases(x))
  z <- cbind(
    Matrix(found$rows %*% fit$map, sparse = TRUE),
    sparseMatrix(integer(), integer(), x = numeric(), dims = c(nrow(x), fit$random)),
    field_columns(points${{x}}, points${{y}}, points${{year}}, fit$field, fit$by_year)
  )
  list(z = z, eta = found$eta + as.vector(z %*% fit$effects))
}

# A part enters a cell as the mean of `times` x inverse(eta) x psi. Returns the covariance of those means,
# from the effects given the outer parameters and then from those parameters; and each one's `bias`.
part_in_cells <- function(fit, z, inverse, times, psi = function(outer) 1) {
  weights <- by_cell * replace(times, is.na(times), 0)
  now <- inverse(as.vector(z %*% fit$effects))
  means <- function(outer) {
    psi(outer) * as.vector(crossprod(weights, inverse(as.vector(z %*% fit$mode_at(outer)$effects))$f))
  }
  plain <- means(fit$outer)
  vcov <- matrix(0, nrow(cells), nrow(cells))
  if (ncol(fit$root)) {
    vcov <- tcrossprod(differences(function(by) means(fit$outer + drop(fit$root %*% by)), 0 * fit$root[1, ], 1e-3))
  }
  if (length(fit$inner)) {
    gradient <- psi(fit$outer) * as.matrix(crossprod(z[, fit$inner], weights * now$g))
    vcov <- vcov + crossprod(gradient, as.matrix(solve(fit$factor, gradient)))
  }
  bias <- 0 * plain
  {{epsilon}}
  list(vcov = vcov, bias = bias)
}

## epsilon
# The epsilon method (Thorson and Kristensen 2016): add epsilon times a mean to the loss, and the integral's
# slope in epsilon is that mean's expected value.
for (one in which(plain > 0)) {
  some <- which(weights[, one] > 0)
  weight <- weights[some, one] * psi(fit$outer) / plain[one]
  tilted <- function(epsilon) {
    more <- function(eta) lapply(inverse(eta), `*`, epsilon * weight)
    fit$mode_at(fit$outer, z[some, , drop = FALSE], more)$value
  }
  bias[one] <- plain[one] * (differences(tilted, 0, 1e-3) - 1)
}

## points_in_every_year
points <- grid[rep(seq_len(nrow(grid)), length(years)), ]
points${{year}} <- rep(years, each = nrow(grid))

## points_by_year
points <- grid[grid${{year}} %in% years, ]

## grid_rate
{{part}} <- at_points({{part}}_design, {{part}}_fit, lapply(seq_len(nrow(places)), blocks_of, {{free}}))
psi <- function(outer) {{psi}}
rate <- exp({{part}}$eta) * psi({{part}}_fit$outer)
chance <- 1

## grid_verdicts
# Sure points keep their weight, at a presence of 1, and the model gives that of the regular ones.
verdicts <- lapply(seq_len(nrow(places)), split_by_verdict, {{free}}, presence_marks)
sure <- sapply(verdicts, `[[`, "sure")[place]
regular <- sapply(verdicts, `[[`, "regular")[place]
presence <- at_points(presence_design, presence_fit, lapply(verdicts, `[[`, "blocks"))

## grid_regular
sure <- 0
regular <- rep(1, nrow(points))
presence <- at_points(presence_design, presence_fit, lapply(seq_len(nrow(places)), blocks_of, {{free}}))

## grid_presence
inverse_link <- with_derivatives(quote({{inverse}}))
chance <- sure + ifelse(regular > 0, regular * inverse_link(presence$eta)$f, 0)
{{all_positive}}
chance[is.na(chance) & all_positive[cell]] <- 1
rate[chance %in% 0] <- 0
presence_means <- part_in_cells(presence_fit, presence$z, inverse_link, regular * rate + 0 * presence$eta)

## grid_value
{{part}}_means <- part_in_cells(
  {{part}}_fit, {{part}}$z, with_derivatives(quote(exp(eta))), chance + 0 * {{part}}$eta, psi
)
plain <- as.vector(tapply(share * chance * rate, factor(cell, seq_len(nrow(cells))), sum))
value <- plain + {{biases}}
{{slopes}} <- value / plain  # a corrected value keeps the relative error of the plain one
{{constant}}
