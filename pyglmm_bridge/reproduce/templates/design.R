## cells_alone
# The cells ----

cells <- expand.grid({{margins}})

## places
# `places` has each cell with the values at which the index is held.
held <- {{held}}
put <- function(points, values) {
  for (name in names(values)) points[[name]] <- rep(values[[name]], nrow(points))
  points
}
places <- put(cells, held)
key <- function(table) do.call(paste, c(list(character(nrow(table))), unname(table), sep = "\r"))

## design
# A part's fixed effects, with what it takes to make their design rows at other points.
design_of <- function(fixed, data, factors, beta, vcov) {
  data <- droplevels(data)
  terms <- terms(model.frame(fixed, data))
  x <- model.matrix(terms, data)
  beta <- beta[!is.na(beta)]
  estimated <- colnames(x) %in% names(beta)
  stopifnot(identical(colnames(x)[estimated], names(beta)))
  size <- apply(abs(x), 2, max)  # so that a covariate's units cannot hide what is aliased
  size[size == 0] <- 1
  null <- estimability::nonest.basis(qr(sweep(x, 2, size, "/")))
  vcov <- as.matrix(vcov)
  list(
    terms = terms, assign = attr(x, "assign"), levels = lapply(data[factors], levels),
    null = if (anyNA(null)) matrix(0, ncol(x), 0) else null / size, estimated = estimated,
    beta = beta, vcov = vcov[!is.na(diag(vcov)), !is.na(diag(vcov)), drop = FALSE]
  )
}

design_rows <- function(design, points) {
  for (name in names(design$levels)) points[[name]] <- factor(points[[name]], design$levels[[name]])
  {{rows}}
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

## part_design
{{part}}_design <- design_of(
  ~ {{fixed}},
  {{arguments}}
)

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

## unmarked_rows
{{data}} <- droplevels(records[rank_of(records, {{part}}_marks) == Inf, ])

## marks_alone
# The presence part ----

# Each record lies in a level with only zeros or only positives, so there is nothing to fit.
{{marks}}
{{blocks}}
