"""An index's standard errors and limits."""
