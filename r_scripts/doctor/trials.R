# Tiny fits to a balanced one-way layout, where every answer is known in closed form.

# Returns what `engine` computed and what it should have computed.
doctor_trial <- function(engine) {
  data <- data.frame(group = gl(4, 3), y = c(3, 5, 4, 9, 7, 8, 2, 1, 4, 6, 9, 8))
  means <- as.vector(tapply(data$y, data$group, mean))
  within <- sum((data$y - means[data$group])^2) / 8
  grand <- c(mean = mean(means), se = sd(means) / 2)
  mixed <- function() lme4::lmer(y ~ 1 + (1 | group), data)
  switch(engine,
    lm = list(got = coef(lm(y ~ 0 + group, data)), wanted = means),
    glm = list(got = coef(glm(y ~ 0 + group, poisson, data)), wanted = log(means)),
    MASS = list(got = MASS::ginv(diag(means)) %*% means, wanted = rep(1, 4)),
    Matrix = list(
      got = as.vector(Matrix::solve(Matrix::tcrossprod(Matrix::fac2sparse(data$group)), 3 * means)),
      wanted = means
    ),
    lme4 = list(got = coef(summary(mixed()))[1, 1:2], wanted = grand),
    lmerTest = list(got = coef(summary(lmerTest::lmer(y ~ 1 + (1 | group), data)))[1, "df"], wanted = 3),
    pbkrtest = list(got = pbkrtest::get_Lb_ddf(mixed(), 1), wanted = 3),
    glmmTMB = list(
      got = coef(summary(glmmTMB::glmmTMB(y ~ 1 + (1 | group), data, REML = TRUE)))$cond[1, 1:2],
      wanted = grand
    ),
    mgcv = list(
      got = summary(mgcv::gam(y ~ s(group, bs = "re"), data = data, method = "REML"))$p.table[1, 1:2],
      wanted = grand
    ),
    emmeans = list(
      got = unlist(summary(emmeans::emmeans(lm(y ~ group, data), "group", data = data))[c("emmean", "SE")]),
      wanted = c(means, rep(sqrt(within / 3), 4))
    )
  )
}
