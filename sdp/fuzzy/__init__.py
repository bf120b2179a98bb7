"""Grade of Membership profiles, and life tables of fuzzy states."""
