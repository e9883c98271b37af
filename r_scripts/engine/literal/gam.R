# The literal call of mgcv::gam, read like the other models. Its random terms are smooths of the basis "re".
# They come last, and `specification$random` has the `group`, its `columns` and the `effect` of each.

gam_arguments <- function(specification) {
  register_step_bases()
  own <- family_of(specification$family)[["gam"]]
  family <- if (is.null(own)) family_call(specification) else own(specification)
  c(list(family = family, method = "REML"), if (length(specification$knots)) specification["knots"])
}

# gam() has no argument for contrasts, and takes each factor's own. An `ordered` factor in `by` makes smooths
# of the differences from its first level; as a term, it is coded like any other factor.
with_codings <- function(data, codings, ordered = NULL) {
  for (name in ordered) data[[name]] <- `contrasts<-`(as.ordered(data[[name]]), value = "contr.treatment")
  for (name in names(codings)) contrasts(data[[name]], ncol(codings[[name]])) <- codings[[name]]
  data
}

gam_smooths <- function(model, random = FALSE) {
  Filter(function(smooth) inherits(smooth, "random.effect") == random, model$smooth)
}

gam_columns <- function(smooth) {
  smooth$first.para:smooth$last.para
}

# The places of the parametric coefficients and the smooths' own.
gam_fixed <- function(model) {
  setdiff(seq_along(coef(model)), unlist(lapply(gam_smooths(model, random = TRUE), gam_columns)))
}

# mgcv gives an aliased coefficient the value 0 and no variance.
gam_coefficients <- function(model) {
  replace(coef(model), diag(model$Vp) == 0, NA)[gam_fixed(model)]
}

gam_estimates <- function(private) {
  model <- private$model
  found <- model_estimates(model)
  found$sigma <- sqrt(model$sig2)
  found$optimiser_ok <- found$optimiser_ok && all(model$outer.info$conv == "full convergence")
  random <- gam_random(private)
  variances <- lapply(random, function(table) {
    terms <- names(table)
    block <- diag(attr(table, "variances"), length(terms))
    structure(block, dimnames = list(terms, terms), blockCode = c(diag = 0))
  })
  found[c("varcorr", "ranef")] <- list(varcorr_table(variances), ranef_tables(random))
  in_units <- model$family$link == "identity" && private$specification$family == "gaussian"
  noise <- if (in_units) model$sig2 / mean(model$prior.weights) else 1
  found$singular <- any(vapply(variances, function(block) {
    squares <- vapply(rownames(block), function(name) {
      if (name == "(Intercept)") 1 else mean(private$data[[name]]^2)
    }, 0)
    is_singular(block, diag(squares, nrow(block)), noise)
  }, NA))
  from_gam <- family_of(private$specification$family)$from_gam
  if (is.null(from_gam)) found else utils::modifyList(found, from_gam(model, private$specification))
}

# A data frame of modes for each group, as from lme4's ranef(), with the `variances` of its effects and the
# `places` of its modes among the coefficients.
gam_random <- function(private) {
  model <- private$model
  scale <- c(model$reml.scale, model$sig2)[1]
  terms <- Map(function(term, smooth) {
    labels <- function(table) do.call(paste, c(unname(as.list(table)), sep = ":"))
    every <- expand.grid(lapply(private$data[term$columns], levels))
    seen <- which(labels(every) %in% labels(private$data[term$columns]))
    seen <- seen[do.call(order, unname(as.list(every[seen, , drop = FALSE])))]
    places <- gam_columns(smooth)[seen]
    c(term, list(
      levels = labels(every)[seen], modes = unname(coef(model)[places]), doubt = diag(model$Vp)[places],
      places = places, variance = scale * smooth$S.scale / model$sp[[smooth$label]]
    ))
  }, private$specification$random, gam_smooths(model, random = TRUE))
  groups <- vapply(terms, `[[`, "", "group")
  lapply(split(terms, factor(groups, unique(groups))), function(own) {
    modes <- setNames(lapply(own, `[[`, "modes"), vapply(own, `[[`, "", "effect"))
    structure(
      data.frame(modes, row.names = own[[1]]$levels, check.names = FALSE),
      variances = vapply(own, `[[`, 0, "variance"), places = do.call(cbind, lapply(own, `[[`, "places")),
      postVar = lapply(own, function(term) array(term$doubt, c(1, 1, length(term$doubt))))
    )
  })
}

# Parametric rows, with each smooth's columns after them as one more term.
with_smooth_rows <- function(rows, recipe, new) {
  bases <- lapply(recipe$smooths, mgcv::PredictMat, data = new)
  numbers <- length(attr(recipe$terms, "term.labels")) + seq_along(bases)
  titles <- Map(function(smooth, x) paste0(smooth$label, ".", seq_len(ncol(x))), recipe$smooths, bases)
  structure(
    `colnames<-`(do.call(cbind, c(list(rows), bases)), c(colnames(rows), unlist(titles))),
    assign = c(attr(rows, "assign"), rep(numbers, lengths(titles))), contrasts = attr(rows, "contrasts")
  )
}

gam_smooth_table <- function(private) {
  model <- private$model
  # The test of a random term is slow, but a cyclic or shrinking smooth needs the same one.
  found <- summary(model, re.test = any(vapply(gam_smooths(model), `[[`, 0, "null.space.dim") == 0))
  labels <- vapply(gam_smooths(model), `[[`, "", "label")
  column <- function(number) as.numeric(found$s.table[seq_along(labels), number])
  list(
    term = labels, edf = column(1), statistic = column(3), p_value = column(4), parametric = model$nsdf,
    explained = found$dev.expl
  )
}

# The random effects stay at their modes.
gam_simulate <- function(model, n) {
  draw <- mgcv::fix.family.rd(model$family)$rd
  scale <- if (is.null(response_trials(model))) 1 else model$prior.weights
  matrix(replicate(n, scale * draw(fitted(model), model$prior.weights, model$sig2)), ncol = n)
}
