# The fixed effects of one linear predictor, in one shape for all model classes: how to make its
# design rows for any data, which combinations it can estimate, and their covariance.

# What it takes to repeat a design on new data: centres, bases, levels and contrasts.
design_recipe <- function(text, data, contrasts = list()) {
  frame <- model.frame(as_formula(text), data, drop.unused.levels = TRUE)
  contrasts <- contrasts[names(contrasts) %in% names(frame)]
  terms <- terms(frame)
  attr(terms, "predvars") <- freeze_levels(attr(terms, "predvars"), data)
  list(
    terms = terms, levels = .getXlevels(terms, frame),
    contrasts = if (length(contrasts)) contrasts
  )
}

# factor() and cut() take their levels from whatever values they are given, so these are written in.
freeze_levels <- function(code, data) {
  if (!is.call(code)) {
    return(code)
  }
  code <- as.call(lapply(code, freeze_levels, data))
  name <- deparse1(code[[1]])
  value_of <- function(part) eval(part, data, formula_environment())
  if (name %in% c("factor", "as.factor", "ordered", "as.ordered")) {
    code <- match.call(factor, code)
    code[[1]] <- as.name(sub("as.", "", name, fixed = TRUE))
    if (is.null(code$levels)) code$levels <- levels(factor(value_of(code$x)))
  } else if (name == "poly" && !is.null(code$coefs)) {
    # With its coefficients given, poly() would take the matrix that scale() makes for several variables.
    code <- match.call(poly, code)
    if (is.numeric(code$coefs$alpha)) code$x <- call("drop", code$x)
  } else if (name == "cut") {
    code <- match.call(cut.default, code)
    if (length(classes <- value_of(code$breaks)) == 1) {
      ends <- range(value_of(code$x))
      margins <- c(-1, numeric(classes - 1), 1) * diff(ends) / 1000
      code$breaks <- seq(ends[1], ends[2], length.out = classes + 1) + margins
    }
  }
  code
}

has_level <- function(code, data) {
  !is.na(eval(str2lang(code), data, formula_environment()))
}

count_values <- function(code, data) {
  length(unique(eval(str2lang(code), data, formula_environment())))
}

# The rows carry the new data's own offset as an attribute. `only` picks some, once the variables are made.
design_rows <- function(recipe, new, only = NULL) {
  frame <- model.frame(recipe$terms, new, xlev = recipe$levels, na.action = na.pass)
  if (!is.null(only)) {
    frame <- frame[only, , drop = FALSE]
    new <- new[only, , drop = FALSE]
  }
  for (name in names(Filter(anyNA, frame[names(recipe$levels)]))) {
    values <- new[is.na(frame[[name]]), intersect(all.vars(str2lang(name)), names(new)), drop = FALSE]
    shown <- toString(format(values[1, , drop = FALSE]))
    refuse_data("new: the fit has no level of ", name, " for ", shown, ".")
  }
  rows <- model.matrix(recipe$terms, frame, contrasts.arg = recipe$contrasts)
  if (length(recipe$smooths)) rows <- with_smooth_rows(rows, recipe, new)
  structure(rows, offset = model.offset(frame))
}

# `beta` has an NA for each aliased column. `part` is cond, zi or disp.
linear_part <- function(private, part) {
  if (is.null(private$linear[[part]])) {
    private$linear[[part]] <- make_linear_part(private, part)
  }
  private$linear[[part]]
}

# What the fit itself reported, where that can answer in place of R's model. See fit_again().
reported <- function(private, parts) {
  if (identical(parts, "cond")) private$reported
}

model_coefficients <- function(model, part, columns) {
  beta <- if (inherits(model, "glmmTMB")) glmmTMB::fixef(model)[[part]] else fixed_effects(model)
  if (!length(columns)) beta <- numeric()
  stopifnot("the design's columns are not the model's" = names(beta) %in% columns)
  if (identical(names(beta), columns)) beta else beta[as.character(columns)]
}

make_linear_part <- function(private, part) {
  specification <- private$specification
  fixed <- if (is.null(specification$fixed[[part]])) "~1" else specification$fixed[[part]]
  linear <- design_recipe(fixed, private$data, codings(specification))
  if (specification$fitter == "gam") linear$smooths <- gam_smooths(private$model)
  design <- design_rows(linear, private$data, only = 1)
  beta <- reported(private, part)$beta
  if (is.null(beta)) beta <- model_coefficients(private$model, part, colnames(design))
  stopifnot("the design's columns are not the fit's" = length(beta) == ncol(design))
  beta <- beta * part_unit(private, part)
  kept <- !is.na(beta)
  linear$codings <- attr(design, "contrasts")
  linear[c("names", "assign", "beta", "kept")] <- list(
    as.character(colnames(design)), attr(design, "assign"), unname(beta), unname(kept)
  )
  if (!all(kept)) {
    design <- design_rows(linear, private$data)
    linear$scale <- sqrt(colMeans(design^2))
    linear$filled <- linear$scale > 0
    linear$scale[!linear$filled] <- 1
    scaled <- sweep(design, 2, linear$scale, "/")
    linear$aliases <- qr.coef(qr(scaled[, kept, drop = FALSE], LAPACK = TRUE), scaled[, !kept, drop = FALSE])
  }
  linear
}

# How far each row reaches outside what the data can estimate; a row of zeros is estimable. Columns
# are scaled first, or a covariate with large values would hide an empty cell.
overreach <- function(linear, rows) {
  if (all(linear$kept)) {
    return(matrix(0, nrow(rows), 0))
  }
  scaled <- sweep(rows, 2, linear$scale, "/")
  beyond <- scaled[, !linear$kept, drop = FALSE] - scaled[, linear$kept, drop = FALSE] %*% linear$aliases
  beyond[which(abs(beyond) <= 1e-7 * sqrt(rowSums(scaled^2)))] <- 0
  beyond
}

# The combinations of columns that are zero in every record.
null_space <- function(linear) {
  null <- diag(length(linear$kept))[, !linear$kept, drop = FALSE]
  null[linear$kept, ] <- -linear$aliases * outer(1 / linear$scale[linear$kept], linear$scale[!linear$kept])
  sparse_tidy_null(null, which(!linear$kept), linear$scale^2 * linear$filled)
}

estimated_terms <- function(private, part) {
  linear <- linear_part(private, part)
  sprintf("%s%s", if (part == "cond") "" else paste0(part, "~"), make.unique(linear$names)[linear$kept])
}

# The covariance of the estimated fixed effects of `parts`, side by side.
joint_vcov <- function(private, parts) {
  if (!is.null(known <- reported(private, parts))) {
    return(known$vcov)
  }
  model <- private$model
  if (!inherits(model, "glmmTMB")) {
    covariance <- vcov_of(model)
    kept <- !is.na(fixed_effects(model))
    return(unname(if (nrow(covariance) == length(kept)) covariance[kept, kept, drop = FALSE] else covariance))
  }
  if (is.null(private$covariance)) private$covariance <- vcov(model, full = TRUE)
  known <- sub("^d~", "disp~", rownames(private$covariance))
  # With a fixed Tweedie power, glmmTMB 1.1.14 leaves its own names on the rows.
  is_unnamed <- "betadisp" %in% known && !any(startsWith(known, "disp~"))
  if (is_unnamed) known[known == "beta"] <- estimated_terms(private, "cond")
  known <- make.unique(known)
  places <- match(unlist(lapply(parts, estimated_terms, private = private)), known)
  stopifnot("the covariance lacks a fixed effect" = !is.na(places))
  unname(as.matrix(private$covariance)[places, places, drop = FALSE]) * tcrossprod(term_units(private, parts))
}

term_units <- function(private, parts) {
  unlist(lapply(parts, function(part) rep(part_unit(private, part), sum(linear_part(private, part)$kept))))
}
