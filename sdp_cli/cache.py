"""JAX's compilation cache, which makes a second run far faster than the first."""

import os
import sys
from pathlib import Path

import platformdirs

from sdp.errors import warn


def use_compilation_cache() -> None:
    """Point JAX, before it is imported, at a private folder: `SDP_CACHE_DIR`, or the user's cache."""
    if "JAX_COMPILATION_CACHE_DIR" in os.environ or "jax" in sys.modules:
        return
    folder = Path(os.environ.get("SDP_CACHE_DIR") or platformdirs.user_cache_dir("stochastic-aging")) / "compiled"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError as error:
        warn(f"Cannot keep compiled code in {folder} ({error.strerror}), so runs are slower. Set SDP_CACHE_DIR.")
        return
    # Whoever can write to the cache can run code as this user.
    if hasattr(os, "geteuid") and (status.st_uid != os.geteuid() or status.st_mode & 0o022):
        warn(f"Others can write to {folder}, so compiled code is not kept there. Remove it, or set SDP_CACHE_DIR.")
        return
    os.environ["JAX_COMPILATION_CACHE_DIR"] = os.environ["SDP_TRACES_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
