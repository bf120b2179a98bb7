"""The arithmetic of planning: `latency`, a `programme` with scarce supply, `gravity`, `envelopment` and `care`.

These take checked arrays. `estimation.planning` reads the user's files for them. Every result is a `Plan`.
"""
