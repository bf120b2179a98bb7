"""Whether a Gaussian model fits a cohort (`diagnose`), and how well it predicts (`cross_validate`).

`Expectations` runs the filter. `deaths`, `survival` and `factors` set its findings beside the data, and `verdict`
puts the departures into words.
"""
