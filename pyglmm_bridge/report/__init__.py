"""A result's figures and its page. Nothing here fits a model."""
