## grid_means
# Each part's slope is that of a point's prediction, with respect to the part's eta.
at_points <- function(design) {
  free <- setdiff(names(design$levels), names(places))
  rows_at_points(design, if (is.null(design$blocks)) each_place(free) else design$blocks)
}
{{if presence_fitted}}
{{if marked}}
{{grid_verdicts}}
presence_design$blocks <- lapply(verdicts, `[[`, "blocks")
{{else}}
sure <- 0
regular <- rep(1, nrow(points))
{{end}}
{{end}}
{{predictors}}
rate <- exp({{part}}$eta){{psi}}
{{if presence_link}}
link <- make.link({{presence_link}})
chance <- link$linkinv(presence$eta)
presence_slope <- regular * link$mu.eta(presence$eta) * rate
{{end}}
{{if log1p}}
chance <- exp(presence$eta){{presence_psi}} - 1
presence_slope <- regular * (chance + 1) * rate
{{end}}
{{if presence_fitted}}
chance <- sure + ifelse(regular > 0, regular * chance, 0)
{{all_positive_cells}}
chance[is.na(chance) & all_positive[cell]] <- 1
rate[chance %in% 0] <- 0
{{else}}
chance <- 1
{{end}}
{{part}}_slope <- chance * rate
value <- as.vector(tapply(share * chance * rate, factor(cell, seq_len(nrow(cells))), sum))
{{if analytic}}
# The delta method runs through the mean, so each part gives the covariance of the values themselves.
gradients <- function(part) {
  slope <- get(paste0(part, "_slope"))
  as.matrix(crossprod(by_cell, replace(slope, is.na(slope), 0) * get(part)$rows))
}
{{covariances}}
{{end}}
{{if has_constant}}value <- value - constant

## grid_verdicts
# Sure points keep their weight, at a presence of 1, and the model gives that of the regular ones.
verdicts <- lapply(seq_len(nrow(places)), split_by_verdict, {{presence_free}}, presence_marks)
sure <- sapply(verdicts, `[[`, "sure")[place]
regular <- sapply(verdicts, `[[`, "regular")[place]
