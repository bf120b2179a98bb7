"""Numerical tools that know nothing of mortality: small matrices, solvers, compilation, float64 and threads."""
