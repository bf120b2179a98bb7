"""Pure functions of `Parameters`: the moment equations in continuous and discrete time, and the kernel."""
