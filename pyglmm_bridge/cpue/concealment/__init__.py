"""Give a confidential analysis's vessels codes before the fit, so that nothing after it knows a name."""
