"""Incidence and prevalence, worked back from deaths or from one another."""
