"""A Gaussian process in each state of health. Users hold a `JumpModel`, and the packages its `JumpProcess`."""
