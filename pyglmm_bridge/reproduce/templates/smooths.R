## smooth_design
# The same for a part that may have smooths, whose columns follow the others.
# Random effects come last, and are left out.
smooth_design_of <- function(fixed, data, factors, smooths, beta = 0, vcov = NULL) {
  data <- droplevels(data)
  terms <- terms(model.frame(fixed, data))
  smooths <- Filter(function(smooth) !inherits(smooth, "random.effect"), smooths)
  design <- list(terms = terms, smooths = smooths, levels = lapply(data[factors], levels))
  x <- design_rows(design, data)
  own <- seq_len(ncol(x))
  assign <- attr(model.matrix(terms, data), "assign")
  penalty <- matrix(0, ncol(x), ncol(x))
  for (smooth in smooths) {
    columns <- smooth$first.para:smooth$last.para
    assign[columns] <- max(assign) + 1
    for (one in smooth[["S"]]) penalty[columns, columns] <- penalty[columns, columns] + one / norm(one)
  }
  size <- pmax(apply(abs(x), 2, max), 1e-100)
  null <- estimability::nonest.basis(qr(sweep(rbind(x, penalty), 2, size, "/")))  # a penalty settles the rest
  c(design, list(
    labels = lapply(smooths, function(smooth) paste(c(smooth$term, setdiff(smooth$by, "NA")), collapse = " + ")),
    assign = assign, null = if (anyNA(null)) matrix(0, ncol(x), 0) else null / size, penalty = penalty,
    estimated = own > 0, beta = rep_len(beta, ncol(x)), vcov = vcov[own, own, drop = FALSE]
  ))
}

## smooth_rows
bases <- lapply(design$smooths, function(smooth) mgcv::PredictMat(smooth, points))
do.call(cbind, c(list({{parametric}}), bases))

## parametric_rows
model.matrix(design$terms, model.frame(design$terms, points, na.action = na.pass))

## part_smooth_design
{{part}}_design <- smooth_design_of(
  ~ {{fixed}},
  {{arguments}}
)

## gam_modes
# The sum of the kept random effects in each cell, K b. With weights W, their prior precision P,
# D = Z'WZ + P and A = D^-1 Z'WX, its error is -K A times that of the other coefficients (`shift` is K A),
# plus an independent one with covariance K D^-1 K' (`vcov`).
gam_modes_of <- function(fit, data, kept) {
  x <- model.matrix(fit)
  k <- matrix(0, nrow(cells), ncol(x))
  prior <- numeric(ncol(x))
  unseen <- 0
  for (smooth in Filter(function(smooth) inherits(smooth, "random.effect"), fit$smooth)) {
    columns <- smooth$first.para:smooth$last.para
    prior[columns] <- fit$sp[[smooth$first.sp]] * smooth$S[[1]][1, 1]
    group <- Filter(function(name) is.factor(data[[name]]), smooth$term)
    if (!any(vapply(kept, setequal, NA, group))) next
    points <- places
    for (name in group) points[[name]] <- factor(points[[name]], levels(droplevels(data[[name]])))
    known <- complete.cases(points[group])
    k[known, columns] <- mgcv::PredictMat(smooth, points[known, , drop = FALSE])
    # A level without records has an effect of 0, and the term's whole variance.
    slope <- Reduce(`*`, places[setdiff(smooth$term, group)], 1 - known)
    keys <- key(places[group])
    unseen <- unseen + outer(keys, keys, "==") * outer(slope, slope) * fit$sig2 / prior[columns[1]]
  }
  random <- prior > 0
  zw <- t(x[, random] * fit$weights)
  kd <- t(solve(zw %*% x[, random] + diag(prior[random]), t(k[, random]), tol = 0))
  list(
    eta = drop(k %*% coef(fit)), shift = kd %*% zw %*% x[, !random],
    vcov = fit$sig2 * kd %*% t(k[, random]) + unseen
  )
}

## part_gam_modes
{{part}}_modes <- gam_modes_of({{part}}_fit, {{data}}, {{kept}})
