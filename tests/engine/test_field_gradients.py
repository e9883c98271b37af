"""The fields' derivatives against differences, and their log determinant against a dense one."""

import numpy as np
from support import ROOT, plain_r

SCRIPT = f"""
source("{ROOT}/r_scripts/load.R")
engine <- load_scripts("{ROOT}/r_scripts")
invisible(compiler::enableJIT(0))
set.seed(1)
vertices <- as.matrix(expand.grid(0:3, 0:3)) * 20 + runif(32, -4, 4)
first <- c(outer(1:3, 4 * 0:2, "+"))
triangles <- rbind(cbind(first, first + 1, first + 5), cbind(first, first + 5, first + 4))
n <- 150
records <- data.frame(year = gl(3, n / 3), y = rpois(n, 3))
shares <- matrix(runif(3 * n), n)
term <- function(variance, surface, range = "range", by_year = "off") mget(names(formals()))
specification <- list(
  fitter = "space", formula = "y ~ 1", sides = list(cond = "~ year"), fixed = list(cond = "~ year"),
  family = "poisson", link = "log", reml = TRUE, for_index = TRUE
)
engine$laplace_maximum <- function(model, ...) stop(structure(model, class = c("model", "condition")))

errors <- function(by_year, yearly_range, anisotropy) {{
  field <- list(
    vertices = vertices, triangles = triangles, corners = triangles[sample(18, n, TRUE), ],
    shares = shares / rowSums(shares), time = as.integer(records$year), steps = c(0, 1, 3),
    ranges = c(5, 40, 200), anisotropy = anisotropy, multipliers = cbind(1, rnorm(n)),
    terms = list(term("a", 1), term("b", 2), term("c", 1, yearly_range, by_year))
  )
  model <- unclass(tryCatch(engine$laplace_fit(records, specification, 1:n, NULL, field), model = identity))
  objective <- engine$laplace_objective(model, model$joint, model$effects)
  par <- model$outer$par + runif(length(model$outer$par), 0.2, 0.6)
  change <- function(step) objective(par + step)$value - objective(par - step)$value
  differenced <- apply(diag(1e-4, length(par)), 1, change)
  block <- model$blocks$field
  prior <- block$at(par[block$parameters])
  dense <- as.matrix(Matrix::sparseMatrix(block$i, block$j, x = prior$x, symmetric = TRUE))
  data.frame(
    parameters = length(par), gradient = max(abs(objective(par)$gradient / (differenced / 2e-4) - 1)),
    log_det = abs(prior$log_det - determinant(dense)$modulus)
  )
}}
out <- rbind(errors("iid", "range", TRUE), errors("ar1", "own", TRUE), errors("rw", "own", FALSE))
"""


def test_anisotropy_separate_ranges_and_varying_slopes_have_the_gradient_of_their_likelihood(tmp_path):
    found = plain_r(SCRIPT, tmp_path)
    assert list(found.parameters) == [6, 8, 5]
    np.testing.assert_array_less(found.gradient, 1e-5)
    np.testing.assert_array_less(found.log_det, 1e-8)
