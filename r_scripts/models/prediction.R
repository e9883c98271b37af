# Predictions, with their standard errors where `df_method` is given. `groups` has an entry for each part that
# the component needs, which maps each wanted group to the one-sided formulas that make its effects' columns.
predict_rows <- function(private, new, component, groups, allow_new_levels, df_method) {
  parts <- setNames(nm = names(groups))
  rows <- lapply(parts, function(part) design_rows(linear_part(private, part), new))
  random <- lapply(parts, function(part) random_rows(private, part, new, groups[[part]], allow_new_levels))
  shifts <- lapply(parts, function(part) {
    offset <- attr(rows[[part]], "offset")
    Reduce(`+`, lapply(random[[part]], `[[`, "value"), if (is.null(offset)) 0 else offset)
  })
  found <- quantity(private, component, rows, shifts)
  estimate <- replace(found$value, !is_estimable(found), NA)
  if (is.null(df_method)) {
    return(list(estimate = estimate))
  }
  if (all(lengths(random) == 0)) {
    return(describe_quantity(found, fixed_inference(private, df_method, joint_vcov(private, names(parts)))))
  }
  df <- if (df_method == "residual") residual_df(private) else Inf
  se <- sqrt(prediction_variance(private, found, random))
  list(estimate = estimate, se = se + 0 * estimate, df = df + 0 * estimate)
}

# For each group: each row's `level`, which is NA for a new one; what each effect is multiplied by, as
# `columns`; and the `value` that the modes add.
random_rows <- function(private, part, new, groups, allow_new_levels) {
  effects <- if (length(groups)) random_effects(private, part)
  sapply(names(groups), simplify = FALSE, function(group) {
    labels <- group_labels(str2lang(group), new)
    level <- match(labels, rownames(effects[[group]]))
    if (anyNA(level) && !allow_new_levels) {
      refuse_data(
        "new: the fit has no level '", labels[is.na(level)][1], "' of '", group, "'. ",
        "Pass allow_new_levels=True to give a new group an effect of zero."
      )
    }
    columns <- do.call(cbind, lapply(groups[[group]], function(text) {
      design_rows(design_recipe(text, private$data), new)
    }))[, names(effects[[group]]), drop = FALSE]
    value <- rowSums(columns * as.matrix(effects[[group]])[level, , drop = FALSE])
    list(level = level, columns = columns, value = unname(replace(value, is.na(level), 0)))
  })
}

group_labels <- function(group, new) {
  if (is.call(group) && as.character(group[[1]]) %in% c(":", "(")) {
    return(do.call(paste, c(lapply(as.list(group)[-1], group_labels, new), sep = ":")))
  }
  as.character(eval(group, new, formula_environment()))
}

# The variance of predictions, from the joint uncertainty of the fixed and the random effects.
prediction_variance <- function(private, found, random) {
  parts <- setNames(nm = names(Filter(length, random)))
  by_term <- lapply(parts, function(part) {
    wanted <- Filter(function(term) term$group %in% names(random[[part]]), random_terms_of(private, part))
    lapply(wanted, function(term) term_gradient(term, random[[part]][[term$group]], found$slopes[[part]]))
  })
  total <- function(terms, name) Reduce(`+`, lapply(terms, `[[`, name))
  z <- lapply(by_term, total, "z")
  make <- switch(private$specification$fitter, gam = gam_variance, glmmTMB = glmmtmb_variance, lme4_variance)
  variance <- make(private, names(random))
  # The solutions fill in, so a few rows are taken at a time.
  blocks <- split(seq_along(found$value), (seq_along(found$value) - 1) %/% 1000)
  total(unlist(by_term, recursive = FALSE), "new") + unlist(use.names = FALSE, lapply(blocks, function(rows) {
    variance(t(found$gradient[rows, , drop = FALSE]), lapply(z, function(own) own[, rows, drop = FALSE]))
  }))
}

# The gradient `z` in one term's modes. As in glmmTMB, a `new` level has the variance among levels instead.
term_gradient <- function(term, rows, slope) {
  x <- unname(rows$columns[, term$effects, drop = FALSE] * slope)
  seen <- !is.na(rows$level)
  z <- Matrix::sparseMatrix(
    c(term$places[rows$level[seen], ]), rep(which(seen), ncol(x)),
    x = c(x[seen, ]), dims = c(term$size, nrow(x))
  )
  list(z = z, new = ifelse(seen, 0, rowSums(x %*% term$covariance * x)))
}

# A part's random terms. Each has its `group`; its `effects`, as places among that group's; their
# `covariance`; and the `places` of its modes, levels x effects, among the `size` of the part's.
random_terms_of <- function(private, part) {
  model <- private$model
  tables <- random_effects(private, part)
  if (inherits(model, "gam")) {
    return(Map(function(group, table) {
      list(
        group = group, effects = seq_along(table), covariance = diag(attr(table, "variances"), ncol(table)),
        places = attr(table, "places"), size = length(coef(model))
      )
    }, names(tables), tables))
  }
  blocks <- if (isS4(model)) lme4::VarCorr(model) else glmmtmb_blocks(private, part)
  groups <- names(if (isS4(model)) lme4::getME(model, "cnms") else model$modelInfo$reTrms[[part]]$cnms)
  widths <- vapply(blocks, nrow, 0)
  sizes <- widths * vapply(tables[groups], nrow, 0)
  lapply(seq_along(blocks), function(k) {
    earlier <- seq_along(blocks) < k
    list(
      group = groups[k], effects = sum(widths[earlier & groups == groups[k]]) + seq_len(widths[k]),
      covariance = matrix(blocks[[k]], widths[k]), size = sum(sizes),
      places = sum(sizes[earlier]) + matrix(seq_len(sizes[k]), ncol = widths[k], byrow = TRUE)
    )
  })
}

# Each of these returns a function from gradients to variances. `x` is for the fixed effects and `z` for each
# part's random ones, with a column for each prediction. lme4 and mgcv take the variances as known.
lme4_variance <- function(private, parts) {
  model <- private$model
  own <- lme4::getME(model, c("L", "Lambdat", "RZX"))
  covariance <- joint_vcov(private, "cond")
  unit <- lme4_unit(model)
  function(x, z) {
    by <- function(right, system) Matrix::solve(own$L, right, system = system)
    given_fixed <- by(by(own$Lambdat %*% z$cond, "P"), "L")
    x <- x - as.matrix(Matrix::crossprod(own$RZX, given_fixed))
    colSums(covariance %*% x * x) + unit * Matrix::colSums(given_fixed^2)
  }
}

gam_variance <- function(private, parts) {
  model <- private$model
  function(x, z) {
    whole <- as.matrix(z$cond)
    whole[gam_fixed(model)[linear_part(private, "cond")$kept], ] <- x
    colSums(model$Vp %*% whole * whole)
  }
}

# TMB's joint precision has the variance parameters too, so their uncertainty counts.
glmmtmb_variance <- function(private, parts) {
  model <- private$model
  if (is.null(private$precision)) {
    report <- model$sdr
    if (is.null(report$jointPrecision)) {
      report <- TMB::sdreport(model$obj, model$fit$par, getJointPrecision = TRUE)
    }
    private$precision <- report$jointPrecision
  }
  kinds <- sub("^betad$", "betadisp", rownames(private$precision))
  # Scaled to a unit diagonal, as a variance near zero gives its effects a huge precision.
  scale <- Matrix::Diagonal(x = 1 / sqrt(abs(Matrix::diag(private$precision))))
  scaled <- Matrix::forceSymmetric(scale %*% private$precision %*% scale)
  factor <- tryCatch(Matrix::Cholesky(scaled, LDL = FALSE), condition = function(condition) NULL)
  if (is.null(factor)) {
    refuse_data(
      "These standard errors need the likelihood to curve in every parameter, and this fit's is flat in ",
      "some. Drop any random term whose variance is zero, or pass random=False."
    )
  }
  suffix <- c(cond = "", zi = "zi", disp = "disp")
  function(x, z) {
    places <- unlist(lapply(c(paste0("beta", suffix[parts]), paste0("b", suffix[names(z)])), function(kind) {
      which(kinds == kind)
    }))
    z <- lapply(names(z), function(part) z[[part]] * part_unit(private, part))
    gradient <- do.call(rbind, c(Matrix::Matrix(x * term_units(private, parts), sparse = TRUE), z))
    spread <- Matrix::sparseMatrix(places, seq_along(places), x = 1, dims = c(length(kinds), length(places)))
    whole <- Matrix::solve(factor, scale %*% spread %*% gradient, system = "P")
    Matrix::colSums(Matrix::solve(factor, whole, system = "L")^2)
  }
}
