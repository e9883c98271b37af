## values
# The value of each cell ----
{{if counted}}

n <- table(records[{{index_factors}}])
n_positive <- table(records[records${{cpue}} > 0, {{index_factors}}, drop = FALSE])
{{if has_area}}

# The cells in which no record is an exception, and all those of a year or an area in which none is.
throughout <- function(n, exceptions, fished = n > 0) {
  whole_year <- rowSums(n) > 0 & rowSums(exceptions) == 0
  whole_area <- colSums(n) > 0 & colSums(exceptions) == 0
  as.vector(fished & exceptions == 0) | whole_year[row(n)] | whole_area[col(n)]
}
{{end}}
{{end}}

{{value}}
{{if barren}}

{{if aside}}
# Where nothing was caught, the value is 0. For that, the records of levels with too few positives
# count too. They are not in model_data.csv, so their numbers are taken as given.
fished <- n > 0
aside <- cbind(
  {{aside}}
)
n[aside] <- n[aside] + {{aside_n}}
n_positive[aside] <- n_positive[aside] + {{aside_n_positive}}
{{else}}
# Where nothing was caught, the value is 0.
{{end}}
{{if has_area}}
barren_year <- rowSums(n) > 0 & rowSums(n_positive) == 0
no_catch <- barren_year[row(n)] | is.na(value) & throughout(n, n_positive{{fished}}){{analysed}}
{{else}}
no_catch <- as.vector(n > 0 & n_positive == 0)
{{end}}
value[no_catch] <- 0
{{if analytic}}{{if not delta}}model_slope[no_catch] <- 0
{{end}}
{{if unproven}}

# A year with no positive record has an index only if 3 or more were to be expected, at the other years'
# share of positives.
too_few <- function(n, n_positive) {
  n <- rowSums(as.matrix(n))
  n_positive <- rowSums(as.matrix(n_positive))
  n_positive == 0 & (n * sum(n_positive) < 3 * (sum(n) - n) | sum(n_positive) == 0)
}
unproven <- years[too_few(n, n_positive)]
value[cells${{year}} %in% unproven] <- NA
{{end}}

## single_value
value <- exp(model_means$eta){{psi}}
{{if analytic}}model_slope <- value  # of the value, with respect to eta
{{if has_constant}}value <- value - constant

## delta_value
rate <- exp(positive_means$eta){{psi}}
{{if not models_zeros}}
stopifnot(records${{cpue}} > 0)
presence <- 1  # every record is positive, so there is no presence part
{{else}}
{{presence}}
{{end}}
{{if all_positive}}
{{if has_area}}presence[is.na(presence) & throughout(n, n - n_positive)] <- 1  # where every record is positive
{{if not has_area}}presence[is.na(presence) & n > 0 & n_positive == n] <- 1  # where every record is positive
{{end}}
value <- presence * rate
{{if analytic}}positive_slope <- value

## presence
{{if marked}}
# Sure points keep their weight, at a presence of 1, and the model gives that of the regular ones.
sure <- sapply(verdicts, `[[`, "sure")
regular <- sapply(verdicts, `[[`, "regular")
{{if presence_fitted}}
link <- make.link({{presence_link}})
presence <- sure + ifelse(regular > 0, regular * link$linkinv(presence_means$eta), 0)
{{if analytic}}presence_slope <- regular * link$mu.eta(presence_means$eta) * rate  # of the value, with respect to eta
{{else}}
presence <- sure + ifelse(regular > 0, NA, 0)
{{end}}
presence[sure == 0 & regular == 0] <- NA
{{else}}
{{if presence_link}}
link <- make.link({{presence_link}})
presence <- link$linkinv(presence_means$eta)
{{if analytic}}presence_slope <- link$mu.eta(presence_means$eta) * rate  # of the value, with respect to eta
{{end}}
{{if log1p}}
presence <- exp(presence_means$eta){{presence_psi}} - 1
{{if analytic}}presence_slope <- (presence + 1) * rate  # of the value, with respect to eta
{{end}}
{{if not presence_fitted}}
# Each record lies in a level with only zeros or only positives, so there is no presence part to fit.
presence <- rep(NA, nrow(cells))
{{end}}
{{end}}

## all_positive_cells
{{if has_area}}all_positive <- throughout(n, n - n_positive)
{{if not has_area}}all_positive <- n > 0 & n_positive == n
