"""`pyglmm init`: guess which column has which role and how files are linked, and draft an analysis."""
