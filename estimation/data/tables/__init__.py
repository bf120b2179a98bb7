"""`Table`, whose columns can name a bad row, with the filter `where` and the checks of age groups."""
