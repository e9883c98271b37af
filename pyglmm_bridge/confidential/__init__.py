"""A confidential run: its vessels get pseudonyms before the fit, and its folder shows only what is public."""
