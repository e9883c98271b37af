"""The generalised gamma's and the joint delta model's likelihoods against R's densities and differences."""

import numpy as np
import pytest
from support import ROOT, plain_r

SCRIPT = f"""
source("{ROOT}/r_scripts/load.R")
engine <- load_scripts("{ROOT}/r_scripts")
invisible(compiler::enableJIT(0))
set.seed(1)
vertices <- as.matrix(expand.grid(0:2, 0:2)) * 30 + runif(18, -4, 4)
triangles <- rbind(outer(c(1, 2, 4, 5), c(0, 1, 4), "+"), outer(c(1, 2, 4, 5), c(0, 4, 3), "+"))
n <- 120
records <- data.frame(year = gl(2, n / 2), boat = gl(4, 1, n), effort = runif(n, 0.5, 2))
records$present <- rbinom(n, 1, 0.6)
records$y <- rlnorm(n)
caught <- which(records$present == 1)
corners <- triangles[sample(8, n, TRUE), ]
shares <- prop.table(matrix(runif(3 * n), n), 1)
engine$laplace_maximum <- function(model, ...) stop(structure(model, class = c("model", "condition")))

part <- function(rows, response, family, link, fixed) {{
  term <- function(variance, by_year, surface = 1, range = "range") mget(names(formals()))
  list(
    data = records[rows, ], cell = seq_along(rows), row = rows,
    specification = list(
      fitter = "joint", formula = paste(response, "~ 1"), sides = list(cond = "~ year + (1 | boat)"),
      fixed = list(cond = fixed), family = family, link = link, reml = TRUE, for_index = TRUE
    ),
    field = list(
      vertices = vertices, triangles = triangles, corners = corners[rows, ], shares = shares[rows, ],
      time = as.integer(records$year[rows]), steps = 0:1, ranges = c(5, 40, 200), anisotropy = TRUE,
      multipliers = cbind(rep(1, length(rows))), terms = list(term("a", "off"), term("b", "iid"))
    )
  )
}}

errors <- function(family, poisson, shape = 0, reml = TRUE) {{
  parts <- list(
    presence = part(1:n, "present", "binomial", "cloglog", "~ year + offset(log(effort))"),
    positive = part(caught, "y", family, "log", "~ year")
  )
  offset <- if (poisson) log(records$effort)
  model <- unclass(tryCatch(engine$fit_joint(parts, offset, NULL), model = identity))
  par <- model$outer$par + runif(length(model$outer$par), 0.2, 0.6)
  if (family == "gengamma") par[length(par)] <- shape
  objective <- engine$laplace_objective(model, model$joint, model$effects)
  if (!reml) {{
    system <- engine$laplace_system(model$joint$design[, -model$fixed], model$blocks)
    objective <- engine$laplace_objective(model, system, model$effects[-model$fixed], fixed_outside = TRUE)
    par <- c(par, model$effects[model$fixed])
  }}
  change <- function(step) objective(par + step)$value - objective(par - step)$value
  differenced <- apply(diag(1e-4, length(par)), 1, change) / 2e-4

  # The kernel alone, at any predictors.
  own <- unname(par[model$family])
  found <- model$likelihood$describe(own)
  eta <- matrix(rnorm(2 * n, sd = 0.5), n)
  p <- 1 - exp(-records$effort * exp(eta[, 1]))
  mean <- (if (poisson) exp(eta[, 1] + eta[, 2]) / p else exp(eta[, 2]))[caught]
  y <- records$y[caught]
  s <- found$sigma
  q <- c(found$family_parameters[[1]], if (family == "Gamma") s else 0)[1]
  density <- dlnorm(y, log(mean) - s^2 / 2, s, log = TRUE)
  if (q != 0) {{
    k <- q^-2
    amount <- exp(q / s * (log(y / mean) + lgamma(k + s / q) - lgamma(k)))
    density <- dgamma(amount, k, log = TRUE) + log(amount * abs(q) / (s * y))
  }}
  expected <- sum(dbinom(records$present, 1, p, log = TRUE), density)
  data.frame(
    parameters = length(par), gradient = max(abs(objective(par)$gradient - differenced)),
    density = abs(model$likelihood$kernel(own)(c(eta))$f + model$likelihood$constant(own) + expected)
  )
}}
out <- rbind(
  errors("Gamma", TRUE), errors("Gamma", FALSE), errors("lognormal_mean", TRUE, reml = FALSE),
  errors("gengamma", TRUE, -0.4), errors("gengamma", FALSE, 0), errors("gengamma", TRUE, 0.005)
)
"""


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    return plain_r(SCRIPT, tmp_path_factory.mktemp("r"))


def test_the_gradient_is_that_of_the_likelihood_with_one_anisotropy_for_both_parts(found):
    # Each part has a random term, two fields and a range. The parts share two parameters of anisotropy.
    assert list(found.parameters) == [11, 11, 15, 12, 12, 12]
    np.testing.assert_array_less(found.gradient, 1e-5)


def test_the_likelihood_is_the_product_of_rs_densities(found):
    np.testing.assert_array_less(found.density, 1e-6)
