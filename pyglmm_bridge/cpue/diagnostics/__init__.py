"""The tables that question an index. They are computed when first asked for, and some refit the model."""
