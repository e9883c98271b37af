## loglik
result$loglik_{{part}} <- {{criterion}}{{jacobian}}

## criterion
{{if by_lmer}}c(logLik({{part}}_fit)){{precisions}}
{{if by_glmmtmb}}-{{part}}_fit$fit$objective
{{if by_gam}}-c({{part}}_fit$gcv.ubre){{precisions}}
{{if by_laplace}}{{part}}_fit$loglik

## known_variances
# lmer and gam take the variances as known, and use the expected weights.
{{part}}_vcov <- local({
  fit <- {{part}}_fit
  weights <- {{weights}} * c({{part}}_family$information(fit$eta, fit$theta))
  z <- fit$mode$records$z
  information <- crossprod(z, weights * z)
  hessian <- forceSymmetric(information + fit$mode$q)
  to_coefficients <- crossprod(fit$mode$root, t(columns_at(fit$predictors, list(diag(length(fit$beta[[1]]))))))
  {{scale_of_gam}}
  scale * as.matrix(crossprod(to_coefficients, solve(hessian, as.matrix(to_coefficients))))
})

## scale_of_gam
scale <- 1
