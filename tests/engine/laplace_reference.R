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
    nbinom1 = rnbinom(n, mu / 1.5, mu = mu),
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

# With `zeros`, the terms of a ziformula, the fit has those coefficients after its own.
by_engine <- function(records, fixed, random, family, link, reml, response = "y", offset = "0", weights = NULL,
                      start = NULL, zeros = NULL) {
  sides <- c(list(cond = paste("~", fixed, random)), if (!is.null(zeros)) list(zi = paste("~", zeros)))
  key <- do.call(paste, records[union("year", unlist(lapply(sides, function(x) all.vars(as.formula(x)))))])
  records$.offset <- eval(str2lang(offset), records)
  specification <- list(
    fitter = "glmmTMB", formula = paste(response, "~ 1"), sides = sides, family = family, link = link,
    fixed = list(cond = paste("~", fixed, "+ offset(.offset)"), zi = deparse1(nobars(sides$zi))),
    reml = reml, weights = weights, for_index = TRUE
  )
  earlier <- if (!is.null(start)) as.integer(serialize(start, NULL))
  found <- engine$fit_sparse(records, specification, match(key, unique(key)), earlier)
  if (!is.null(found$reason)) {
    return(found)
  }
  own <- found$predictors$cond
  known <- !is.na(own$beta)
  found[c("beta", "terms", "vcov", "varcorr", "ranef", "eta", "power", "start")] <- list(
    c(own$beta[known], found$predictors$zi$beta), own$terms[known],
    if (is.null(zeros)) own$vcov else found$joint, own$varcorr, own$ranef, own$eta - records$.offset,
    found$family_parameters[[1]], unserialize(as.raw(found$start))
  )
  found
}

# The tests' extra zeros have at most this one random term.
nobars <- function(side) {
  if (!is.null(side)) str2lang(sub("+ (1 | port)", "", side, fixed = TRUE))
}

with_zeros_added <- function(records) {
  chance <- plogis(-1 + records$depth + seq(-1, 1, length.out = nlevels(records$port))[records$port])
  replace(records, "y", list(records$y * (runif(nrow(records)) > chance)))
}

# glmmTMB stops short of its optimum, so Newton's method on its own gradient finishes the search.
# `short` is how far that moved the coefficients.
by_glmmtmb <- function(records, fixed, random, family, link, reml, response = "y", offset = "0", weights = NULL,
                       zeros = "0") {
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
    glmmTMB::glmmTMB(formula, records, distribution, weights = .weights, REML = reml, control = control,
                     ziformula = as.formula(paste("~", zeros)))
  ))
  beta <- na.omit(glmmTMB::fixef(model)$cond)
  found <- engine$model_estimates(model)
  found[c("beta", "power")] <- list(unname(beta), if (family == "tweedie") glmmTMB::family_params(model))
  found$eta <- predict(model, type = "link") - records$.offset
  found$short <- max(0, abs(stopped[names(stopped) == "beta"] - beta))
  found$terms <- names(beta)
  if (zeros != "0") {
    found$beta <- c(found$beta, glmmTMB::fixef(model)$zi)
    found$vcov <- joint_covariance(model)
  }
  found
}

# Of the counts' coefficients and the zeros'. Under REML the first are among TMB's random effects.
joint_covariance <- function(model) {
  report <- TMB::sdreport(model$obj, model$fit$par, getJointPrecision = TRUE)
  whole <- if (is.null(report$jointPrecision)) report$cov.fixed else solve(as.matrix(report$jointPrecision))
  own <- c(which(rownames(whole) == "beta"), which(rownames(whole) == "betazi"))
  whole[own, own]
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
