"""The fit of rates between states to a panel."""
