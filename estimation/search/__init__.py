"""What every fit shares: the maximiser, the covariance of its estimates, and the one `Fit`.

A fit gives `maximize` a `Problem`, and `uncertainty.covariance` the curvature that comes back. `packing`, `devices`,
`processes` and `checkpoint` serve large cohorts.
"""
