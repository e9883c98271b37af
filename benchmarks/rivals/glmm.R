# The careful plain R script that the Tristan benchmarks stand against.
# Usage: Rscript glmm.R RECORDS OUT EXTRA, where EXTRA is "vessels" to add random vessels and a covariate.
arguments <- commandArgs(TRUE)
vessels <- identical(arguments[3], "vessels")
suppressMessages(library(lme4))

factors <- c("year", "area", "month", "trap", "soak", "depth", "vessel")
lines <- read.csv(arguments[1], colClasses = c(setNames(rep("factor", 7), factors), kg = "numeric"))
lines$cpue <- lines$kg / lines$traps
size <- c(53.58, 5.88, 1.10, 10.14, 3.60, 3.60, 5.23, 5.04, 4.32)
share <- kronecker(t(size / sum(size)), diag(nlevels(lines$year)))
terms <- ~ year * area + month + trap + soak + depth + (1 | year:month)
if (vessels) terms <- update(terms, ~ . + temperature + (1 | vessel))

cell_means <- function(fit, data) {
  held <- list(month = "9", trap = "monster", temperature = mean(lines$temperature))
  means <- emmeans::emmeans(
    fit, ~ year * area,
    at = held, nuisance = c("soak", "depth"), data = data, lmer.df = "asymptotic"
  )
  list(eta = predict(means, type = "link"), vcov = vcov(means))
}
variance <- function(slope, means) {
  gradient <- t(t(share) * slope)
  rowSums((gradient %*% means$vcov) * gradient)
}

lines$present <- as.numeric(lines$cpue > 0)
caught <- transform(lines[lines$cpue > 0, ], y = log(cpue))
presence <- glmmTMB::glmmTMB(update(terms, present ~ .), lines, family = binomial, REML = TRUE)
fit <- lmer(update(terms, y ~ .), caught)
chance <- cell_means(presence, lines)
rate <- cell_means(fit, caught)
p <- plogis(chance$eta)
cells <- p * exp(rate$eta + sigma(fit)^2 / 2)
se <- sqrt(variance(cells, rate) + variance(cells * (1 - p), chance))
write.csv(data.frame(index = drop(share %*% cells), se), arguments[2], row.names = FALSE)
