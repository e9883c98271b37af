## over_records
# A cell is the mean of the predicted CPUE over all records, with its year and the rest of its place put in.
# Each part's slope is that of a record's prediction, with respect to the part's eta.
{{if presence_link}}link <- make.link({{presence_link}})
{{if models_zeros}}{{all_positive_cells}}
mean_over_records <- function(cell) {
  {{if habitat}}
  # Each record is put in each place of the cell's own area.
  {{if has_area}}own <- {{population}}${{area}} == cells${{area}}[cell]
  {{if not has_area}}own <- TRUE
  ground <- distinct({{population}}[own | !any(own), ], {{habitat}})
  fishing <- distinct({{population}}, {{others}})
  pairs <- expand.grid(ground = seq_along(ground$n), fishing = seq_along(fishing$n))
  points <- put(fishing$rows[pairs$fishing, ], places[cell, , drop = FALSE])
  points[{{habitat}}] <- ground$rows[pairs$ground, {{habitat}}]
  size <- any(own) * ground$n[pairs$ground] * fishing$n[pairs$fishing]
  {{else}}
  points <- put({{population}}, places[cell, , drop = FALSE])
  size <- rep(1, nrow(points))
  {{end}}
  counted <- size > 0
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
  {{if presence_fitted}}counted <- counted & (rank < Inf | in_fit(presence_design, points[{{free}}]))
  {{if not presence_fitted}}counted <- counted & rank < Inf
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
    slope <- slope * counted * size / max(sum(counted * size), 1)
    colSums(slope * part$rows)
  }
  {{end}}
  list({{results}})
}
by_records <- lapply(seq_len(nrow(cells)), mean_over_records)
value <- sapply(by_records, `[[`, "value")
{{if analytic}}
# The delta method runs through the mean, so each part gives the covariance of the values themselves.
gradients <- function(part) do.call(rbind, lapply(by_records, `[[`, part))
{{covariances}}
{{end}}
{{if has_constant}}value <- value - constant

## record_predictor
{{part}} <- at_points({{part}}_design)
{{if kept}}{{part}} <- with_modes({{part}}, {{part}}_effects$kept[[1]], points)
{{if zeros}}
zeros <- at_points(zeros_design)
{{if kept}}zeros <- with_modes(zeros, model_effects$kept[[2]], points)
model <- with_zeros(model, zeros)
{{end}}
{{if lo}}
variance <- rowSums({{part}}$rows %*% {{part}}_vcov * {{part}}$rows)
m <- {{residual_df}}
{{part}}_psi <- finney(m, (m + 1) / (2 * m) * ({{variance}} - variance))
{{end}}

## record_covariance
{{part}}_means <- list(rows = gradients("{{part}}"))
{{means_vcov}}
{{part}}_slope <- ifelse(is.na(value), 0, 1)
