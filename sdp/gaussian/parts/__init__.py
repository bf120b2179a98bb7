"""The entry distribution and the dynamics, and the `Key` by which every part declares its coefficients.

A part is a named tuple of arrays with a last axis of lanes. Its methods serve NumPy and JAX alike: `at` gives it at
one age, `in_units` for standardised factors, and `later` for a later reference age.
"""
