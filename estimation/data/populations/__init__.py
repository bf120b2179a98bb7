"""Counts by year and age: `read_register` and `read_survival`, and the tables of a projection, `read_population`."""
