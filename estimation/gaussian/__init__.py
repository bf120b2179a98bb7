"""The fits of the Gaussian model, and what is done with one on a cohort. Start reading at `fit.py`.

`structure` says which coefficients are free, `start` where the search begins, and `likelihood` what it maximises.
`scoring`, `prediction` and `checks` set a given model beside data.
"""
