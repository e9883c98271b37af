# R's own model for a fit that has none, made by the literal call with an optimiser that stays where the fit
# ended. `known` is what the fit reported: `beta`, `vcov`, `sigma`, `loglik`, `nobs`, `ranef`, `converged`,
# `family_parameters`, `blocks` with each random term's `sd` and `correlations`, and all of for_rebuilding().

# Where R's model does not have the fit's likelihood there, as under other versions, R searches for itself.
rebuilt_model <- function(data, specification, known, derivatives = FALSE) {
  build <- switch(specification$fitter,
    lmer = , glmer = lme4_at_estimates,
    glmmTMB = glmmtmb_at_estimates,
    gam = gam_at_estimates,
    glm = function(data, specification, known, ...) {
      literal_model(data, specification, replace(known$beta, is.na(known$beta), 0))$model
    }
  )
  model <- if (!is.null(build) && isTRUE(known$converged)) build(data, specification, known, derivatives)
  if (is.null(model)) literal_model(data, specification)$model else model
}

# What a literal fit's tables lack for that. The sparse engine gives the first two as well.
#   vcov_slopes   see satterthwaite_df()
#   penalties     the weight of each of the smooths' penalty matrices, once it has a Frobenius norm of 1
#   scale         a gam's scale by REML, which is not the one that mgcv reports
#   optimum       glmmTMB's own parameters
for_rebuilding <- function(model) {
  if (inherits(model, "gam")) {
    penalised <- Filter(function(smooth) !any(smooth$fixed), gam_smooths(model))
    sizes <- vapply(unlist(lapply(penalised, `[[`, "S"), recursive = FALSE), norm, 0, "F")
    scale <- c(model$reml.scale, model$sig2)[1]
    return(list(penalties = unname(model$sp[seq_along(sizes)] * sizes / scale), scale = unname(scale)))
  }
  if (inherits(model, "glmmTMB")) {
    return(list(optimum = unname(model$fit$par)))
  }
  if (inherits(model, "lmerModLmerTest")) list(vcov_slopes = lmertest_slopes(model))
}

# An optimiser for lme4 or glmmTMB, which evaluates the objective once, at `place(par)`.
staying_at <- function(place) {
  function(par, fn, lower, upper, control, ...) {
    found <- place(par)
    if (length(found) == length(par)) par[] <- found
    value <- c(fn(par))
    list(par = par, fval = value, objective = value, convergence = 0L, feval = 1L, message = "no search")
  }
}

# glmer's likelihood is a few thousandths from the Laplace approximation's own.
has_known_likelihood <- function(loglik, known) {
  isTRUE(abs(loglik - known$loglik) < 0.01 + 1e-6 * abs(known$loglik))
}

# The lower Cholesky factor of a block's correlations, which may be singular, or missing where an SD is zero.
correlation_root <- function(block) {
  whole <- diag(1 + 1e-12, length(block$sd))
  if (length(block$correlations)) whole[lower.tri(whole)] <- block$correlations
  whole[!is.finite(whole)] <- 0
  tryCatch(t(chol(t(whole))), error = function(condition) diag(nrow(whole)))
}

lme4_at_estimates <- function(data, specification, known, derivatives) {
  theta <- unlist(lapply(known$blocks, function(block) {
    root <- block$sd / known$sigma * correlation_root(block)
    root[lower.tri(root, diag = TRUE)]
  }))
  place <- function(par) c(theta, if (length(par) > length(theta)) known$beta[!is.na(known$beta)])
  plain <- control_call(specification)
  staying <- as.list(plain)
  staying[c("optimizer", "calc.derivs", "boundary.tol", "restart_edge")] <- list(
    staying_at(place), derivatives, 0, FALSE
  )
  staying[c("check.conv.grad", "check.conv.hess")] <- "ignore"
  untested <- replace(specification, "df_method", "asymptotic")
  model <- literal_model(data, untested, instead = list(control = as.call(staying)))$model
  if (!has_known_likelihood(c(logLik(model)), known)) {
    return(NULL)
  }
  # profile(), refit() and update() search with whatever optimiser the model names.
  model@call$control <- plain
  usual <- eval(plain)$optimizer
  model@optinfo$optimizer <- usual[[if (specification$nagq == 0) 1 else length(usual)]]
  if (specification$fitter == "glmer" || specification$df_method == "asymptotic") {
    return(model)
  }
  model@call[[1]] <- quote(lmerTest::lmer)
  as_tested(model, known$vcov_slopes)
}

# lmerTest's model, without its numerical derivatives where the fit has those already.
as_tested <- function(model, slopes = NULL) {
  if (is.null(slopes)) {
    return(eval(bquote(lmerTest::as_lmerModLmerTest(.(model))), environment(formula(model))))
  }
  methods::new(
    methods::getClass("lmerModLmerTest", where = asNamespace("lmerTest")), model,
    sigma = sigma(model), vcov_beta = as.matrix(vcov(model)), vcov_varpar = diag(dim(slopes)[3]),
    Jac_list = lapply(seq_len(dim(slopes)[3]), function(k) matrix(slopes[, , k], nrow(slopes)))
  )
}

lmertest_slopes <- function(model) {
  parts <- eigen(model@vcov_varpar, symmetric = TRUE)
  root <- parts$vectors %*% diag(sqrt(pmax(parts$values, 0)), length(parts$values))
  array(matrix(unlist(model@Jac_list), ncol = nrow(root)) %*% root, c(dim(model@vcov_beta), ncol(root)))
}

glmmtmb_at_estimates <- function(data, specification, known, ...) {
  place <- function(par) {
    if (is.null(known$optimum)) glmmtmb_parameters(par, specification, known) else known$optimum
  }
  # The fit has been judged already, and a variance of zero leaves the Hessian flat.
  staying <- bquote(glmmTMB::glmmTMBControl(
    optimizer = .(staying_at(place)), rank_check = "adjust", conv_check = "skip"
  ))
  model <- literal_model(data, specification, instead = list(control = staying))$model
  model$call$control <- control_call(specification)
  if (has_known_likelihood(-model$fit$objective, known)) model
}

# glmmTMB's parameters `par`, for the models that the sparse engine has. It has no SD of exactly zero.
glmmtmb_parameters <- function(par, specification, known) {
  own <- family_of(specification$family)$glmmtmb_parameters
  values <- if (is.null(own)) list(betadisp = log(known$sigma)) else own(known, specification)
  values$beta <- known$beta[!is.na(known$beta)]
  least <- 1e-4 * sqrt(min(diag(known$vcov), 1))
  values$theta <- unlist(lapply(known$blocks, function(block) {
    root <- correlation_root(block)
    by_row <- if (length(block$correlations)) t(root / diag(root))[upper.tri(root)]
    c(log(ifelse(block$sd > 0, block$sd, least)), by_row)
  }))
  for (name in names(values)) {
    places <- sub("^betad$", "betadisp", names(par)) == name
    if (sum(places) == length(values[[name]])) par[places] <- values[[name]]
  }
  par
}

# With fixed smoothing parameters mgcv would leave their uncertainty out of the AIC. So its Newton's method
# starts at the optimum, and is allowed no step, which it would warn of.
gam_at_estimates <- function(data, specification, known, ...) {
  setup <- literal_model(data, specification, instead = list(fit = FALSE))$model
  variances <- unlist(lapply(known$blocks, `[[`, "sd"))^2
  sizes <- vapply(setup$S, norm, 0, "F")
  if (length(sizes) == 0 || length(sizes) != length(known$penalties) + length(variances)) {
    return(NULL)
  }
  scale_of <- family_of(specification$family)[["scale"]]
  scale <- c(known[["scale"]], if (!is.null(scale_of)) scale_of(known), 1)[1]
  levels <- vapply(utils::tail(setup$S, length(variances)), nrow, 0)
  sp <- pmin(scale * c(known$penalties, sqrt(levels) / variances) / sizes, 1e12)
  family <- setup$family
  if (isTRUE(family$n.theta == 1)) {
    wanted <- c(unlist(known$family_parameters), known$sigma)[[1]]
    excess <- function(theta) {
      family$putTheta(theta)
      family$getTheta(TRUE) - wanted
    }
    if (excess(-30) * excess(30) < 0) excess(uniroot(excess, c(-30, 30), tol = 1e-12)$root)
  }
  staying <- mgcv::gam.control(newton = list(maxNstep = 1e-12, maxHalf = 0))
  model <- suppressWarnings(
    mgcv::gam(G = setup, method = "REML", in.out = list(sp = sp, scale = scale), control = staying)
  )
  model$call$fit <- NULL
  model$control <- mgcv::gam.control()
  model$outer.info$conv <- "no search"
  slope <- model$outer.info$grad
  if (all(abs(slope) < 0.1 * sqrt(pmax(diag(model$outer.info$hess), 1)))) model
}
