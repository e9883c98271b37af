"""A model and its data in, estimates and least-squares means out. The only code that fits."""
