# A year + area delta-lognormal GLM with 1,000 bootstrap replicates, in plain R.
# Usage: Rscript bootstrap.R RECORDS OUT
arguments <- commandArgs(TRUE)
trips <- read.csv(arguments[1], colClasses = c(year = "factor", area = "factor"))
trips$cpue <- trips$fish / (trips$anglers * trips$hours)
grid <- expand.grid(year = levels(trips$year), area = levels(trips$area))

index_of <- function(data) {
  presence <- glm(cpue > 0 ~ year + area, binomial, data)
  positive <- lm(log(cpue) ~ year + area, data[data$cpue > 0, ])
  mean_of <- function(fit) tapply(predict(fit, grid), grid$year, mean)
  plogis(mean_of(presence)) * exp(mean_of(positive) + sigma(positive)^2 / 2)
}

set.seed(1)
replicates <- replicate(1000, index_of(trips[sample(nrow(trips), replace = TRUE), ]))
write.csv(data.frame(index = index_of(trips), se = apply(replicates, 1, sd)), arguments[2], row.names = FALSE)
