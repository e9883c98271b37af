"""What can be asked of a fit: predictions, tests, limits, means and its summary."""
