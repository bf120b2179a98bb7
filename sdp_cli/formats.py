"""Numbers as people read them, in the same form as a notebook shows them."""

from sdp._io.formats import as_text, interval, number

__all__ = ["as_text", "interval", "number"]
