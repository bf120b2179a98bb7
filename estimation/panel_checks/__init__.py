"""A model of states or classes set beside a panel.

Each kind of model provides a `Forecaster`. From its `forecasts` come the `tables`, the `verdict` and the public
`diagnostics`.
"""
