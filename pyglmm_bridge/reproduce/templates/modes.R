## modes
# The columns of a kept term in each cell. A factor has one for each level, so that any coding is found.
effects_at <- function(effects, data) {
  frame <- model.frame(effects, droplevels(data))
  factors <- Filter(is.factor, frame)
  points <- places
  for (name in names(factors)) points[[name]] <- factor(points[[name]], levels(factors[[name]]))
  coding <- if (length(factors)) lapply(factors, contrasts, contrasts = FALSE)
  model.matrix(terms(frame), model.frame(terms(frame), points, na.action = na.pass), contrasts.arg = coding)
}

# The sum of the kept terms' conditional modes in each cell, K b. With weights W, the covariance G of all
# random effects, D = Z'WZ + G^-1 and A = D^-1 Z'WX, its error is -K A times that of the fixed effects
# (`shift` is K A), plus an independent one with covariance K D^-1 K' (`vcov`).
modes_of <- function(fit, data, random, b, variances, w, kept) {
  k <- g <- list()
  unseen <- 0
  for (term in seq_along(random$cnms)) {
    group <- random$flist[[attr(random$flist, "assign")[term]]]
    name <- names(random$cnms)[term]
    columns <- if (name %in% names(data)) name else all.vars(str2lang(name))
    width <- length(random$cnms[[term]])
    variance <- matrix(variances[[term]], width)
    g[[term]] <- kronecker(Diagonal(nlevels(group)), variance)
    k[[term]] <- Matrix(0, nrow(cells), nlevels(group) * width, sparse = TRUE, doDiag = FALSE)
    wanted <- Filter(function(one) setequal(one$group, columns), kept)
    if (!length(wanted)) next
    z <- do.call(cbind, lapply(wanted, function(one) effects_at(one$effects, data)))
    z <- z[, random$cnms[[term]], drop = FALSE]
    keys <- key(places[columns])
    level <- as.integer(group)[match(keys, key(data[columns]))]
    for (cell in which(!is.na(level))) k[[term]][cell, (level[cell] - 1) * width + 1:width] <- z[cell, ]
    # A combination without records has a mode of 0, and the term's whole variance.
    unseen <- unseen + (outer(keys, keys, "==") & is.na(level)) * (z %*% variance %*% t(z))
  }
  k <- do.call(cbind, k)
  g <- bdiag(g)
  zw <- t(getME(fit, "Z") * w)
  # D^-1 = (G Z'WZ + I)^-1 G, which holds for a singular G too.
  kd <- t(solve(g %*% zw %*% getME(fit, "Z") + Diagonal(nrow(g)), as.matrix(g %*% t(k))))
  list(
    eta = as.vector(k %*% b),
    shift = as.matrix(kd %*% (zw %*% getME(fit, "X"))),
    vcov = as.matrix(kd %*% t(k)) + unseen
  )
}

## joint_vcov
# The covariance of quantities whose gradients are `rows` by the fixed effects and `slope` by the modes.
joint_vcov <- function(rows, vcov, modes, slope = rep(1, nrow(rows))) {
  rows <- rows - slope * modes$shift
  rows %*% vcov %*% t(rows) + outer(slope, slope) * modes$vcov
}

## part_modes
mu <- fitted({{part}}_fit)
{{part}}_modes <- modes_of(
  {{part}}_fit, {{data}},
  {{pieces}},
  w = {{weights}},  # the expected weights, mu'(eta)^2 / Var(y)
  kept = {{kept}}
)

## lme4_pieces
random = getME({{part}}_fit, c("cnms", "flist")), b = getME({{part}}_fit, "b"),
variances = VarCorr({{part}}_fit)

## glmmTMB_pieces
random = {{part}}_fit$modelInfo$reTrms$cond, b = with({{part}}_fit$fit, parfull[names(parfull) == "b"]),
variances = VarCorr({{part}}_fit)$cond

## weights_gaussian
1 / sigma({{part}}_fit)^2

## weights_Gamma
1 / sigma({{part}}_fit)^2

## weights_binomial
with(make.link({{link}}), mu.eta(linkfun(mu)))^2 / (mu * (1 - mu))

## weights_poisson
mu

## weights_nbinom2
mu / (1 + mu / sigma({{part}}_fit))

## weights_nbinom1
mu / (1 + sigma({{part}}_fit))

## weights_tweedie
mu^(2 - family_params({{part}}_fit)) / sigma({{part}}_fit)

## rows_of_means
, rows = means@linfct[row, !is.na(means@bhat), drop = FALSE]

## add_modes
{{part}}_means$eta <- {{part}}_means$eta + {{part}}_modes$eta
{{part}}_means$vcov <- joint_vcov({{part}}_means$rows, {{vcov}}, {{part}}_modes)
