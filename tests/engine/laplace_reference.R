# Random designs, fitted by the sparse engine and by plain glmmTMB. `engine` holds the loaded r_scripts/.

simulate_records <- function(seed, family, link, n = 400) {
  set.seed(seed)
  draw <- function(k) factor(sample(k, n, TRUE, rgamma(k, 20)))
  records <- data.frame(
    year = draw(4), area = draw(3), vessel = draw(sample(12:25, 1)), port = draw(sample(7:10, 1)),
    depth = round(rnorm(n, 1), 1) / 2, hours = sample(c(0.5, 1, 1.7), n, TRUE), w = sample(0:6, n, TRUE) / 2
  )
  effect <- function(group, sd) scale(rnorm(nlevels(group)))[group] * sd
  eta <- with(records, {
    effect(year, 0.2) + effect(area, 0.2) + effect(vessel, 0.5) + effect(port, 0.4) + effect(vessel:area, 0.3) +
      depth * (0.2 + effect(vessel, 0.6)) + log(hours) / 2
  })
  mu <- make.link(link)$linkinv(if (family == "binomial") 0.7 * eta - 0.2 else eta + 0.5)
  records$trials <- sample(5, n, TRUE)
  records$y <- switch(family,
    binomial = rbinom(n, 1, mu), poisson = rpois(n, mu), nbinom2 = rnbinom(n, 2, mu = mu),
    Gamma = rgamma(n, 2, 2 / mu), gaussian = rnorm(n, mu, 0.7),
    tweedie = rgamma(n, 1.5 * rpois(n, mu^0.6), scale = mu^0.4 / 1.5)
  )
  if (family == "binomial") records$hits <- rbinom(n, records$trials, mu)
  droplevels(records)
}

# Every crew has the same records, so they differ less than chance would make them.
with_equal_crews <- function(records) {
  cbind(records[rep(1:150, 3), ], crew = gl(3, 150))
}

with_aliases <- function(records) {
  records$late <- factor(as.integer(records$year) > 2)
  records[records$year != 2 | records$area != 3, ]
}

by_engine <- function(records, fixed, random, family, link, reml, response = "y", offset = "0", weights = NULL,
                      start = NULL) {
  formula <- as.formula(paste("~", fixed, random))
  columns <- union("year", all.vars(formula))
  key <- do.call(paste, records[columns])
  cells <- records[!duplicated(key), columns, drop = FALSE]
  cell <- match(key, unique(key))
  design <- engine$slot_design(model.frame(as.formula(paste("~", fixed)), cells), seq_len(nrow(cells)))
  basis <- engine$sparse_basis(design, tabulate(cell))
  basis$x <- engine$slot_matrix(basis$slots, sparse = TRUE)
  found <- engine$laplace_fit(
    basis, cells, cell, formula, eval(str2lang(response), records),
    rep_len(eval(str2lang(offset), records), length(cell)), if (!is.null(weights)) records[[weights]],
    family, link, reml, start
  )
  if (is.null(found$reason)) found[c("eta", "terms")] <- list(found$eta[cell], design$names[basis$kept])
  found
}

# glmmTMB stops short of its optimum, so Newton's method on its own gradient finishes the search.
# `short` is how far that moved the coefficients.
by_glmmtmb <- function(records, fixed, random, family, link, reml, response = "y", offset = "0", weights = NULL) {
  records$.offset <- eval(str2lang(offset), records)
  records$.weights <- if (is.null(weights)) 1 else records[[weights]]
  formula <- as.formula(paste(response, "~", fixed, random, "+ offset(.offset)"))
  distribution <- get(family, asNamespace("glmmTMB"))(link = link)
  polish <- function(par, fn, gr, ...) {
    par <- nlminb(par, fn, gr)$par
    stopped <<- environment(fn)$last.par.best
    # A variance on its way to zero is sent the rest of the way.
    zero <- names(par) == "theta" & par < -6
    par[zero] <- -10
    free <- function(values) replace(par, !zero, values)
    slope <- function(values) gr(free(values))[!zero]
    if (any(!zero)) {
      hessian <- optimHess(par[!zero], function(values) fn(free(values)), slope)
      for (step in 1:3) par[!zero] <- par[!zero] - solve(hessian, slope(par[!zero]))
    }
    assign("value.best", Inf, environment(fn))
    list(par = par, objective = c(fn(par)), convergence = 0)
  }
  stopped <- NULL
  control <- glmmTMB::glmmTMBControl(rank_check = "adjust", optimizer = polish)
  model <- suppressMessages(suppressWarnings(
    glmmTMB::glmmTMB(formula, records, distribution, weights = .weights, REML = reml, control = control)
  ))
  beta <- na.omit(glmmTMB::fixef(model)$cond)
  found <- engine$model_estimates(model)
  found[c("beta", "power")] <- list(unname(beta), if (family == "tweedie") glmmTMB::family_params(model))
  found$eta <- predict(model, type = "link") - records$.offset
  found$short <- max(0, abs(stopped[names(stopped) == "beta"] - beta))
  found$terms <- names(beta)
  found
}

# The largest differences between two fits.
differences <- function(ours, theirs) {
  if (!is.null(ours$reason)) stop("handed over: ", ours$reason)
  gap <- function(a, b) if (length(a) == length(b)) max(0, abs(a - b)) else Inf
  labels <- function(fit) {
    unlist(list(fit$terms, fit$varcorr[1:3], names(fit$ranef), lapply(fit$ranef, `[`, 1:2)), use.names = FALSE)
  }
  modes <- function(fit) as.numeric(unlist(lapply(fit$ranef, `[[`, "values")))
  se <- sqrt(diag(theirs$vcov))
  data.frame(
    beta = gap(ours$beta, theirs$beta), vcov = gap(ours$vcov / outer(se, se), theirs$vcov / outer(se, se)),
    eta = gap(ours$eta, theirs$eta), modes = gap(modes(ours), modes(theirs)),
    variances = gap(ours$varcorr$variance, theirs$varcorr$variance), loglik = gap(ours$loglik, theirs$loglik),
    family = gap(log(c(ours$sigma, ours$power)), log(c(theirs$sigma, theirs$power))),
    same_labels = identical(labels(ours), labels(theirs)), same_count = ours$parameters == theirs$parameters,
    singular = ours$singular, same_singular = ours$singular == theirs$singular, short = max(0, theirs$short)
  )
}

compare <- function(...) {
  differences(by_engine(...), by_glmmtmb(...))
}

verdict <- function(fit) {
  data.frame(parts = toString(names(fit)), reason = toString(fit$reason))
}

# Each row of `cases` has a seed, a family and link, R code that may change the `records`, and a `call`.
run_cases <- function(cases) {
  rows <- lapply(split(cases, seq_len(nrow(cases))), function(case) {
    records <- simulate_records(case$seed, case$family, case$link, case$n)
    eval(str2expression(case$change))
    model <- list(records = records, family = case$family, link = case$link, reml = as.logical(case$reml))
    run <- function(what, ...) do.call(what, modifyList(model, list(...)))
    named <- function(error) stop(case$name, ": ", conditionMessage(error))
    cbind(name = case$name, withCallingHandlers(eval(str2lang(case$call)), error = named))
  })
  do.call(rbind, rows)
}
