"""From a `Process` to the cells of its life table. `scenarios.GaussianLaw` is the way in."""
