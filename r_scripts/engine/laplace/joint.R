# A delta model whose two parts are one fit: see pyglmm_bridge/engine/joint.py. Each of the `parts` has the
# `data`, `specification`, `cell` and `field` of fit_sparse(), and each record's `row` among the distinct rows
# of the whole, none of which spans two of the part's own. `offset` is as in families/delta.R.
# Returns each part's fit in the shape of fit.R, and the `vcov` and any `field` posterior of the whole.
fit_joint <- function(parts, offset, start) {
  if (!is.null(start)) start <- unserialize(as.raw(start))
  fit_or_reason({
    rows <- max(parts$presence$row, parts$positive$row)
    predictors <- Map(joint_predictor, parts, names(parts), rows)
    specification <- replace(parts$positive$specification, "family", "delta")
    specification$smooths <- lapply(parts, function(part) part$specification$smooths$cond)
    fit <- laplace_best(predictors, joint_likelihood(predictors, parts, offset), specification, start)
    joint_estimates(laplace_estimates(fit, fit$predictors, specification), parts)
  })
}

# A part's predictor is made from its own records, as if it stood alone. `spread` takes its distinct rows to
# those of the whole.
joint_predictor <- function(part, name, rows) {
  design <- linear_design("cond", part$data, part$specification, part$cell)
  design$prefix <- paste0(name, "~")
  predictor <- laplace_predictor(design, "cond", part$data, part$specification, part$cell)
  first <- !duplicated(part$row)
  spread <- Matrix::sparseMatrix(part$row[first], part$cell[first], x = 1, dims = c(rows, max(part$cell)))
  predictor$records[c("cell", "rows")] <- list(part$row, rows)
  predictor$x <- spread %*% predictor$x
  c(predictor, list(field = part$field, spread = spread, first_row = part$row[first_rows(part$cell)]))
}

joint_likelihood <- function(predictors, parts, offset) {
  own <- Map(laplace_likelihood, lapply(predictors, `[[`, "records"), lapply(parts, `[[`, "specification"))
  seen <- lapply(predictors, function(predictor) Matrix::rowSums(predictor$spread) > 0)
  delta_likelihood(own, do.call(cbind, unname(seen)), offset)
}

# A block that was made for a part's own rows, on those of the whole.
joint_block <- function(block, spread) {
  prepare <- block$prepare
  own <- function(values) drop(sparse_cross(spread, values))
  block$prepare <- function(scores, weights, earlier) prepare(own(scores), own(weights), earlier)
  replace(block, "z", list(spread %*% block$z))
}

# The prior has no entries between the two parts' fields, but the bias correction needs their covariance
# within each triangle. Returns those places of the Hessian, in the shape of a block.
joint_blanks <- function(model, predictors, elements) {
  blocks <- Filter(function(block) block$is_field, model$blocks)
  if (length(blocks) < 2 || nrow(model$likelihood$layers) == 2) {
    return(NULL)
  }
  layers <- lapply(predictors, function(predictor) field_layers(predictor$field))
  terms <- expand.grid(lapply(layers, function(own) seq_len(ncol(own))))
  pairs <- unique(cbind(c(layers[[1]][, terms[[1]]]), c(layers[[2]][, terms[[2]]])))
  between <- field_between(elements, pairs[, 1], pairs[, 2], elements$adjacent)
  columns <- lapply(blocks, `[[`, "columns")
  list(list(columns = unlist(unname(columns)), i = between$i, j = length(columns[[1]]) + between$j))
}

# The likelihood, the count of parameters and the verdict on the search are the whole's in both parts.
joint_estimates <- function(found, parts) {
  shared <- found[c("loglik", "parameters", "gradient", "optimiser_ok", "hessian_ok")]
  shared$start <- as.integer(serialize(found$start, NULL))
  families <- list(presence = list(sigma = 1), positive = found[c("sigma", "family_parameters")])
  each <- lapply(setNames(nm = names(parts)), function(name) {
    own <- found$predictors[[name]]
    c(shared, Filter(length, families[[name]]), list(
      predictors = list(cond = own), nobs = length(parts[[name]]$cell), singular = own$is_singular,
      field = found$field$parts[[name]]
    ))
  })
  list(parts = each, vcov = found$joint, field = found$field$whole)
}

# The posterior of posterior.R for each of the `parts`, and for the `whole`. The quantities of the whole are
# those of each part in turn, and its `local` is between the two parts' fields.
joint_posterior <- function(fit, predictors, blocks, family) {
  model <- fit$model
  names <- paste0(names(predictors), "~field")
  parts <- lapply(setNames(1:2, names(predictors)), function(k) {
    own <- joint_part(fit, predictors[[k]], k, model$blocks[[names[k]]])
    field_posterior(own, predictors[[k]]$picks, blocks[[names[k]]], if (k == 2) family)
  })
  of_parts <- function(name) lapply(parts, function(part) get(name, part$private))
  layers <- model$likelihood$layers
  rows <- nrow(model$x) / nrow(layers)
  private <- list2env(modifyList(as.list(parts[[1]]$private), list(
    to_effects = do.call(cbind, of_parts("to_effects")), root = do.call(rbind, of_parts("root")),
    design = model$joint$design[seq_len(2 * rows), , drop = FALSE]
  )))
  picks <- do.call(cbind, lapply(predictors, `[[`, "picks"))
  fields <- lapply(1:2, function(k) {
    list(field = predictors[[k]]$field, columns = model$blocks[[names[k]]]$columns)
  })
  variances <- if (is.null(fit$variances)) numeric(nrow(model$x)) else fit$variances
  list(parts = parts, whole = list(
    mode = c(parts[[1]]$mode, parts[[2]]$mode), skew = c(parts[[1]]$skew, parts[[2]]$skew),
    inner = sparse_cross(private$to_effects, laplace_solve_inner(fit$factor, picks)) * fit$integrated,
    local = if (nrow(layers) > 2) field_local(fit, fields[[1]], fields[[2]]) else numeric(),
    outer_root = private$root, row_variances = unstacked_covariances(variances, layers), private = private
  ))
}

# The fit as one part sees it: with one predictor, on the part's own distinct rows, and one field `block`.
joint_part <- function(fit, predictor, k, block) {
  rows <- (k - 1) * nrow(predictor$x) + predictor$first_row
  model <- fit$model
  model$joint$design <- model$joint$design[rows, , drop = FALSE]
  model[c("x", "further")] <- lapply(model[c("x", "further")], function(x) x[rows, , drop = FALSE])
  model$likelihood$layers <- diag(1)
  model$blocks[["field"]] <- block
  replace(fit, c("model", "field", "variances"), list(model, predictor$field, fit$variances[rows]))
}
