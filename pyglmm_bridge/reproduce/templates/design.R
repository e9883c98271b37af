## places
# `places` has each cell with the values at which the index is held.
held <- {{held}}
put <- function(points, values) {
  for (name in names(values)) points[[name]] <- rep(values[[name]], nrow(points))
  points
}
places <- put(cells, held)
key <- function(table) do.call(paste, c(list(character(nrow(table))), unname(table), sep = "\r"))

## distinct
# A table's first row of each combination of these columns, and how many rows it stands for.
distinct <- function(table, columns) {
  keys <- key(table[columns])
  list(rows = table[!duplicated(keys), , drop = FALSE], n = tabulate(match(keys, unique(keys))))
}

## design
{{if has_yearly}}
# These covariates are made from the year, and follow it. Each has a value for each of `years`.
following <- {{following}}

{{end}}
# A predictor's fixed effects and any smooths, with what it takes to make their design rows at other points.
design_of <- function(fixed, data, factors, beta = NULL, smooths = list()) {
  data <- droplevels(data)
  terms <- terms(model.frame(fixed, data))
  {{if smooths}}smooths <- Filter(function(smooth) !inherits(smooth, "random.effect"), smooths)
  design <- list(terms = terms, smooths = smooths, levels = lapply(data[factors], levels))
  x <- settled <- design_rows(design, data)
  assign <- attr(model.matrix(terms, data), "assign")
  design$variables <- lapply(labels(terms), function(term) all.vars(str2lang(term)))
  named <- colnames(x)[seq_along(assign)]
  if (is.null(beta)) beta <- setNames(numeric(ncol(x)), named)
  beta <- head(beta[!is.na(beta)], ncol(x))
  estimated <- c(named %in% names(beta), rep(TRUE, ncol(x) - length(named)))
  stopifnot(sum(estimated) == length(beta), identical(intersect(named, names(beta)), intersect(names(beta), named)))
  {{if smooths}}
  # A smooth's columns follow the others. Its penalties settle coefficients that the records do not.
  penalty <- matrix(0, ncol(x), ncol(x))
  for (smooth in smooths) {
    columns <- smooth$first.para:smooth$last.para
    assign[columns] <- max(assign) + 1
    for (one in smooth[["S"]]) penalty[columns, columns] <- penalty[columns, columns] + one / norm(one)
    design$variables <- c(design$variables, list(all.vars(reformulate(c(smooth$term, setdiff(smooth$by, "NA"))))))
  }
  settled <- rbind(x, penalty)
  {{end}}
  size <- apply(abs(x), 2, max)  # so that a covariate's units cannot hide what is aliased
  size[size == 0] <- 1
  null <- estimability::nonest.basis(qr(sweep(settled, 2, size, "/")))
  c(design, list(
    assign = assign, null = if (anyNA(null)) matrix(0, ncol(x), 0) else null / size, estimated = estimated,
    x = x[, estimated, drop = FALSE], beta = beta
  ))
}

design_rows <- function(design, points) {
  {{if has_yearly}}for (name in names(following)) points[[name]] <- following[[name]][match(points${{year}}, years)]
  for (name in names(design$levels)) points[[name]] <- factor(points[[name]], design$levels[[name]])
  x <- model.matrix(design$terms, model.frame(design$terms, points, na.action = na.pass))
  {{if smooths}}for (smooth in design$smooths) x <- cbind(x, mgcv::PredictMat(smooth, points))
  x
}

# Whether the fit has each point's levels.
in_fit <- function(design, points) {
  known <- rep(TRUE, nrow(points))
  for (name in intersect(names(design$levels), names(points))) {
    known <- known & points[[name]] %in% design$levels[[name]]
  }
  known
}

# The linear predictor of some design rows. It is NA where it depends on what is aliased.
linear <- function(design, rows, known) {
  known <- known & rowSums(abs(rows %*% design$null) > 1e-8) == 0
  rows <- rows[, design$estimated, drop = FALSE]
  rows[!known, ] <- 0
  list(eta = ifelse(known, drop(rows %*% design$beta), NA_real_), rows = rows)
}
{{if any_zeros}}

# With extra zeros the mean is that of the counts, times the chance of no extra zero. Returns its logarithm,
# with the gradient of that in both sets of coefficients.
with_zeros <- function(counts, zeros) {
  extra <- plogis(zeros$eta)
  slope <- -ifelse(is.na(extra), 0, extra)
  rows <- cbind(counts$rows, slope * zeros$rows)
  list(eta = counts$eta + log1p(-extra), rows = rows)
}
{{end}}

## side_design
{{setup}}
{{side}}_design <- design_of(
  ~ {{fixed}},
  {{arguments}}
)

## literal_vcov
{{if zeros}}
both <- c(names(model_design$beta), paste0("zi~", names(zeros_design$beta)))
model_vcov <- vcov(model_fit, full = TRUE)[both, both]  # the two are fitted together
{{else}}
{{part}}_vcov <- as.matrix(vcov({{part}}_fit){{component}})
estimated <- head(which(!is.na(diag({{part}}_vcov))), length({{part}}_design$beta))
{{part}}_vcov <- {{part}}_vcov[estimated, estimated, drop = FALSE]
{{end}}

## marks
# A level, or a term's combination of levels, with only zeros (or, for presence, only positives) has an
# infinite coefficient. In that limit its records say nothing about the others, so the fit does without
# them. Each pass marks all such combinations among the records that are left. The rank of a mark is
# twice its pass, plus the chance of a catch there: even for never, and odd for sure.
marks_of <- function(terms, chances) {
  left <- records
  marks <- list()
  for (pass in seq_len(nrow(records))) {
    found <- list()
    for (columns in terms) {
      keys <- key(left[columns])
      share <- ave(as.numeric(left${{cpue}} > 0), keys)
      for (chance in intersect(chances, share)) {
        mark <- list(columns = columns, keys = unique(keys[share == chance]), rank = 2 * pass + chance)
        found <- c(found, list(mark))
      }
    }
    if (!length(found)) break
    marks <- c(marks, found)
    left <- left[rank_of(left, found) == Inf, ]
  }
  marks
}

# A point takes the verdict of its lowest mark. A regular point has none, and the rank Inf.
rank_of <- function(points, marks) {
  rank <- rep(Inf, nrow(points))
  for (mark in Filter(function(mark) all(mark$columns %in% names(points)), marks)) {
    marked <- key(points[mark$columns]) %in% mark$keys
    rank[marked] <- pmin(rank[marked], mark$rank)
  }
  rank
}
is_never <- function(rank) is.finite(rank) & rank %% 2 == 0
is_sure <- function(rank) is.finite(rank) & rank %% 2 == 1

## part_marks
{{part}}_marks <- marks_of({{terms}}, chances = {{chances}})

## marks_alone
# The presence part ----

# Each record lies in a level with only zeros or only positives, so there is nothing to fit.
{{part_marks}}
{{if not by_records}}verdicts <- lapply(seq_len(nrow(cells)), split_by_verdict, {{free}}, presence_marks)
