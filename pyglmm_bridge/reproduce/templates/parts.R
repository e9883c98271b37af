## part
# {{title}} ----

{{response}}
{{rows}}
{{changes}}
{{part}}_fit <- {{fitter}}(
  {{formula}},
  {{arguments}}
)
{{restart}}
{{means}}
{{modes}}
{{psi}}

## emmeans
means <- emmeans(
  {{part}}_fit, {{specs}},
  {{grid}}
)
{{null_basis}}
{{part}}_means <- by_cell(means)
{{unseen}}

## response
records${{name}} <- {{value}}

## positive_rows
{{data}} <- droplevels(records[records${{cpue}} > 0, ])

## all_rows
{{data}} <- droplevels(records)

## finite_rows
# A level with {{kind}} has an infinite coefficient. In that limit its
# records say nothing about the other coefficients, so the fit does without them.
{{data}} <- records
share <- function(...) ave(as.numeric({{data}}${{cpue}} > 0), lapply({{data}}[c(...)], as.integer))
repeat {
  infinite <- {{tests}}
  if (!any(infinite)) break
  {{data}} <- {{data}}[!infinite, ]
}
{{data}} <- droplevels({{data}})

## changed_formula
# The formula was {{formula}}
# What is missing below has a single level among these records, or a variance estimated at zero.

## first_gamma_start
# From its usual start, the records themselves, a gamma glm can diverge: start from their mean.

## gamma_start
# On skewed catches a gamma glm swings about its optimum, and never settles. A Poisson model of ones with
# this offset has the same likelihood, in minus the coefficients, and gives it a start that is already there.
mirror <- suppressWarnings(glm(
  0 * {{y}} + 1 ~ {{terms}},
  {{arguments}}
))
mirror <- suppressWarnings(update(mirror, etastart = predict(mirror)))

## restart
# Restart until the digits settle. A smaller epsilon would do that, but would hide aliased columns.
for (restart in 1:200) {
  last_fit <- {{part}}_fit
  {{part}}_fit <- update(last_fit, etastart = predict(last_fit))
  if ({{or_stuck}}isTRUE(all.equal(fitted({{part}}_fit), fitted(last_fit)))) break
}

## null_basis
# For a mixed model, a covariate's scale can mislead emmeans about what is aliased. It cannot mislead qr.
design <- model.matrix(~ {{fixed}}, {{data}})
means@nbasis <- estimability::nonest.basis(qr(design))

## unseen
{{part}}_means$eta[!cells${{name}} %in% {{data}}${{name}}] <- NA

## psi_lognormal
{{part}}_psi <- exp({{variance}} / 2)  # from the median to the mean

## psi_lo
m <- nobs({{part}}_fit) - {{size}}
{{part}}_psi <- finney(m, (m + 1) / (2 * m) * ({{variance}} - diag({{part}}_means$vcov)))

## part_weights
# A weight multiplies its record's log-likelihood. R may warn that a binomial's are not whole numbers.
{{data}}${{weight}} <- {{data}}${{column}} / mean({{data}}${{column}})

## extra_zeros
# The mean is that of the counts, times the chance of no extra zero. The two are fitted together, so
# their errors are correlated.
joint <- vcov(model_fit, full = TRUE)
is_extra <- startsWith(rownames(joint), "zi~")
zeros_design <- design_of(
  ~ {{fixed}},
  {{data}}, {{factors}}, fixef(model_fit)$zi, joint[is_extra, is_extra, drop = FALSE]
)
zeros_means <- means_of(zeros_design, lapply(seq_len(nrow(cells)), blocks_of, {{free}}))
both <- c(names(model_design$beta), paste0("zi~", names(zeros_design$beta)))
extra <- plogis(zeros_means$eta)
rows <- cbind(model_means$rows, -ifelse(is.na(extra), 0, extra) * zeros_means$rows)
model_means <- list(eta = model_means$eta + log1p(-extra), vcov = rows %*% joint[both, both] %*% t(rows))

## inflated_start
# From its usual start, a covariate in large units can throw glmmTMB to where there are no extra zeros.
start <- Filter(Negate(anyNA), lapply(list(
  beta = glm({{y}} ~ {{counts}}, quasipoisson, {{data}}, weights = ifelse({{y}} > 0, 1, 0.01)),
  betazi = glm(ifelse({{y}} > 0, 0.01, 0.9) ~ {{zeros}}, quasibinomial, {{data}})
), function(fit) unname(coef(fit))))  # releases of glmmTMB differ in how they count aliased columns
