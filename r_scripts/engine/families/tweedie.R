# The Tweedie family. With s = power - 1 and r = 2 - power, a record's negative log-density is
#   mu^r / (r phi) + y mu^-s / (s phi) + log(y) - log(series),
# where the last two are for y > 0 only. The series, of Dunn and Smyth (2005), does not depend on mu.
family_tweedie <- list(
  likelihood = function(records, specification) {
    free <- tweedie_likelihood(records)
    if (is.null(specification$power)) free else tweedie_with_power(free, specification$power)
  },
  variance = function(mu, found) mu^found$family_parameters[[1]],
  scale = function(found) found$sigma,
  glmmtmb_arguments = function(specification) {
    if (!is.null(specification$power)) {
      list(start = list(psi = qlogis(specification$power - 1)), map = quote(list(psi = factor(NA))))
    }
  },
  glmmtmb_parameters = function(found, specification) {
    list(betadisp = log(found$sigma), psi = qlogis(as.numeric(found$family_parameters) - 1))
  },
  gam = function(specification) {
    if (!is.null(specification$power)) {
      return(bquote(mgcv::Tweedie(.(specification$power), link = .(specification$link))))
    }
    family <- do.call(mgcv::tw, list(link = specification$link))
    # tw() looks for mgcv's functions on the search path, where we do not put it.
    own <- environment(family$getTheta)
    parent.env(own) <- asNamespace("mgcv")
    family
  },
  from_gam = function(model, specification) {
    power <- if (is.null(specification$power)) model$family$getTheta(TRUE) else specification$power
    list(sigma = model$sig2, family_parameters = list(`Tweedie power` = power))
  }
)

tweedie_likelihood <- function(records) {
  y <- records$y
  weights <- records$weights
  laplace_require(y >= 0 & any(y > 0), "a response that is not negative, nor all zero, for a Tweedie")
  pools <- laplace_pools(records)
  sizes <- pools$total(weights)
  caught <- pools$total(weights * y)
  tally <- laplace_tally(y[y > 0], weights[y > 0])
  logs <- sum(tally$weights * log(tally$y))
  nodes <- tweedie_quadrature(log(tally$y), tally$weights)
  level <- log(sum(caught) / sum(sizes * exp(pools$offset)))
  # Measuring the dispersion at the mean response keeps it apart from the power, whatever the units.
  centre <- log(sum(caught) / sum(sizes))
  log_phi <- function(par) par[[1]] + plogis(-par[[2]]) * centre
  list(
    par = c(log_dispersion = 0, logit_power = 0), lower = c(-14, qlogis(0.02)), upper = c(14, qlogis(0.995)),
    level = level,
    kernel = function(par) {
      s <- plogis(par[[2]])
      r <- 1 - s
      exposure <- pools$by_row(sizes * exp(r * pools$offset - log_phi(par)))
      amount <- pools$by_row(caught * exp(-s * pools$offset - log_phi(par)))
      function(eta) {
        a <- exposure * exp(r * eta)
        b <- amount * exp(-s * eta)
        list(f = sum(a) / r + sum(b) / s, g = a - b, w = r * a + s * b, w1 = r^2 * a - s^2 * b)
      }
    },
    constant = function(par) {
      logs - sum(nodes$weights * tweedie_series(nodes$at, log_phi(par), plogis(par[[2]])))
    },
    describe = function(par) {
      list(sigma = exp(log_phi(par)), family_parameters = list(`Tweedie power` = 1 + plogis(par[[2]])))
    }
  )
}

# The same family, with its power fixed.
tweedie_with_power <- function(tweedie, power) {
  held <- lapply(tweedie[c("kernel", "constant", "describe")], function(own) {
    function(par) own(c(par, qlogis(power - 1)))
  })
  c(lapply(tweedie[c("par", "lower", "upper", "level")], `[`, 1), held)
}

# The log of the series, from the terms around its peak. Where the peak is wide, every few terms give
# the same sum to rounding error, so the work does not grow with y / phi.
tweedie_series <- function(log_y, log_phi, s) {
  r <- 1 - s
  z <- r / s * (log_y - log(s)) - log_phi / s - log(r)
  peak <- pmax(1, round(exp(r * log_y - log_phi) / r))
  stride <- pmax(1, floor(sqrt(peak * s) / 2))
  reach <- ceiling(max((9 * sqrt(peak * s) + 8) / stride))
  j <- pmax(1, peak - reach * stride) + outer(stride, 0:(2 * reach))
  are_few <- max(j) < length(j)
  distinct <- if (are_few) seq_len(max(j)) else unique(c(j))
  place <- if (are_few) c(j) else match(j, distinct)
  terms <- j * z - (lgamma(distinct + 1) + lgamma(distinct * r / s))[place]
  top <- terms[cbind(seq_along(z), max.col(terms, "first"))]
  top + log(stride * rowSums(exp(terms - top)))
}

# Fewer points and weights that give the same weighted sum of a smooth function: each point's weight is
# shared among the eight nearest on a fine grid, by Lagrange's interpolation.
tweedie_quadrature <- function(at, weights, spacing = 0.005) {
  position <- (at - min(at)) / spacing
  bin <- as.integer(position)
  bins <- max(bin) + 1L
  if (length(at) <= bins + 7) {
    return(list(at = at, weights = weights))
  }
  total <- laplace_totaller(bin + 1L, bins)
  from_middle <- position - bin - 0.5
  moments <- matrix(0, bins, 8)
  for (degree in 1:8) {
    moments[, degree] <- total(weights)
    weights <- weights * from_middle
  }
  shares <- moments %*% solve(outer(-3.5:3.5, 0:7, `^`))
  weights <- c(rowsum(c(shares), c(row(shares) + col(shares))))
  grid <- min(at) + spacing * (seq_along(weights) - 4)
  list(at = grid[weights != 0], weights = weights[weights != 0])
}
