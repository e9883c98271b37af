"""The regressions that make up a model: their records, their fits, and the choice of terms."""
