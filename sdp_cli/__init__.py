"""The `sdp` command, and the reports that it writes."""

import lazy_loader

# The public names stand in __init__.pyi. They load on first use, so that `sdp --help` imports no JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
