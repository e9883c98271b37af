# Every method, computed in plain R on real records, with nothing of ours and without emmeans.
# Means are averages over the full grid, and gradients are numerical. The test supplies the data
# frames trawl, pcod, dogfish and yelloweye; the answers go to `out` as case, key, value, se.
suppressMessages({
  library(lme4)
  library(glmmTMB)
  library(splines)
})
out <- NULL
keep <- function(case, key, value, se = NA) out <<- rbind(out, data.frame(case, key, value, se, row.names = NULL))

# The averaged design rows of a fit, for each combination of `by`, with its coefficients.
means <- function(model, data, by = "year", at = list(), rhs = NULL) {
  fixed <- if (is.null(rhs)) delete.response(terms(model)) else terms(model.frame(rhs, data))
  values <- lapply(data[union(by, all.vars(fixed))], function(x) if (is.factor(x)) levels(x) else mean(x))
  values[names(at)] <- at
  grid <- expand.grid(values, stringsAsFactors = FALSE)
  for (name in names(grid)) if (is.factor(data[[name]])) grid[[name]] <- factor(grid[[name]], levels(data[[name]]))
  cell <- interaction(grid[by], drop = TRUE)
  rows <- rowsum(model.matrix(fixed, grid), cell) / c(table(cell))
  tmb <- inherits(model, "glmmTMB")
  beta <- na.omit(if (tmb) fixef(model)$cond else if (inherits(model, "lm")) coef(model) else fixef(model))
  vcov <- as.matrix(if (tmb) vcov(model)$cond else vcov(model))
  list(rows = rows[, names(beta)], beta = c(beta), vcov = vcov[names(beta), names(beta)])
}

# `index` takes each part's means and returns the index.
report <- function(case, key, index, ...) {
  parts <- list(...)
  eta <- lapply(parts, function(part) drop(part$rows %*% part$beta))
  value <- do.call(index, eta)
  variance <- 0
  for (i in seq_along(parts)) {
    gradient <- apply(parts[[i]]$rows, 2, function(column) {
      moved <- function(by) do.call(index, replace(eta, i, list(eta[[i]] + by * column)))
      step <- 1e-5 / max(abs(column), 1)
      (moved(step) - moved(-step)) / (2 * step)
    })
    variance <- variance + rowSums((gradient %*% parts[[i]]$vcov) * gradient)
  }
  keep(case, key, value, sqrt(pmax(variance, 0)))
}

# The series of Lo et al. (1992), term by term as it is printed.
lo <- function(model, part) {
  m <- df.residual(model)
  t <- (m + 1) / (2 * m) * (sigma(model)^2 - rowSums((part$rows %*% part$vcov) * part$rows))
  term <- function(p) (m + 2 * p) / m / prod(1 + 2 * seq_len(p) / m) * (m / (m + 1))^p * t^p / factorial(p)
  Reduce(`+`, lapply(0:60, term))
}
settled <- function(...) glm(..., control = list(epsilon = 1e-13, maxit = 200))

# Pacific cod: the links, the delta models, splines, a factor x covariate interaction, Tweedie.
pcod <- transform(pcod, year = factor(year), zone = factor(findInterval(lat, c(51.4, 52))))
caught <- pcod[pcod$density > 0, ]
years <- levels(pcod$year)
at <- list(depth = mean(pcod$depth))
positive <- lm(log(density) ~ year + zone * depth, caught)
for (link in c("logit", "probit", "cloglog")) {
  presence <- settled(present ~ year + zone * depth, binomial(link), pcod)
  index <- function(z, u) binomial(link)$linkinv(z) * exp(u + sigma(positive)^2 / 2)
  report(link, years, index, means(presence, pcod, at = at), means(positive, caught, at = at))
}
presence <- lm(log(present + 1) ~ year + zone * depth, pcod)
parts <- list(means(presence, pcod, at = at), means(positive, caught, at = at))
index <- function(z, u) (exp(z) * lo(presence, parts[[1]]) - 1) * exp(u) * lo(positive, parts[[2]])
report("log1p_lo", years, index, parts[[1]], parts[[2]])

presence <- settled(present ~ year + ns(depth, 3), binomial, pcod)
gamma <- settled(density ~ year + ns(depth, 3), Gamma("log"), caught, start = c(4, rep(0, 11)))
product <- function(z, u) plogis(z) * exp(u)
report("gamma_spline", years, product, means(presence, pcod, at = at), means(gamma, caught, at = at))
shape <- MASS::gamma.shape(gamma, eps.max = 1e-10, it.lim = 100)$alpha
normal <- lm(log(density) ~ year + ns(depth, 3), caught)
gamma_loglik <- sum(dgamma(caught$density, shape, shape / fitted(gamma), log = TRUE))
keep("aic", c("lognormal", "gamma"), c(AIC(normal) + 2 * sum(log(caught$density)), 26 - 2 * gamma_loglik))
keep("gamma_residuals", seq_len(50), qnorm(pgamma(caught$density, shape, shape / fitted(gamma)))[1:50])
explained <- function(model) 1 - model$deviance / model$null.deviance
keep("gamma_explained", c("presence", "positive"), c(explained(presence), explained(gamma)))
depths <- range(pcod$depth)
curve <- predict(gamma, data.frame(year = years[1], depth = c(at$depth, depths)))
keep("gamma_curve", depths, exp(curve[-1] - curve[1]))

tweedie_fit <- glmmTMB(density ~ year + poly(depth, 2), pcod, family = tweedie())
report("tweedie", years, exp, means(tweedie_fit, pcod, at = list(depth = 150), rhs = ~ year + poly(depth, 2)))
power <- unname(family_params(tweedie_fit))
lots <- fitted(tweedie_fit)^(2 - power) / (sigma(tweedie_fit) * (2 - power))
scale <- sigma(tweedie_fit) * (power - 1) * fitted(tweedie_fit)^(power - 1)
rows <- which(pcod$density > 0)[1:50]
keep("tweedie_residuals", rows, sapply(rows, function(i) {
  qnorm(sum(dpois(0:500, lots[i]) * pgamma(pcod$density[i], 0:500 * (2 - power) / (power - 1), scale = scale[i])))
}))

# Dogfish: a random grid square in both parts of a delta-gamma.
dogfish <- transform(
  dogfish,
  year = factor(year), square = factor(paste(floor(latitude / 0.5), floor(longitude / 0.5))),
  cpue = catch_weight / area_swept
)
landed <- dogfish[dogfish$cpue > 0, ]
presence <- glmmTMB(cpue > 0 ~ year + (1 | square), dogfish, family = binomial, REML = TRUE)
gamma <- glmmTMB(cpue ~ year + (1 | square), landed, family = Gamma("log"), REML = TRUE)
report("gamma_mixed", levels(dogfish$year), product, means(presence, dogfish, rhs = ~year), means(gamma, landed, rhs = ~year))

# Yelloweye: counts, with hooks as the offset.
yelloweye <- transform(yelloweye, year = factor(year), square = factor(paste(floor(latitude), floor(longitude))))
years <- levels(yelloweye$year)
counts <- settled(catch_count ~ year + log(depth) + offset(log(hook_count)), poisson, yelloweye)
report("poisson", years, exp, means(counts, yelloweye, rhs = ~ year + log(depth)))
keep("poisson_explained", "main", explained(counts))
counts <- glmmTMB(catch_count ~ year + (1 | square) + offset(log(hook_count)), yelloweye, family = nbinom2, REML = TRUE)
report("negbin", years, exp, means(counts, yelloweye, rhs = ~year))
for (less in 0:1) {
  bound <- qnorm(pnbinom(yelloweye$catch_count - less, size = sigma(counts), mu = fitted(counts)))
  keep(c("negbin_upper", "negbin_lower")[less + 1], seq_along(bound), pmax(bound, -9))
}

# Trawl, as in the orange roughy paper: distance towed, learning years, groups and empty cells.
day <- as.POSIXlt(trawl$date)
trawl <- transform(trawl, month = day$mon + 1, calendar = day$year + 1900)
tows <- transform(trawl, year = calendar - (month < 7), area = factor(findInterval(Y, c(49, 50.5, 52)), labels = letters[1:4]))
tows$km <- with(lapply(trawl[c("X", "Y", "X2", "Y2")], `*`, pi / 180), {
  2 * 6371 * asin(sqrt(sin((Y2 - Y) / 2)^2 + cos(Y) * cos(Y2) * sin((X2 - X) / 2)^2))
})
tows$km <- ifelse(is.na(tows$km), 0.4 + 0.09 * tows$eff, tows$km)
tows$vessel <- ifelse(tows$cfv == 65, "65", ifelse(tows$cfv %% 2 == 0, "even", "odd"))
tows <- tows[!(tows$area == "d" & tows$year %in% c(1995, 1996, 2001)), ]
first <- min(tows$year[tows$vessel == "65"])
tows$vessel[tows$vessel == "65" & tows$year == first] <- "65 (year 1)"
tows <- transform(tows[tows$km > 0, ], year = factor(year), month = factor(month), vessel = factor(vessel), cpue = POP / km)
delta <- mean(tows$cpue) / 10
model <- lm(log(cpue + delta) ~ year * area + vessel + month, tows)
part <- means(model, tows, c("year", "area"), list(vessel = "even", month = "12"))
empty <- which(table(tows$year, tows$area)[, "d"] == 0)
for (rule in c("zero", "same", "proportional", "donor")) {
  index <- function(eta) {
    cell <- matrix(exp(eta + sigma(model)^2 / 2) - delta, ncol = 4)
    for (y in empty) {
      known <- setdiff(seq_len(nrow(cell)), empty)
      from <- if (any(known < y)) max(known[known < y]) else min(known)
      ratio <- switch(rule, zero = 0, same = 1, proportional = cell[y, 3] / cell[from, 3], donor = cell[y, 1] / cell[from, 1])
      cell[y, 4] <- cell[from, 4] * ratio
    }
    c(cell[, 1:2] %*% c(2, 3) / 5, cell[, 3:4] %*% c(4, 3.5) / 7.5)
  }
  report(rule, rep(levels(tows$year), 2), index, part)
}
part <- means(update(model, . ~ year + area + vessel + month), tows, "vessel")
report("vessel_factor", levels(tows$vessel), function(eta) exp(eta - eta[levels(tows$vessel) == "even"]), part)
keep("variance_explained", "main", summary(model)$r.squared)

# Trawl, as in the toothfish paper: split months, three crossed random terms, a reference year.
sets <- transform(trawl[!is.na(trawl$fdep), ], year = calendar + (month == 12), cpue = POP / eff)
sets <- transform(
  sets,
  split = factor(ifelse(month == 10, "10", paste(month, year >= 2000))), year = factor(year), month = factor(month),
  area = factor(findInterval(Y, c(49, 50.5, 52)))
)
delta <- mean(sets$cpue) / 10
rhs <- ~ year + split + area + poly(fdep, 2)
model <- lmer(update(rhs, log(cpue + delta) ~ . + (1 | year:area) + (1 | year:month) + (1 | month:area)), sets)
part <- means(model, sets, at = list(split = "10"), rhs = rhs)
report("crossed", levels(sets$year), function(eta) exp(eta) - delta, part)
report("crossed_relative", levels(sets$year), function(eta) (exp(eta) - delta) / (exp(eta[["2000"]]) - delta), part)

# Thornyhead, as in the amberjack paper: min_positives, selection, the jackknife and the bootstrap.
trips <- transform(
  trawl[!is.na(trawl$fdep), ],
  year = calendar, season = findInterval(month, c(4, 7, 10)), area = findInterval(Y, c(50.5, 52)), cpue = LST / eff
)
trips <- transform(trips, duration = eff >= median(eff), parity = EID %% 2)
repeat {
  enough <- function(name) ave(trips$cpue > 0, trips[[name]], FUN = sum) >= 8
  stay <- enough("year") & enough("cfv")
  if (all(stay)) break
  trips <- trips[stay, ]
}
for (name in c("year", "season", "area", "duration", "parity", "cfv")) trips[[name]] <- factor(trips[[name]])
positive <- lm(log(cpue) ~ year + cfv, trips[trips$cpue > 0, ])
index <- function(z, u) plogis(z) * exp(u + sigma(positive)^2 / 2)
presence <- settled(cpue > 0 ~ year + cfv, binomial, trips)
report("min_positives", levels(trips$year), index, means(presence, trips), means(positive, trips))
keep("min_positives_n", levels(trips$year), c(table(trips$year)))

pcod <- transform(pcod, parity = factor(seq_along(year) %% 2), side = factor(lon >= -129.5))
caught <- pcod[pcod$density > 0, ]
rhs <- ~ year + zone * side + parity + zone * depth
full <- list(presence = glm(update(rhs, present ~ .), binomial, pcod), positive = lm(update(rhs, log(density) ~ .), caught))
for (name in names(full)) {
  for (criterion in c("aic", "bic")) {
    k <- if (criterion == "aic") 2 else log(nobs(full[[name]]))
    path <- step(full[[name]], list(lower = ~year), direction = "backward", k = k, trace = 0)$anova
    keep(paste("step", name, criterion), sub("- ", "", c("start", path$Step[-1])), c(0, diff(path$AIC)))
  }
}

recent <- droplevels(pcod[as.character(pcod$year) >= "2011", ])
delta_glm <- function(data) {
  positive <- lm(log(density) ~ year + zone, data[data$density > 0, ])
  parts <- list(means(glm(present ~ year + zone, binomial, data), data), means(positive, data))
  eta <- lapply(parts, function(part) drop(part$rows %*% part$beta))
  plogis(eta[[1]]) * exp(eta[[2]] + sigma(positive)^2 / 2)
}
years <- levels(recent$year)
spread <- function(values) sqrt((ncol(values) - 1) * rowMeans((values - rowMeans(values))^2))
few <- recent[seq(1, nrow(recent), by = 6), ]
keep("jackknife", years, delta_glm(few), spread(sapply(seq_len(nrow(few)), function(i) delta_glm(few[-i, ]))))
strip <- floor(recent$lon * 10)
keep("jackknife_by", years, delta_glm(recent), spread(sapply(unique(strip), function(i) delta_glm(recent[strip != i, ]))))
set.seed(1)
drawn <- replicate(400, delta_glm(recent[sample(nrow(recent), replace = TRUE), ]))
keep("bootstrap", years, delta_glm(recent), apply(drawn, 1, sd))

# Influence, steps and the retrospective.
years <- levels(caught$year)
model <- lm(log(density) ~ year + zone + poly(depth, 2), caught)
for (term in c("zone", "poly(depth, 2)")) {
  d <- tapply(predict(model, type = "terms")[, term], caught$year, mean)
  trend <- coef(lm(d ~ as.numeric(years)))[[2]]
  keep(paste("influence", term), c(years, "overall", "trend"), c(exp(d), exp(mean(abs(d))) - 1, exp(trend) - 1))
}
for (count in 1:3) {
  step_fit <- lm(reformulate(c("year", "zone", "poly(depth, 2)")[1:count], "log(density)"), caught)
  report(paste("step", count), years, exp, means(step_fit, caught))
  earlier <- droplevels(caught[caught$year %in% head(years, -count), ])
  report(paste("peel", count), levels(earlier$year), exp, means(update(model, data = earlier), earlier))
}
