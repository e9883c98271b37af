# What workflow.py does, in plain R. Usage: Rscript workflow.R RECORDS OUT FORMULA FACTOR
arguments <- commandArgs(TRUE)
formula <- as.formula(arguments[3])
records <- read.csv(arguments[1])
records[all.vars(formula[[3]])] <- lapply(records[all.vars(formula[[3]])], factor)

fit <- lmerTest::lmer(formula, records)
print(summary(fit), correlation = FALSE)
tests <- anova(fit)
# Factors in no interaction are averaged at once, which spares emmeans their grid.
pieces <- attr(terms(fit), "factors")[-1, ]
interacting <- rowSums(pieces[, attr(terms(fit), "order") > 1, drop = FALSE]) > 0
alone <- setdiff(rownames(pieces)[!interacting], arguments[4])
emmeans::emm_options(lmer.df = "satterthwaite", lmerTest.limit = Inf)
means <- summary(emmeans::emmeans(fit, arguments[4], nuisance = alone))
predictions <- predict(fit, records[1:1000, ])

found <- data.frame(index = c(tests$`F value`, means$emmean, exp(predictions)))
found$se <- c(tests$DenDF, means$SE, rep_len(means$df, 1000))
write.csv(found, arguments[2], row.names = FALSE)
