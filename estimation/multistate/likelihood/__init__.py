"""The likelihood of a panel of states with exact deaths.

A history is cut into `segments`, which the `forward` recursion crosses, and `total` sums over people. A file of onsets
can also be integrated directly, in `onsets`.
"""
