"""The Gaussian process model of Woodbury and Manton."""
