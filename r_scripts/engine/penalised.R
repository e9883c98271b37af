# Models with smooths or spatial fields, by the Laplace engine. Smooths alone are fitted as by
# mgcv::gam(method = "REML"), and fields as by sdmTMB. `field` is as in laplace_field.R, or NULL.
# The coefficients are the parametric ones, and then each smooth's, in mgcv's own basis.
penalised_estimates <- function(data, specification, cell, start, field) {
  frame <- model.frame(as_formula(specification$fixed$cond), data, drop.unused.levels = TRUE)
  records <- sparse_records(data, specification, frame, cell)
  rows <- first_rows(cell)
  contrasts <- codings(specification)
  plain <- slot_design(frame, rows, if (length(contrasts)) contrasts)
  smooths <- if (length(specification$smooths)) smooth_terms(specification, data, rows)
  design <- smooth_design(plain, smooths)
  basis <- sparse_basis(design, records$sizes)
  basis$x <- slot_matrix(basis$slots, sparse = TRUE)
  grouped <- laplace_terms(as_formula(specification$sides$cond), data[rows, , drop = FALSE], cell)
  wiggles <- smooth_blocks(smooths)
  likelihood <- laplace_family(
    specification$family, specification$link, records$y, records$offset, records$weights, cell, length(rows),
    specification$power
  )
  if (!identical(start$terms, design$names[basis$kept])) start$beta <- NULL
  fit <- penalised_optimum(basis, c(grouped, wiggles), likelihood, specification$reml, start, field)
  model <- fit$model

  layout <- smooth_layout(smooths, length(plain$names))
  own <- c(model$fixed, unlist(lapply(model$blocks[names(wiggles)], `[[`, "columns"), use.names = FALSE))
  columns <- seq_along(design$names)
  map <- cbind(layout$map[, basis$kept, drop = FALSE] %*% basis$back, layout$map[, -columns, drop = FALSE])
  picks <- matrix(0, length(fit$effects), nrow(map))
  picks[own, ] <- t(map)
  found <- penalised_summary(fit, basis, names(grouped), specification)
  found$beta <- drop(map %*% fit$effects[own])
  found$fitted <- make.link(specification$link)$linkinv(found$eta <- fit$eta[cell] + records$offset)

  if (length(smooths) || is.null(field)) {
    spread <- smooth_spread(fit, picks, records, found, specification)
    vcov <- spread$vcov
    found$smooths <- smooth_table(layout$copies, found$beta, spread)
    found$bases <- lapply(smooths, function(smooth) as.integer(serialize(smooth$object, NULL)))
    found[c("edf", "dispersion")] <- list(spread$edf, spread$dispersion)
  }
  if (!is.null(field)) {
    found$field <- field_posterior(fit, picks, specification$family == "gaussian")
    vcov <- found$field$vcov
  }
  aliased <- setdiff(seq_along(plain$names), basis$kept)
  found$beta[aliased] <- NA
  known <- !is.na(found$beta)
  numbered <- lapply(layout$copies, function(copy) paste0(copy$label, ".", seq_along(copy$coefficients)))
  found$start$terms <- design$names[basis$kept]
  found$start <- as.integer(serialize(found$start, NULL))
  found[c("vcov", "terms", "nobs", "null", "parametric")] <- list(
    unname(vcov + t(vcov))[known, known, drop = FALSE] / 2, c(plain$names, unlist(numbered)), length(cell),
    layout$map[, columns, drop = FALSE] %*% basis$null, length(plain$names)
  )
  found
}

# The last evaluation, with its `model` and the `field` as fitted. A field whose variance ends at zero is
# dropped, and the rest fitted again, since it would leave the range undetermined.
penalised_optimum <- function(basis, blocks, likelihood, reml, start, field) {
  has_fields <- function() !is.null(field) && (field$constant || field$by_year != "off")
  elements <- if (has_fields()) field_elements(field$vertices, field$triangles)
  repeat {
    every <- c(blocks, if (has_fields()) list(field = field_block(field, elements)))
    model <- laplace_begin(laplace_model(basis, every, likelihood), basis, start)
    is_alike <- identical(start$shape, penalised_shape(model))
    if (is_alike) model$outer$hessian <- start$hessian
    found <- penalised_search(model, reml, measured = !is.null(field))
    if (!has_fields()) break
    lost <- c(field$constant, field$by_year != "off")
    lost[lost] <- found$par[model$blocks$field$parameters[1 + seq_len(sum(lost))]] < 1e-6
    if (!any(lost)) break
    field[c("constant", "by_year")] <- list(field$constant && !lost[1], if (lost[2]) "off" else field$by_year)
  }
  c(found, list(model = model, field = field, integrated = reml || length(every) > 0))
}

# What two fits must share for one's curvature to guide the other's search.
penalised_shape <- function(model) {
  list(lapply(model$blocks, `[[`, "parameters"), names(model$likelihood$par))
}

# mgcv's covariance takes the variances as known, so only with fields need their curvature be `measured`.
penalised_search <- function(model, reml, measured) {
  if (!reml && length(model$blocks) > 0) {
    return(laplace_marginally(model, laplace_settle))
  }
  objective <- laplace_objective(model, model$joint, model$effects, integrate = reml)
  measure <- if (measured) function(at, free) laplace_curvature(objective, at, free)
  found <- c(laplace_settle(objective, model$outer, measure), list(system = model$joint))
  laplace_check_separation(model, found)
  found
}

# What laplace_estimates() says of the family and the random terms, and a start for every block.
penalised_summary <- function(fit, basis, grouped, specification) {
  model <- fit$model
  fit$vcov <- diag(length(model$fixed))
  found <- laplace_estimates(
    replace(model, "blocks", list(model$blocks[grouped])), basis, fit, specification$family == "gaussian"
  )
  found$start$variances <- lapply(model$blocks, function(block) {
    own <- block$parameters
    block$describe(fit$par[own], fit$effects[block$columns], !fit$free[own])$covariance
  })
  found$start$modes <- lapply(model$blocks, function(block) fit$effects[block$columns])
  if (isTRUE(fit$is_curved) && all(fit$free) && length(fit$par) == length(model$outer$par)) {
    found$start[c("hessian", "shape")] <- list(fit$hessian, penalised_shape(model))
  }
  found$hessian_ok <- !isFALSE(fit$is_curved)
  c(found, list(family_parameters = if (!is.null(found$power)) list(`Tweedie power` = found$power)))
}
