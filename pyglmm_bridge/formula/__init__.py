"""Parse formulas, and expand them into terms. Knows no R and no data."""
