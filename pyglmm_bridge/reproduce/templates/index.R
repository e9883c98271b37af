## yearly
# The index ----

result <- data.frame(year = years, index = value, se = NA)
{{if robust}}

{{robust_error}}
result$se <- apply(diag(length(years)), 2, standard_error)
{{end}}
{{if analytic}}{{if not robust}}
# The delta method, with the parts independent and any bias correction fixed.
variances <- cbind(
  {{variances}}
)
result$se <- sqrt(rowSums(variances, na.rm = TRUE))
{{end}}

## over_areas
# The index ----

value <- matrix(value, length(years), dimnames = list(years, areas))
weights <- {{weights}}
{{if robust}}

{{robust_error}}
{{end}}
{{if analytic}}{{if not robust}}

# The delta method over the covariance of all cells, with the parts independent and any bias
# correction fixed. `gradient` is that of an index, with respect to the cells' values.
standard_error <- function(gradient) {
  variance <- function(means, slope) {
    by_eta <- gradient * slope
    used <- which(by_eta != 0)
    drop(by_eta[used] %*% means$vcov[used, used] %*% by_eta[used])
  }
  sqrt({{variances}})
}
{{end}}
{{if copies}}

# An empty cell is made from its area's last earlier estimate, or else from the first later one.
source_year <- function(y, area) {
  known <- which(!is.na(value[, area]))
  if (any(known <= y)) max(known[known <= y]) else min(known)
}
{{end}}

{{mean}}

{{if groups}}
series <- function(group, ...) data.frame(group, year = years, t(sapply(seq_along(years), index_of, ...)))
result <- rbind(
  {{groups}}
)
{{else}}
result <- data.frame(year = years, t(sapply(seq_along(years), index_of, {{arguments}})))
{{end}}

## mean
{{if follows}}
# The weighted mean over some areas, in year number y. A filled cell has changed since its source
# year as its donors have: those of them that are estimated in both years.
index_of <- function(y, members, donors = list()) {
{{else}}
{{if zero}}# The weighted mean over some areas, in year number y. An empty cell counts as 0, unless all are empty.
{{if not zero}}# The weighted mean over some areas, in year number y.
index_of <- function(y, members) {
{{end}}
  {{if unweighted}}members <- members[weights[members] > 0]
  {{if copies}}{{if left_out}}
  if (!years[y] %in% records${{year}} && anyNA(value[y, members])) {
    return(c(index = NA, se = NA))  # a year with too few positive records is not filled
  }
  {{end}}
  {{if not copies}}
  share <- weights[members] / sum(weights[members])
  {{if analytic}}gradient <- array(0, dim(value), dimnames(value))
  {{if analytic}}gradient[y, members] <- share * !is.na(value[y, members])
  {{if zero}}index <- if (all(is.na(value[y, members]))) NA else sum(share * value[y, members], na.rm = TRUE)
  {{if zero}}c(index = index, se = {{se}})
  {{if not zero}}c(index = sum(share * value[y, members]), se = {{se}})
  {{end}}
  {{if same}}
  gradient <- array(0, dim(value), dimnames(value))
  for (area in members) gradient[source_year(y, area), area] <- weights[area] / sum(weights[members])
  c(index = sum(gradient * value, na.rm = TRUE), se = {{se}})
  {{end}}
  {{if follows}}
  index <- 0
  gradient <- array(0, dim(value), dimnames(value))
  for (area in members) {
    share <- weights[[area]] / sum(weights[members])
    from <- source_year(y, area)
    ratio <- 1
    if (from != y) {
      givers <- if (area %in% names(donors)) donors[[area]] else members
      givers <- givers[!is.na(value[y, givers] + value[from, givers])]
      before <- sum(weights[givers] * value[from, givers])
      if (before <= 0) return(c(index = NA, se = NA))
      ratio <- sum(weights[givers] * value[y, givers]) / before
      by_donor <- share * value[from, area] * weights[givers] / before
      gradient[y, givers] <- gradient[y, givers] + by_donor
      gradient[from, givers] <- gradient[from, givers] - by_donor * ratio
    }
    index <- index + share * value[from, area] * ratio
    gradient[from, area] <- gradient[from, area] + share * ratio
  }
  c(index = index, se = {{se}})
  {{end}}
}

## output
{{if unproven}}{{if has_area}}
result$index[result$year %in% unproven] <- NA
{{if members}}
# A group's index of 0 needs the same evidence, from its own areas.
members <- {{members}}
for (group in names(members)) {
  own <- members[[group]]
  doubtful <- years[too_few(n[, own, drop = FALSE], n_positive[, own, drop = FALSE])]
  result$index[result$group == group & result$year %in% doubtful & result$index %in% 0] <- NA
}
{{end}}

{{end}}
{{if analytic}}{{if has_blanks}}result$se[result$index %in% c(0, NA)] <- NA  # records that caught nothing give no measure of error
{{if gains}}
result$gain <- max({{gains}})
result$gap <- max({{gaps}})
{{end}}
{{logliks}}
write.csv(result, "index_r.csv", row.names = FALSE, na = "")
print(result)
