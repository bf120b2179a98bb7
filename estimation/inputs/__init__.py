"""From what a caller passes to what a fit works with: checked data, terms of covariates, and active states."""
