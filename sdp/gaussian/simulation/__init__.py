"""Synthetic cohorts from a `Process`. `cohort.simulate_cohort` is the way in."""
