# A test of each fixed term. Type 1 adds a term to those before it, type 2 to all that do not contain
# it, and type 3 to all others, with factors coded to sum to zero whatever the fit's own contrasts.

test_terms <- function(private, type, df_method) {
  linear <- linear_part(private, "cond")
  if (df_method == "satterthwaite" && is_hierarchical(linear)) {
    return(satterthwaite_tests(private, type))
  }
  if (df_method %in% c("satterthwaite", "kenward-roger")) {
    method <- if (df_method == "satterthwaite") "Satterthwaite" else "Kenward-Roger"
    table <- anova(tested_model(private), type = type, ddf = method)
    return(list(
      term = rownames(table), test = "F", statistic = table$`F value`, df = table$NumDF, den_df = table$DenDF
    ))
  }
  balanced <- design_rows(recoded(linear, "contr.sum"), private$data)
  by_deviance <- private$specification$fitter == "glm"
  misfit <- if (by_deviance) deviance_misfit(private$model, balanced) else wald_misfit(private, balanced)
  labels <- attr(linear$terms, "term.labels")
  gains <- vapply(seq_along(labels), function(term) {
    others <- attr(balanced, "assign") %in% c(0, adjusted_for(linear$terms, term, type))
    others <- others | attr(balanced, "assign") > length(labels) # a gam's smooths
    misfit(others) - misfit(others | attr(balanced, "assign") == term)
  }, c(misfit = 0, rank = 0))
  df <- -gains["rank", ]
  statistic <- ifelse(df > 0, pmax(gains["misfit", ], 0), NA)
  if (df_method == "residual") {
    residual <- residual_df(private)
    return(list(term = labels, test = "F", statistic = statistic / df, df = df, den_df = residual))
  }
  list(term = labels, test = if (by_deviance) "LR" else "Wald", statistic = statistic, df = df, den_df = Inf)
}

recoded <- function(linear, coding) {
  replace(linear, "contrasts", list(if (length(linear$codings)) lapply(linear$codings, function(own) coding)))
}

contains <- function(pieces, term) {
  colSums(pieces[pieces[, term], , drop = FALSE]) == sum(pieces[, term])
}

adjusted_for <- function(terms, term, type) {
  pieces <- attr(terms, "factors") > 0
  switch(type,
    seq_len(term - 1),
    which(!contains(pieces, term)),
    setdiff(seq_len(ncol(pieces)), term)
  )
}

# Each of these returns a function from chosen columns to their lack of fit and their rank.
deviance_misfit <- function(model, design) {
  dispersion <- summary(model)$dispersion
  function(columns) {
    reduced <- glm.fit(
      design[, columns, drop = FALSE], model$y, model$prior.weights,
      mustart = fitted(model), offset = model$offset, family = family(model), control = model$control
    )
    c(reduced$deviance / dispersion, reduced$rank)
  }
}

# The squared distance, in standard errors, from the estimates to what the columns can express.
wald_misfit <- function(private, balanced) {
  linear <- linear_part(private, "cond")
  # Smooths are in every model that is compared, and their covariance can be singular. So they are left out,
  # unless a column may be aliased with them.
  is_needed <- function(assign) assign <= length(attr(linear$terms, "term.labels")) | !all(linear$kept)
  used <- is_needed(linear$assign)
  design <- design_rows(linear, private$data)[, used & linear$kept, drop = FALSE]
  root <- t(chol(joint_vcov(private, "cond")[used[linear$kept], used[linear$kept], drop = FALSE]))
  directions <- forwardsolve(root, qr.coef(qr(design, LAPACK = TRUE), balanced))
  estimates <- forwardsolve(root, linear$beta[used & linear$kept])
  function(columns) {
    columns <- columns & is_needed(attr(balanced, "assign"))
    if (!any(columns)) {
      return(c(sum(estimates^2), 0))
    }
    independent <- qr(balanced[, columns, drop = FALSE])
    chosen <- which(columns)[independent$pivot[seq_len(independent$rank)]]
    c(sum(qr.resid(qr(directions[, chosen, drop = FALSE], tol = 0), estimates)^2), independent$rank)
  }
}
