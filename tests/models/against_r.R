# What plain R gives for one case of cases.py. Nothing here uses pyglmm_bridge.
suppressMessages({
  library(lmerTest)
  library(glmmTMB)
  library(emmeans)
  library(splines)
})
emm_options(lmer.df = "satterthwaite", lmerTest.limit = Inf, cov.keep = character())

conditional <- function(model, parts) if (inherits(model, "glmmTMB")) parts$cond else parts
is_mixed <- function(model) isS4(model) || (inherits(model, "glmmTMB") && length(ranef(model)$cond) > 0)

# R 4.2's definition for a glm, which later versions changed.
sigma <- function(model) {
  if (inherits(model, "glm")) sqrt(deviance(model) / df.residual(model)) else stats::sigma(model)
}

means <- function(model, specs, nesting = NULL, ...) {
  grid <- emmeans(model, specs, nesting = nesting, offset = 0, ...)
  # The df of summary(model), which some versions of emmeans do not follow.
  if (inherits(model, "glmmTMB")) grid <- update(grid, df = Inf)
  if (startsWith(family(model)$family, "quasi")) grid <- update(grid, df = df.residual(model))
  grid
}

# Estimates, SEs, lower and upper limits, and then any p-values; of each, all the rows in turn.
numbers <- function(grid, ...) {
  tested <- grid@misc$estType %in% c("pairs", "contrast")
  table <- as.data.frame(summary(grid, infer = c(TRUE, tested), ...))
  first <- match("SE", names(table)) - 1
  unlist(c(table[first + c(0, 1, 3, 4)], if (tested) table["p.value"]), use.names = FALSE)
}

by_effect <- function(model, column) {
  table <- as.data.frame(ranef(model, condVar = TRUE))
  if (!is.null(table$component)) table <- table[table$component == "cond", ]
  setNames(table[[column]], paste(table$grpvar, table$term, table$grp))
}

quantities <- function(model, data, specs) {
  table <- conditional(model, coef(summary(model)))
  table <- table[!is.na(table[, 1]), , drop = FALSE]
  new <- data[rev(seq(1, nrow(data), by = 7)), ]
  mixed <- is_mixed(model)
  blocks <- if (mixed) conditional(model, VarCorr(model))
  list(
    estimates = setNames(table[, 1], rownames(table)), SEs = table[, 2], `p-values` = table[, ncol(table)],
    variances = unname(c(unlist(lapply(blocks, function(block) block[1, 1])), na.omit(sigma(model)^2))),
    `log-likelihood` = if (!is.na(logLik(model))) c(logLik(model), AIC(model), BIC(model)),
    `random effects` = if (mixed) by_effect(model, "condval"),
    `their SDs` = if (mixed) by_effect(model, "condsd"),
    residuals = unname(residuals(model)),
    predictions = unname(c(
      predict(model, new, type = "response"), if (mixed) predict(model, new, re.form = NA)
    )),
    `LS means` = numbers(means(model, specs)),
    contrasts = if (nrow(means(model, specs)@grid) > 1) numbers(pairs(means(model, specs)))
  )
}

shipped <- function(name, package) {
  data <- as.data.frame(get(data(list = name, package = package, envir = environment())))
  data[] <- lapply(data, function(column) if (is.factor(column)) factor(column, ordered = FALSE) else column)
  data
}

save_data <- function(case, data) {
  write.csv(data, sprintf("data_%d.csv", case), row.names = FALSE)
  levels <- lapply(Filter(is.factor, data), levels)
  write.csv(
    data.frame(column = rep(names(levels), lengths(levels)), level = as.character(unlist(levels))),
    sprintf("levels_%d.csv", case), row.names = FALSE
  )
}

as_rows <- function(case, found) {
  do.call(rbind, Map(function(quantity, values) {
    key <- if (is.null(names(values))) "" else names(values)
    data.frame(case, quantity, key, value = as.numeric(values))
  }, names(found)[lengths(found) > 0], found[lengths(found) > 0]))
}
