"""Death rates and life tables, the user's own or a publisher's: `read_rates`. Also `read_yield_curve`."""
