"""Questions put to any model with a life table: `compare`, `elimination_gains` and `sensitivity`."""
