## over_records
# A cell is the mean of the predicted CPUE over all records, with its year and the rest of its place put in.
# Each part's slope is that of a record's prediction, with respect to the part's eta.
{{link}}
{{all_positive}}
mean_over_records <- function(cell) {
  points <- put(records, places[cell, , drop = FALSE])
  counted <- rep(TRUE, nrow(points))
  {{predictions}}
  {{gradient}}
  list({{results}})
}
by_records <- lapply(seq_len(nrow(cells)), mean_over_records)
value <- sapply(by_records, `[[`, "value")
{{covariances}}
{{constant}}

## record_gradient
gradient <- function(part, slope) {
  slope[is.na(slope)] <- 0
  slope <- slope * counted / max(sum(counted), 1)
  list(rows = colSums(slope * part$rows), slope = sum(slope))
}

## record_value
value = if (any(counted)) mean(value[counted]) else NA

## record_linear
{{part}} <- linear({{part}}_design, design_rows({{part}}_design, points), in_fit({{part}}_design, points))

## record_modes
{{part}}$eta <- {{part}}$eta + {{part}}_modes$eta[cell]

## record_variance
variance <- rowSums({{part}}$rows %*% {{part}}_design$vcov * {{part}}$rows)

## record_variance_with_modes
shifted <- sweep({{part}}$rows, 2, {{part}}_modes$shift[cell, ])
variance <- rowSums(shifted %*% {{part}}_design$vcov * shifted) + {{part}}_modes$vcov[cell, cell]

## record_psi
m <- nobs({{part}}_fit) - {{size}}
{{part}}_psi <- finney(m, (m + 1) / (2 * m) * ({{variance}} - variance))

## record_single
value <- model_slope <- exp(model$eta){{psi}}

## record_rate
rate <- exp(positive$eta){{psi}}

## record_binomial
chance <- link$linkinv(presence$eta)
presence_slope <- link$mu.eta(presence$eta) * rate

## record_log1p
chance <- exp(presence$eta){{psi}} - 1
presence_slope <- (chance + 1) * rate

## record_always
chance <- 1  # every record is positive, so there is no presence part

## record_unfitted
chance <- rep(NA, nrow(points))

## record_ranks
rank <- rank_of(points, {{part}}_marks)

## record_sure
chance[is_sure(rank)] <- 1

## record_settled
presence_slope[rank < Inf] <- 0

## record_unknown_levels
# A record is left out if it has no verdict, and a level that the fit lacks.
counted <- rank < Inf | {{known}}

## record_known
in_fit(presence_design, points[{{free}}])

## record_all_positive
if (all_positive[cell]) chance[is.na(chance)] <- 1

## record_product
value <- positive_slope <- chance * rate

## record_never
value[is_never(rank)] <- {{part}}_slope[is_never(rank)] <- 0
if (all(is_never(rank)[counted])) value[] <- NA

## all_positive_by_year
all_positive <- n > 0 & n_positive == n

## all_positive_by_cell
all_positive <- throughout(n, n - n_positive)

## record_covariances
# The delta method runs through the mean, so each part gives the covariance of the values themselves.
gradients <- function(part, by) do.call(rbind, lapply(by_records, function(cell) cell[[part]][[by]]))
{{parts}}

## record_covariance
rows <- gradients("{{part}}", "rows")
{{part}}_means <- list(vcov = {{vcov}})
{{part}}_slope <- ifelse(is.na(value), 0, 1)

## record_vcov
rows %*% {{part}}_design$vcov %*% t(rows)

## record_vcov_with_modes
joint_vcov(rows, {{part}}_design$vcov, {{part}}_modes, drop(gradients("{{part}}", "slope")))
