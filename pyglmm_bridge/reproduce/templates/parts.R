## part
# {{title}} ----

{{if response_value}}records${{y}} <- {{response_value}}
{{if is_positive}}{{data}} <- droplevels(records[records${{cpue}} > 0, ])
{{if is_marked}}
{{marks}}
{{data}} <- droplevels(records[rank_of(records, {{part}}_marks) == Inf, ])
{{end}}
{{if infinite}}
# A level with {{infinite_kind}} has an infinite coefficient. In that limit its
# records say nothing about the other coefficients, so the fit does without them.
{{data}} <- records
share <- function(...) ave(as.numeric({{data}}${{cpue}} > 0), lapply({{data}}[c(...)], as.integer))
repeat {
  infinite <- {{infinite}}
  if (!any(infinite)) break
  {{data}} <- {{data}}[!infinite, ]
}
{{data}} <- droplevels({{data}})
{{end}}
{{if takes_all}}{{data}} <- droplevels(records)
{{if weighted}}
# A weight multiplies its record's log-likelihood. R may warn that a binomial's are not whole numbers.
{{data}}${{weight}} <- {{data}}${{weights_column}} / mean({{data}}${{weights_column}})
{{end}}
{{if asked}}
# The formula was {{asked}}
# What is missing below has a single level among these records, or a variance estimated at zero.
{{end}}
{{random}}
{{fit}}

## part_means
{{means}}
{{if psi_lognormal}}{{part}}_psi <- exp({{variance}} / 2)  # from the median to the mean
{{if psi_lo}}
m <- {{residual_df}}
{{part}}_psi <- finney(m, (m + 1) / (2 * m) * ({{variance}} - diag({{part}}_means$vcov)))
{{end}}

## literal_fit
{{if zeros}}
# From its usual start, a covariate in large units can throw glmmTMB to where there are no extra zeros.
start <- Filter(Negate(anyNA), lapply(list(
  beta = glm({{y}} ~ {{counts}}, quasipoisson, {{data}}, weights = ifelse({{y}} > 0, 1, 0.01)),
  betazi = glm(ifelse({{y}} > 0, 0.01, 0.9) ~ {{extra}}, quasibinomial, {{data}})
), function(fit) unname(coef(fit))))  # releases of glmmTMB differ in how they count aliased columns
{{end}}
{{if is_glm}}{{glm_start}}
{{part}}_fit <- {{fitter}}(
  {{formula}},
  {{arguments}}
)
{{if is_glm}}{{glm_restart}}

## lme4_control
control = {{fitter}}Control(calc.derivs = TRUE)

## gam_family
{{family}}(link = {{link}})

## glm_start

## glm_start_argument

## glm_restart
{{restart}}

## restart
# Restart until the digits settle. A smaller epsilon would do that, but would hide aliased columns.
for (restart in 1:200) {
  last_fit <- {{part}}_fit
  {{part}}_fit <- update(last_fit, etastart = predict(last_fit))
  if ({{restart_until}}) break
}

## restart_until
!{{part}}_fit$converged || isTRUE(all.equal(fitted({{part}}_fit), fitted(last_fit)))

## emmeans
means <- emmeans(
  {{part}}_fit, {{specs}},
  {{grid}}
)
{{if fixed}}
# For a mixed model, a covariate's scale can mislead emmeans about what is aliased. It cannot mislead qr.
design <- model.matrix(~ {{fixed}}, {{data}})
means@nbasis <- estimability::nonest.basis(qr(design))
{{end}}
{{part}}_means <- by_cell(means)
{{unseen}}
{{if kept}}
{{modes}}
{{part}}_means <- with_modes({{part}}_means, {{part}}_effects$kept[[1]], places)
{{means_vcov}}
{{end}}

## part_family
{{distribution}}
{{if zeros}}
# With the chance plogis(eta[, 2]) a record is an extra zero, and otherwise it is such a count.
model_family <- local({
  counts <- model_family
  log_density <- function(y, theta) {
    log_count <- counts$log_density(y, theta)
    function(eta) {
      counted <- log_count(eta[, 1]) + plogis(-eta[, 2], log.p = TRUE)
      ifelse(y > 0, counted, log(plogis(eta[, 2]) + exp(counted)))
    }
  }
  {{if effects}}
  # The 2 x 2 Fisher information: the scores' products at a zero, plus their sum over the other counts.
  information <- function(eta, theta) {
    log_zero <- counts$log_density(0, theta)
    score <- -counts$information(eta[, 1], theta)  # a count's own is (y - mean) x mean / variance
    extra <- plogis(eta[, 2])
    counted <- (1 - extra) * exp(log_zero(eta[, 1]))
    zero <- extra + counted
    by_count <- counted * score / zero
    by_extra <- extra * (1 - zero) / zero
    across <- zero * by_count * by_extra + extra * counted * score
    cbind(
      zero * by_count^2 + (1 - extra) * counts$information(eta[, 1], theta) - counted * score^2,
      across, across, zero * by_extra^2 + (1 - zero) * extra^2
    )
  }
  {{end}}
  {{if robust}}
  # The scores that go with that information. `is_extra` is the chance that a record is an extra zero.
  score <- function(y, eta, theta) {
    extra <- plogis(eta[, 2])
    is_extra <- (y == 0) * extra / (extra + (1 - extra) * exp(counts$log_density(0, theta)(eta[, 1])))
    cbind((1 - is_extra) * (y / counts$mean(eta[, 1]) - 1) * counts$information(eta[, 1], theta), is_extra - extra)
  }
  {{end}}
  modifyList(counts, list(
    {{if robust}}score = score,
    {{if effects}}information = information,
    log_density = log_density, mean = function(eta) counts$mean(eta[, 1]) * plogis(-eta[, 2])
  ))
})
{{end}}
