"""Incidence, prevalence and mortality of a disease, and the equations that tie them together."""
