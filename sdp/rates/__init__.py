"""A table of death rates as a model (`Rates`), and the `Frailty` that makes its causes dependent."""
