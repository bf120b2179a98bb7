"""A programme with scarce supply, simulated patient by patient (van Hout and Habbema).

A `design` has stages with `exits` and `costs`. Patients' `histories` are drawn without treatment, the `queue` gives out
the organs, the `ledger` adds up each run, and `simulation` averages the runs.
"""
