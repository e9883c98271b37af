## stratum_means
# No model is fitted. A cell's value is the mean CPUE of its sampling units, with the variance s^2 / n.
{{if sampling_unit}}
# A unit's CPUE is the mean over its records.
units <- aggregate(records[{{cpue_name}}], records[{{sampling_unit}}], mean)
{{else}}
units <- records
{{end}}
in_cells <- function(f) as.vector(tapply(units${{cpue}}, units[{{index_factors}}], f))
value <- in_cells(mean)
variance <- in_cells(function(y) if (length(y) > 1) var(y) / length(y) else y^2)  # one unit has a CV of 1
model_means <- list(vcov = diag(variance, length(value)))
model_slope <- ifelse(is.na(value), 0, 1)

## total
# The total is that mean times the summed sizes.
{{if members}}
size <- sapply({{members}}, function(own) sum(weights[own]))[result$group]
{{else}}
{{if has_area}}size <- sum(weights)
{{if not has_area}}size <- sum(points${{grid_size}}) / length(years)
{{end}}
result[c("index", "se")] <- result[c("index", "se")] * size
