"""The Gaussian model's log-likelihood. Other folders use `total.Likelihood` and `kalman.findings_of`.

`kalman` takes each history through its `intervals`. It starts from the entry distribution, and in each interval it
makes the update at the `visit`, gets to the end by one of the `crossings`, and adds the term of one of the `exits`.
`plan` picks the quickest crossing for a cohort, which is usually that of the `grid`.
"""
