"""Rates of moving between states of health. Users hold a `MultistateModel`, and the packages its `Compartments`."""
