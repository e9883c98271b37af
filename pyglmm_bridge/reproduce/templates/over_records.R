## over_records
# A cell is the mean of the predicted CPUE over all records, with its year and the rest of its place put in.
# Each part's slope is that of a record's prediction, with respect to the part's eta.
{{if presence_link}}link <- make.link({{presence_link}})
{{if models_zeros}}{{all_positive_cells}}
mean_over_records <- function(cell) {
  points <- put(records, places[cell, , drop = FALSE])
  counted <- rep(TRUE, nrow(points))
  at_points <- function(design) linear(design, design_rows(design, points), in_fit(design, points))
  {{predictors}}
  {{if marked}}rank <- rank_of(points, {{marked}}_marks)
  {{if delta}}
  rate <- exp(positive$eta){{psi}}
  {{if presence_link}}
  chance <- link$linkinv(presence$eta)
  presence_slope <- link$mu.eta(presence$eta) * rate
  {{end}}
  {{if log1p}}
  chance <- exp(presence$eta){{presence_psi}} - 1
  presence_slope <- (chance + 1) * rate
  {{end}}
  {{if not presence_fitted}}{{if models_zeros}}chance <- rep(NA, nrow(points))
  {{if not models_zeros}}chance <- 1  # every record is positive, so there is no presence part
  {{if marked}}
  chance[is_sure(rank)] <- 1
  {{if presence_fitted}}presence_slope[rank < Inf] <- 0
  {{if free}}
  # A record is left out if it has no verdict, and a level that the fit lacks.
  {{if presence_fitted}}counted <- rank < Inf | in_fit(presence_design, points[{{free}}])
  {{if not presence_fitted}}counted <- rank < Inf
  {{end}}
  {{end}}
  {{if models_zeros}}if (all_positive[cell]) chance[is.na(chance)] <- 1
  value <- positive_slope <- chance * rate
  {{else}}
  value <- model_slope <- exp(model$eta){{psi}}
  {{end}}
  {{if marked}}
  value[is_never(rank)] <- {{part}}_slope[is_never(rank)] <- 0
  if (all(is_never(rank)[counted])) value[] <- NA
  {{end}}
  {{if analytic}}
  gradient <- function(part, slope) {
    slope[is.na(slope)] <- 0
    slope <- slope * counted / max(sum(counted), 1)
    list(rows = colSums(slope * part$rows), slopes = colSums(slope * part$slopes))
  }
  {{end}}
  list({{results}})
}
by_records <- lapply(seq_len(nrow(cells)), mean_over_records)
value <- sapply(by_records, `[[`, "value")
{{if analytic}}
# The delta method runs through the mean, so each part gives the covariance of the values themselves.
gradients <- function(part, by) do.call(rbind, lapply(by_records, function(cell) cell[[part]][[by]]))
{{covariances}}
{{end}}
{{if has_constant}}value <- value - constant

## record_predictor
{{part}} <- at_points({{part}}_design)
{{if kept}}{{part}}$eta <- {{part}}$eta + {{part}}_modes$eta[cell, 1]
{{if zeros}}
zeros <- at_points(zeros_design)
{{if kept}}zeros$eta <- zeros$eta + model_modes$eta[cell, 2]
model <- with_zeros(model, zeros)
{{end}}
{{if lo}}
{{if kept}}
shifted <- {{part}}$rows - {{part}}_modes$shift[rep_len(cell, nrow(points)), , drop = FALSE]
variance <- rowSums(shifted %*% {{part}}_vcov * shifted) + diag({{part}}_modes$vcov)[cell]
{{else}}
variance <- rowSums({{part}}$rows %*% {{part}}_vcov * {{part}}$rows)
{{end}}
m <- {{residual_df}}
{{part}}_psi <- finney(m, (m + 1) / (2 * m) * ({{variance}} - variance))
{{end}}

## record_covariance
{{part}}_means <- list(rows = gradients("{{part}}", "rows"), slopes = gradients("{{part}}", "slopes"))
{{means_vcov}}
{{part}}_slope <- ifelse(is.na(value), 0, 1)
