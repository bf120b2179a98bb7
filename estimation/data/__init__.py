"""Readers and checks of data. Nothing here imports JAX."""
