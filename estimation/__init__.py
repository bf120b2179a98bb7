"""Estimation: data in, a fitted `sdp` model out."""

import lazy_loader

# The public names stand in __init__.pyi. They load on first use, so that reading data imports no JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
