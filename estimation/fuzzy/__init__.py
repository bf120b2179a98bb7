"""Fits of Grade of Membership, and of the dynamics and mortality of its scores."""
