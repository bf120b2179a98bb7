"""The fit of the jump process: `fit_jump`."""
