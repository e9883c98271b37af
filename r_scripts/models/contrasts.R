# Least-squares means and their contrasts. emmeans is handed finished linear functions under plain
# names, so it has nothing to guess: no data, nesting, offset, transformation or df method.

grid_quantity <- function(private, grid) {
  rows_on <- function(grid) Map(function(part) averaged_design(private, part, grid), grid$parts)
  rows <- rows_on(grid)
  if (!is.null(trend <- grid$trend)) {
    grid$values[[trend$var]] <- grid$values[[trend$var]] + trend$step
    rows <- Map(function(after, before) (after - before) / trend$step, rows_on(grid), rows)
  }
  quantity(private, grid$component, rows, grid$offsets)
}

marginal_means <- function(private, grid, df_method) {
  inference <- fixed_inference(private, df_method, joint_vcov(private, grid$parts))
  describe_quantity(grid_quantity(private, grid), inference)
}

# Each of `families` has the `rows` of the grid that are compared with each other, a `method` and a
# `ref`. `undo` is NULL, or each mean's `value` and `slope` on the scale on which it is compared.
contrast_means <- function(private, grid, df_method, families, adjust, level, undo) {
  inference <- fixed_inference(private, df_method, joint_vcov(private, grid$parts))
  found <- grid_quantity(private, grid)
  if (!is.null(undo)) {
    known <- is_estimable(found)
    found <- list(
      value = ifelse(known, undo$value, 0), gradient = found$gradient * ifelse(known, undo$slope, 0),
      beyond = diag(nrow = length(known))[, !known, drop = FALSE]
    )
  }
  use_seed(1) # the multivariate t is integrated by simulation
  lapply(families, function(family) {
    means <- as_emm_grid(found, family$rows, inference, transformed = !is.null(undo))
    compared <- do.call(emmeans::contrast, c(list(means, family$method), ref = family$ref, adjust = adjust))
    table <- summary(compared, infer = c(TRUE, TRUE), level = level)
    columns <- setNames(lapply(table[-1], as.numeric), c(
      "estimate", "se", "df", "lower", "upper", "statistic", "p_value"
    ))
    # emmeans' notes on the adjustment are those that it does not make without one.
    usual <- attr(summary(compared, infer = c(TRUE, TRUE), level = level, adjust = "none"), "mesg")
    notes <- as.character(setdiff(attr(table, "mesg"), usual))
    c(list(contrast = as.character(table[[1]]), notes = notes), columns)
  })
}

# emmeans' contrasts among the `size` levels of one factor, with a column of coefficients for each.
factor_contrasts <- function(size, method, ref) {
  means <- emmeans::emmobj(numeric(size), diag(size), levels = cell_codes(seq_len(size)), linfct = diag(size))
  compared <- do.call(emmeans::contrast, c(list(means, method), ref = ref))
  list(labels = as.character(compared@grid[[1]]), coefficients = unname(t(compared@linfct)))
}

# Python puts the levels in place of these.
cell_codes <- function(rows) {
  list(cell = sprintf("QC%dq", rows - 1))
}

# The means themselves are the coefficients. Each direction of overreach is a further coefficient,
# an unknown one, so a contrast is estimable just when they all cancel.
as_emm_grid <- function(found, rows, inference, transformed) {
  gradient <- found$gradient[rows, , drop = FALSE]
  size <- length(rows)
  if (transformed) {
    # As emmeans does after a change of scale, a contrast takes the least df of its means.
    each <- inference$df(gradient)
    df <- function(k, dfargs) min(Inf, each[zapsmall(k) != 0])
  } else {
    df <- function(k, dfargs) inference$df(k %*% gradient)
  }
  means <- emmeans::emmobj(
    found$value[rows], gradient %*% tcrossprod(inference$vcov, gradient),
    levels = cell_codes(rows), linfct = diag(nrow = size), dffun = df, dfargs = list()
  )
  beyond <- found$beyond[rows, , drop = FALSE]
  beyond <- beyond[, colSums(beyond != 0) > 0, drop = FALSE]
  if (ncol(beyond)) {
    means@bhat <- c(means@bhat, rep(NA, ncol(beyond)))
    means@linfct <- cbind(means@linfct, 1000 * sweep(beyond, 2, apply(abs(beyond), 2, max), "/"))
    means@nbasis <- rbind(matrix(0, size, ncol(beyond)), diag(nrow = ncol(beyond)))
  }
  means
}
