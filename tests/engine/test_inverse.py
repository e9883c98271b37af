"""The Laplace engine's entries of an inverse, and its log determinant, against base R's dense ones."""

import pytest
from support import ROOT, plain_r

SCRIPT = f"""
source("{ROOT}/r_scripts/load.R")
engine <- load_scripts("{ROOT}/r_scripts")
set.seed(1)

errors <- function(levels, records, slopes = FALSE) {{
  dummies <- lapply(levels, function(count) {{
    Matrix::sparseMatrix(seq_len(records), sample(count, records, TRUE), x = 1, dims = c(records, count))
  }})
  if (slopes) dummies <- c(dummies, dummies[[1]] * rnorm(records))
  design <- do.call(cbind, c(dummies, list(1, rnorm(records))))
  system <- engine$laplace_system(design, list())
  weights <- runif(records)
  entries <- engine$laplace_weighted(system, weights) + (system$i == system$j)
  factor <- engine$laplace_factor(system, entries)
  dense <- crossprod(as.matrix(design) * sqrt(weights)) + diag(ncol(design))
  tripled <- engine$laplace_weighted(system, 3 * weights)
  places <- cbind(system$i, system$j)
  data.frame(
    inverse = max(abs(engine$laplace_inverse(system, factor) - chol2inv(chol(dense))[places])),
    log_det = abs(2 * engine$laplace_log_det(system, factor, list(), 0) - c(determinant(dense)$modulus)),
    rescaled = max(abs(tripled / 3 + (system$i == system$j) - dense[places])),
    batches = length(unlist(system$tree$leaves, recursive = FALSE))
  )
}}
out <- rbind(errors(c(250, 140), 6000), errors(c(2300, 10), 7000), errors(c(60, 50, 40), 300, TRUE))
"""


def test_crossed_factors_many_levels_and_slopes(tmp_path):
    found = plain_r(SCRIPT, tmp_path)
    assert found[["inverse", "log_det", "rescaled"]].to_numpy() == pytest.approx(0, abs=1e-8)
    assert found.batches[0] >= 1 and found.batches[1] >= 2
