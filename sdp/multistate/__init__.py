"""Discrete states: compartments, and the projection of a population."""
