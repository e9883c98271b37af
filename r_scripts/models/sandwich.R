# The sandwich covariance of the estimated fixed effects, with no correction for the number of clusters.
# `cluster` numbers each row's, and every level of a random term lies within one.

# For least squares, glm, lmer, gam and a normal glmmTMB. Each solves X' W r = 0, less any penalty, for the
# working weights W and the residuals r at the modes. For a normal mixed model, W r is V^-1 (y - X beta).
working_sandwich <- function(private, cluster) {
  model <- private$model
  linear <- linear_part(private, "cond")
  design <- design_rows(linear, private$data)[, linear$kept, drop = FALSE]
  if (inherits(model, "glm")) {
    dispersion <- if (inherits(model, "gam")) model$sig2 else summary(model)$dispersion
    family <- family(model)
    slope <- family$mu.eta(model$linear.predictors) / family$variance(fitted(model))
    scores <- model$prior.weights * (model$y - fitted(model)) * slope / dispersion
  } else {
    weights <- weights_of(private$data, private$specification) / sigma(model)^2
    scores <- weights * model_residuals(private, "response")
  }
  bread <- joint_vcov(private, "cond")
  if (inherits(model, "glmmTMB")) bread <- gls_covariance(model, design, weights)
  crossprod(rowsum(design * scores, cluster) %*% bread)
}

# (X' V^-1 X)^-1 with V = W^-1 + Z G Z'. glmmTMB's own covariance has the variances' uncertainty in it too.
gls_covariance <- function(model, design, weights) {
  information <- crossprod(design, weights * design)
  if (length(blocks <- glmmTMB::VarCorr(model)$cond)) {
    z <- glmmTMB::getME(model, "Z")
    levels <- vapply(model$modelInfo$reStruc$condReStruc, `[[`, 0, "blockReps")
    g <- Matrix::bdiag(rep(lapply(blocks, function(block) matrix(block, nrow(block))), levels))
    across <- Matrix::crossprod(z, weights * design)
    inner <- Matrix::Diagonal(ncol(z)) + Matrix::crossprod(z, weights * z) %*% g
    information <- information - as.matrix(Matrix::crossprod(across, g %*% Matrix::solve(inner, across)))
  }
  chol2inv(chol(information))
}

# For any model that glmmTMB has. A cluster's score is the gradient of its own Laplace likelihood, in all the
# parameters: variances, extra zeros and dispersion too. glmer's and REML fits have no such gradient, and take
# the covariance of glmmTMB's maximum-likelihood fit, which is the same in large samples.
laplace_sandwich <- function(private, cluster) {
  specification <- private$specification
  if (specification$fitter == "glmer") specification[c("optimizer", "control")] <- list(NULL, list())
  model <- if (specification$fitter == "glmer" || specification$reml) {
    literal_model(private$data, replace(specification, c("fitter", "reml"), list("glmmTMB", FALSE)))$model
  } else {
    private$model
  }
  whole <- model$obj$env
  parameters <- whole$parList(model$fit$par, model$fit$parfull)
  by_row <- grepl("^(X|Z|yobs|size|weights)|offset$", names(whole$data))
  by_row <- by_row & vapply(whole$data, NROW, 0) == length(cluster)
  scores <- vapply(split(seq_along(cluster), cluster), function(rows) {
    data <- whole$data
    own_rows <- function(x) if (is.null(dim(x))) x[rows] else x[rows, , drop = FALSE]
    data[by_row] <- lapply(data[by_row], own_rows)
    own <- TMB::MakeADFun(data, parameters, whole$map, random = whole$.random, DLL = whole$DLL, silent = TRUE)
    on.exit(TMB::FreeADFun(own))
    as.vector(own$gr(model$fit$par))
  }, model$fit$par)
  scores <- matrix(scores, length(model$fit$par))
  crossprod(t(scores) %*% model$sdr$cov.fixed[, names(model$fit$par) == "beta", drop = FALSE])
}
