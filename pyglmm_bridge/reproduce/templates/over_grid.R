## over_grid
# `points` has each of the grid's cells in each year. A variable that the grid lacks is held or averaged, in
# each of the `places`: the combinations of the year and the grid's factors.
{{if habitat}}
# The grid is the habitat: each area's own records, of all years.
found <- distinct({{population}}, {{columns}})
grid <- found$rows[{{columns}}]
grid${{grid_size}} <- found$n
{{else}}
grid <- read.csv(
  "space_grid.csv",
  check.names = FALSE, na.strings = character(),
  colClasses = {{classes}}
)
{{renamed}}
{{end}}
{{if grid_by_year}}
points <- grid[grid${{year}} %in% years, ]
{{else}}
points <- grid[rep(seq_len(nrow(grid)), length(years)), ]
points${{year}} <- rep(years, each = nrow(grid))
{{end}}
covariates <- {{covariates}}
factors <- {{factors}}
places <- put(unique(points[factors]), held[setdiff(names(held), factors)])
place <- match(key(points[factors]), key(places[factors]))

# Each point's share of its cell, which is a year, or a year and an area.
cell <- match(key(points[names(cells)]), key(cells))
share <- points${{grid_size}} / ave(points${{grid_size}}, cell, FUN = sum)
by_cell <- sparseMatrix(seq_along(cell), cell, x = share, dims = c(length(cell), nrow(cells)))

# A design's rows at the points. `blocks` are each place's.
rows_at_points <- function(design, blocks) {
  tables <- term_tables(design)
  x <- do.call(rbind, lapply(blocks, mean_row, design, tables))[place, , drop = FALSE]
  for (term in which(vapply(design$variables, function(used) any(used %in% covariates), NA))) {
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
  linear(design, x, known = complete.cases(x))
}
each_place <- function(free) lapply(seq_len(nrow(places)), blocks_of, free)
{{if space}}

{{grid_with_fields}}
{{end}}

## grid_with_fields
# A part's columns and predictors at the points. `unknown` is NA where the model cannot say, and else 0.
at_points <- function(fit, ...) {
  found <- Map(rows_at_points, pluck(fit$predictors, "design"), list(...))
  positions <- list(points${{grid_x_km}}, points${{grid_y_km}}, points)
  z <- columns_at(fit$predictors, pluck(found, "rows"), positions)
  list(z = z, eta = matrix(z %*% fit$effects, nrow(points)), unknown = 0 * rowSums(sapply(found, `[[`, "eta")))
}

# A part enters a cell as the mean of `times` x its family's mean. Returns the covariance of those means, and
# each one's `bias`. `by_theta` has the slopes of log(times) in the family's parameters.
part_in_cells <- function(fit, family, at, times, by_theta = 0 * fit$theta) {
  times <- times + at$unknown
  weights <- by_cell * replace(times, is.na(times), 0)
  among <- if (is.null(family$among)) function(some) family$mean else family$among  # the mean at some points
  now <- derivatives(among(TRUE), at$eta)
  plain <- as.vector(crossprod(weights, now$value))
  by_eta <- do.call(rbind, apply(now$first, 2, function(slope) weights * slope, simplify = FALSE))
  bias <- 0 * plain
  {{if bias_correct}}
  # The epsilon method (Thorson and Kristensen 2016): add epsilon times a mean to the loss, and the integral's
  # slope in epsilon is that mean's expected value.
  for (one in which(plain > 0)) {
    some <- weights[, one] > 0
    weight <- weights[some, one] / plain[one]
    z <- at$z[rep(some, ncol(at$eta)), , drop = FALSE]
    value <- function(epsilon) {
      fit$value_with(list(z = z, f = function(eta) epsilon * weight * among(some)(eta), rows = sum(some)))
    }
    bias[one] <- plain[one] * ((value(1e-3) - value(-1e-3)) / 2e-3 - 1)
  }
  {{end}}
  list(vcov = fit$covariance(crossprod(at$z, by_eta), outer(by_theta, plain)), bias = bias)
}

## grid_values
{{part}} <- at_points({{part}}_fit, {{places}})
{{if corrected}}
variance <- exp(2 * {{part}}_fit$theta)
{{part}}_psi <- exp(variance / 2)  # from the median to the mean
{{end}}
rate <- c({{part}}_family$mean({{part}}$eta)){{psi}} + {{part}}$unknown
{{if presence_fitted}}
{{if marked}}
{{grid_verdicts}}
presence <- at_points(presence_fit, lapply(verdicts, `[[`, "blocks"))
{{else}}
sure <- 0
regular <- rep(1, nrow(points))
presence <- at_points(presence_fit, each_place({{presence_free}}))
{{end}}
chance <- sure + ifelse(regular > 0, regular * c(presence_family$mean(presence$eta)) + presence$unknown, 0)
{{all_positive_cells}}
chance[is.na(chance) & all_positive[cell]] <- 1
rate[chance %in% 0] <- 0
{{if not joint}}presence_means <- part_in_cells(presence_fit, presence_family, presence, regular * rate)
{{else}}
chance <- 1
{{end}}
{{if joint}}
{{joint_in_cells}}
{{else}}
{{if corrected}}{{part}}_means <- part_in_cells({{part}}_fit, {{part}}_family, {{part}}, chance{{psi}}, variance)
{{if not corrected}}{{part}}_means <- part_in_cells({{part}}_fit, {{part}}_family, {{part}}, chance)
{{end}}
plain <- as.vector(tapply(share * chance * rate, factor(cell, seq_len(nrow(cells))), sum))
value <- plain + {{biases}}
{{slopes}} <- value / plain  # a corrected value keeps the relative error of the plain one
{{if has_constant}}value <- value - constant
