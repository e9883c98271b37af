# The exponential family, with a log link. A record's negative log-likelihood is eta + y exp(-eta).
family_exponential <- list(
  likelihood = function(records, specification) {
    total <- laplace_totaller(records$cell, records$rows)
    sizes <- total(records$weights)
    caught <- total(records$weights * records$y * exp(-records$offset))
    kernel <- function(eta) {
      w <- caught * exp(-eta)
      list(f = sum(sizes * eta + w), g = sizes - w, w = w, w1 = -w)
    }
    list(
      level = log(sum(caught) / sum(sizes)), kernel = function(par) kernel,
      constant = function(par) sum(records$weights * records$offset)
    )
  }
)
