"""Whether a Gaussian model fits a cohort (`diagnose`), and how well it predicts (`cross_validate`)."""
