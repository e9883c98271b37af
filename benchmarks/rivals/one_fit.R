# What one_fit.py does, in plain R. Usage: Rscript one_fit.R RECORDS OUT gaussian|binomial|nbinom2
arguments <- commandArgs(TRUE)
factors <- c("year", "area", "month", "trap", "soak", "depth")
lines <- read.csv(arguments[1], colClasses = setNames(rep("factor", 6), factors))
family <- arguments[3]
lines$y <- switch(family, binomial = 1 * (lines$kg > 0), nbinom2 = lines$count, log(lines$kg / lines$traps + 0.1))
formula <- y ~ year * area + month + trap + soak + depth + (1 | year:month)
table <- if (family == "gaussian") {
  coef(summary(lmerTest::lmer(formula, lines)))
} else {
  library(glmmTMB)
  coef(summary(glmmTMB(formula, lines, get(family))))$cond
}
write.csv(data.frame(index = exp(table[1:23, 1]), se = table[1:23, 2]), arguments[2], row.names = FALSE)
