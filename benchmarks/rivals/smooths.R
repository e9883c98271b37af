# An index with smooths and random vessels, by mgcv. Usage: Rscript smooths.R RECORDS OUT gam|bam lognormal|tweedie
arguments <- commandArgs(TRUE)
suppressMessages(library(mgcv))
tows <- read.csv(arguments[1], colClasses = c(year = "factor", vessel = "factor"))
is_normal <- arguments[4] == "lognormal"
tows$response <- if (is_normal) log(tows$cpue + 0.1) else tows$cpue
formula <- response ~ year + s(depth) + s(month, bs = "cc") + s(vessel, bs = "re")
family <- if (is_normal) gaussian() else tw()
knots <- list(month = c(0.5, 12.5))
fit <- if (arguments[3] == "gam") {
  gam(formula, family, tows, method = "REML", knots = knots)
} else {
  bam(formula, family, tows, knots = knots, discrete = TRUE)
}
grid <- expand.grid(month = 1:12, year = levels(tows$year), depth = mean(tows$depth), vessel = tows$vessel[1])
x <- predict(fit, grid, type = "lpmatrix")
x[, grep("vessel", colnames(x))] <- 0
x <- rowsum(x * tabulate(tows$month) / nrow(tows), grid$year)
mean <- exp(drop(x %*% coef(fit)))
table <- data.frame(index = mean - 0.1 * is_normal, se = mean * sqrt(rowSums(x %*% fit$Vp * x)))
write.csv(table, arguments[2], row.names = FALSE)
