"""Cash flows and their present values, on any life table."""
