# Random effects: their modes and SDs.

# A named list of data frames, one a group. `part` is cond, zi or disp.
random_effects <- function(private, part, variances = FALSE) {
  if (!variances && !is.null(tables <- reported(private, part)$ranef)) {
    as_frame <- function(table) setNames(data.frame(table$values, row.names = table$levels), table$terms)
    return(lapply(tables, as_frame))
  }
  model <- private$model
  if (inherits(model, "glmmTMB")) {
    return(lapply(glmmTMB::ranef(model, condVar = variances)[[part]], function(table) {
      table[] <- lapply(table, `*`, part_unit(private, part))
      table
    }))
  }
  if (inherits(model, "gam")) {
    return(gam_random(private))
  }
  if (inherits(model, "merMod")) lme4::ranef(model, condVar = variances) else list()
}

group_names <- function(private) {
  parts <- names(private$specification$sides)
  sapply(parts, function(part) as.character(names(random_effects(private, part))), simplify = FALSE)
}

conditional_sds <- function(private) {
  groups <- Filter(length, group_names(private))
  sapply(names(groups), simplify = FALSE, function(part) {
    tables <- lapply(random_effects(private, part, variances = TRUE), function(table) {
      blocks <- c(attr(table, "postVar", exact = TRUE), attr(table, "condVar", exact = TRUE))
      if (!is.list(blocks)) blocks <- list(array(blocks, c(ncol(table), ncol(table), nrow(table))))
      columns <- lapply(blocks, function(block) lapply(seq_len(nrow(block)), function(i) sqrt(block[i, i, ])))
      table[] <- unlist(columns, recursive = FALSE)
      table
    })
    unit <- part_unit(private, part) * glmer_sd_unit(private, sum(unlist(tables)^2))
    ranef_tables(lapply(tables, `*`, unit))
  })
}

# lme4 2.1 fits a glmer's variances in their own units, but its ranef() still multiplies the SDs by sigma.
# This brings SDs whose squares sum to `total` to the units of the modes, on any version.
glmer_sd_unit <- function(private, total) {
  model <- private$model
  if (!inherits(model, "glmerMod") || sigma(model) == 1 || total == 0) {
    return(1)
  }
  root <- lme4::getME(model, "Lambdat")
  relative <- sum(root * Matrix::solve(lme4::getME(model, "L"), root, system = "A"))
  sqrt(relative * lme4_unit(model) / total)
}

# What Lambda Lambda' is multiplied by to give the random effects' covariance, as a rule that of VarCorr().
# lme4 2.0 still fits a glmer's relative to sigma, although its VarCorr() leaves sigma out.
lme4_unit <- function(model) {
  if (inherits(model, "glmerMod") && utils::packageVersion("lme4") < "2.1") {
    return(sigma(model)^2)
  }
  levels <- diff(lme4::getME(model, "Gp")) / lengths(lme4::getME(model, "cnms"))
  prior <- sum(levels * vapply(lme4::VarCorr(model), function(block) sum(diag(block)), 0))
  if (prior > 0) prior / sum(lme4::getME(model, "Lambdat")^2) else 0
}

# With many crossed effects the SDs cost more than the fit, so they wait until they are asked for,
# as does whatever R has to say against them.
sds_if_cheap <- function(private, effects) {
  if (sum(vapply(effects, function(table) prod(dim(table)), 0)) > 2000) {
    return(NULL)
  }
  tryCatch(conditional_sds(private), error = function(condition) NULL, warning = function(condition) NULL)
}
