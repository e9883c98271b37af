# A year + area delta-lognormal GLM in plain R, with bootstrap errors unless REPLICATES is 0.
# Usage: Rscript bootstrap.R RECORDS OUT REPLICATES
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

found <- data.frame(index = index_of(trips))
count <- as.integer(arguments[3])
if (count > 0) {
  set.seed(1)
  found$se <- apply(replicate(count, index_of(trips[sample(nrow(trips), replace = TRUE), ])), 1, sd)
}
write.csv(found, arguments[2], row.names = FALSE)
