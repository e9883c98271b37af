"""The tables of a result, made from a finished analysis. Nothing here fits a model."""
