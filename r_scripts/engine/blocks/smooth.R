# mgcv's smooths in the sparse engine. mgcv makes each basis and its penalties. What no penalty touches joins
# the fixed effects, and the rest is a block of the precision matrix.

# For each smooth: mgcv's `object`, its basis `x` over the distinct `rows`, and the
# rotations to its `free` and its `penalised` directions. A factor in `by` gives each `level` a copy.
smooth_terms <- function(texts, knots, data, rows) {
  register_step_bases()
  makers <- list(s = mgcv::s, te = mgcv::te, ti = mgcv::ti)
  wanted <- lapply(texts, function(text) eval(str2lang(text), makers, baseenv()))
  by <- vapply(wanted, function(one) if (is.factor(data[[one$by]])) one$by else "", "")
  objects <- Map(function(one, factor) {
    if (nzchar(factor)) one$by <- "NA"
    mgcv::smoothCon(one, data, knots, absorb.cons = TRUE)[[1]]
  }, wanted, by)
  for (same in split(seq_along(by), by)) {
    objects[same] <- mgcv::gam.side(objects[same], matrix(1, nrow(data)), tol = sqrt(.Machine$double.eps))
  }
  Map(function(object, factor, text) {
    x <- object$X[rows, , drop = FALSE]
    object$X <- NULL
    level <- if (nzchar(factor)) data[[factor]][rows] else gl(1, length(rows), labels = "")
    labels <- paste0(object$label, if (nzchar(factor)) ":", factor, levels(level))
    c(smooth_rotation(object), list(object = object, x = x, level = level, labels = labels, text = text))
  }, objects, by, texts)
}

# The penalised directions are scaled so that the penalties sum to the identity, with the first diagonal.
smooth_rotation <- function(object) {
  size <- object$df
  penalties <- lapply(if (!isTRUE(object$fixed)) object[["S"]], function(one) one / norm(one, "F"))
  if (length(penalties) == 0) {
    return(list(free = diag(size), penalised = matrix(0, size, 0), penalties = list()))
  }
  whole <- eigen(Reduce(`+`, penalties), symmetric = TRUE)
  touched <- whole$values > 1e-12 * whole$values[1]
  penalised <- sweep(whole$vectors[, touched, drop = FALSE], 2, sqrt(whole$values[touched]), "/")
  turned <- function(penalty) crossprod(penalised, penalty %*% penalised)
  if (length(penalties) > 1) penalised <- penalised %*% eigen(turned(penalties[[1]]), TRUE)$vectors
  penalties <- lapply(penalties, function(penalty) replace(turned(penalty), abs(turned(penalty)) < 1e-9, 0))
  if (length(penalties) == 1) penalties <- list(diag(sum(touched)))
  list(free = whole$vectors[, !touched, drop = FALSE], penalised = penalised, penalties = penalties)
}

# A design from slot_design(), with the smooths' free directions after its own columns.
smooth_design <- function(design, smooths) {
  for (smooth in smooths) {
    free <- smooth$x %*% smooth$free
    copies <- nlevels(smooth$level)
    design$slots <- c(design$slots, lapply(seq_len(ncol(free)), function(j) {
      list(
        index = as.integer(smooth$level), scale = free[, j], values = diag(copies), covariate = copies == 1,
        columns = length(design$names) + j + ncol(free) * (seq_len(copies) - 1L)
      )
    }))
    design$names <- c(design$names, sprintf("%s %d", smooth$text, seq_len(copies * ncol(free))))
  }
  design
}

# A block for each copy of each smooth that has a penalty. See block.R.
smooth_blocks <- function(smooths) {
  penalised <- Filter(function(smooth) length(smooth$penalties), smooths)
  unlist(recursive = FALSE, lapply(penalised, function(smooth) {
    values <- smooth$x %*% smooth$penalised
    blocks <- lapply(split(seq_along(smooth$level), smooth$level), smooth_block, values, smooth$penalties)
    setNames(blocks, paste(smooth$text, levels(smooth$level)))
  }))
}

# A penalty's weight is 1 / (noise * expm1(parameter)), as in grouped.R. Here `noise` is 1 / max(X'WX / S),
# over the diagonals: the least sampling variance of a penalised coefficient. A straight line is then a bound.
smooth_block <- function(rows, values, penalties) {
  size <- ncol(values)
  count <- nrow(values)
  if (length(rows) < count) values <- values[rows, , drop = FALSE]
  pairs <- which(upper.tri(diag(size), diag = TRUE) & Reduce(`|`, lapply(penalties, `!=`, 0)), arr.ind = TRUE)
  prepare <- function(scores, weights, earlier) {
    information <- drop(crossprod(values^2, weights[rows]))
    known <- lapply(penalties, function(penalty) {
      touched <- diag(penalty) > 0
      (information / diag(penalty))[touched & diag(penalty) > 0.5 * min(1, max(diag(penalty)))]
    })
    noise <- 1 / vapply(known, max, 0)
    if (!all(is.finite(noise))) hand_over("a smooth is zero in every record")
    guess <- if (length(earlier) == length(noise)) earlier else 1 / vapply(known, median, 0)
    lower <- rep(1e-8, length(noise))
    list(
      par = pmin(pmax(log1p(guess / noise), 0.1), 25), lower = lower, upper = lower + 30,
      curvature = rep(max(1, size / (6 * length(noise))), length(noise)),
      at = function(par) {
        parts <- Map(`/`, penalties, noise * expm1(par))
        root <- chol(Reduce(`+`, parts))
        slopes <- Map(`*`, parts, 1 / expm1(-par))
        list(
          x = Reduce(`+`, parts)[pairs], log_det = 2 * sum(log(diag(root))),
          dx = matrix(vapply(slopes, `[`, numeric(nrow(pairs)), pairs), nrow(pairs)),
          d_log_det = vapply(slopes, function(slope) sum(chol2inv(root) * slope), 0)
        )
      },
      describe = function(par, modes, bound) {
        list(covariance = noise * expm1(par), is_straight = any(par < 0.1))
      }
    )
  }
  z <- laplace_columns(rep(rows - 1L, size), length(rows) * 0:size, values, count)
  list(z = z, i = pairs[, 1], j = pairs[, 2], prepare = prepare, is_smooth = TRUE)
}

# Each copy of each smooth, with the places of its `coefficients` among all the model's, which follow the
# `parametric` ones, and how many are `estimable` from the design's `kept` columns; and the `map` to all those
# from the design's columns and then the blocks' effects.
smooth_layout <- function(smooths, parametric, kept) {
  copies <- unlist(recursive = FALSE, lapply(seq_along(smooths), function(term) {
    lapply(smooths[[term]]$labels, function(label) {
      c(smooths[[term]][c("object", "free", "penalised")], label = label, term = term)
    })
  }))
  total <- function(name) sum(0, vapply(copies, function(copy) ncol(copy[[name]]), 0))
  map <- diag(parametric + total("free") + total("penalised"))
  map[, seq_len(ncol(map)) > parametric] <- 0
  used <- c(coefficients = parametric, free = parametric, penalised = parametric + total("free"))
  for (k in seq_along(copies)) {
    sizes <- c(nrow(copies[[k]]$free), ncol(copies[[k]]$free), ncol(copies[[k]]$penalised))
    places <- Map(function(before, size) before + seq_len(size), used, sizes)
    map[places$coefficients, places$free] <- copies[[k]]$free
    map[places$coefficients, places$penalised] <- copies[[k]]$penalised
    copies[[k]]$coefficients <- places$coefficients
    copies[[k]]$estimable <- sum(places$free %in% kept) + length(places$penalised)
    used <- used + sizes
  }
  list(copies = copies, map = map)
}

# The basis of a smooth that smooth_terms() made and Python has kept, at other values of its variables.
smooth_rows <- function(object, values) {
  object <- unserialize(as.raw(object))
  values <- list2DF(lapply(values, rep_len, max(lengths(values))))
  key <- Reduce(function(key, x) match(key, key) * as.numeric(nrow(values)) + match(x, x), values, 0)
  first <- which(!duplicated(key))
  mgcv::PredictMat(object, values[first, , drop = FALSE])[match(key, key[first]), , drop = FALSE]
}
