"""The distribution of frailty from tables of rates: `fit_frailty`."""
