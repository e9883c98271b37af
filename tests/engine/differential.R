# Plain R's side of differential.py. Nothing here uses pyglmm_bridge.

# Leaves the data, and its factors' levels, where Python reads them.
shipped <- function(name, package, change, share, stem) {
  data <- as.data.frame(get(data(list = name, package = package, envir = environment())))
  set.seed(1)
  data <- eval(bquote(within(data, .(change))))[sort(sample(nrow(data), round(share * nrow(data)))), ]
  data[] <- lapply(data, function(x) if (is.factor(x)) factor(x, ordered = FALSE) else as.vector(x))
  write.csv(data, paste0(stem, "_data.csv"), row.names = FALSE)
  levels <- lapply(Filter(is.factor, data), levels)
  write.csv(
    data.frame(column = as.character(rep(names(levels), lengths(levels))), level = as.character(unlist(levels))),
    paste0(stem, "_levels.csv"), row.names = FALSE
  )
  data
}

# A model that R cannot fit leaves only `complaints`, which counts R's errors and warnings.
report <- function(fitting, stem) {
  complaints <- 0
  complain <- function(condition) {
    complaints <<- complaints + 1
    tryInvokeRestart("muffleWarning")
  }
  found <- tryCatch(withCallingHandlers(quantities(fitting), warning = complain), error = complain)
  found <- c(found, list(complaints = complaints))
  table <- data.frame(quantity = rep(names(found), lengths(found)), value = sprintf("%.17g", unlist(found)))
  write.csv(table, paste0(stem, "_answers.csv"), row.names = FALSE)
}

quantities <- function(model) {
  if (inherits(model, "gam")) {
    found <- summary(model, re.test = FALSE)
    return(list(
      criterion = model$gcv.ubre, estimate = found$p.table[, 1], se = found$p.table[, 2],
      edf = found$s.table[, "edf"]
    ))
  }
  table <- coef(summary(model))
  by_tmb <- inherits(model, "glmmTMB")
  if (by_tmb) table <- table$cond
  list(
    # glmmTMB withholds its likelihood where the Hessian is flat.
    loglik = if (by_tmb) -model$fit$objective else c(logLik(model)),
    estimate = table[, 1], se = table[, 2], df = if ("df" %in% colnames(table)) table[, "df"]
  )
}

# mgcv's criterion can have two optima. This searches from the wiggly side.
gam_again <- function(...) {
  first <- mgcv::gam(...)
  mgcv::gam(..., in.out = list(sp = 0 * first$sp + 0.01, scale = first$sig2))
}

# lme4's own fit at our variances, with no search. `ours` is our varcorr, whose terms are in lme4's order.
lmer_at <- function(formula, ours, ...) {
  residual <- ours$variance[nrow(ours)]
  terms <- split(ours, factor(ours$group, setdiff(ours$group, "Residual")))
  theta <- unlist(use.names = FALSE, lapply(terms, function(term) {
    is_own <- is.na(term$term2)
    sd <- term$sd_or_corr[is_own]
    correlation <- diag(length(sd)) / 2
    correlation[lower.tri(correlation)] <- ifelse(is.na(term$sd_or_corr), 0, term$sd_or_corr)[!is_own]
    root <- sd * t(chol(correlation + t(correlation) + diag(1e-13, length(sd))))
    root[lower.tri(root, diag = TRUE)] / sqrt(residual)
  }))
  control <- lme4::lmerControl(NULL, calc.derivs = FALSE)
  call <- match.call()
  call[c(1, 3)] <- list(quote(lme4::lmer), theta)
  names(call)[3] <- "start"
  eval(as.call(c(as.list(call), list(control = control))), parent.frame())
}
