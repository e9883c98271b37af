"""Projection, mesh and coastlines. Knows no R and no model."""
