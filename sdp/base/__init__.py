"""What all models share, and the contracts that they meet.

`model.Definition` gives a kind of model its file, `mortality.MortalityLaw` its life tables and scenarios, and
`coefficients.Equations` its place in `sdp.core`.
"""
