"""The likelihood of the Gaussian process model, and its fits."""
