"""JAX's compilation cache, which makes a second run far faster than the first."""

import contextlib
import os
import re
import shutil
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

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


@contextlib.contextmanager
def healing_cache() -> Iterator[None]:
    """Remove a damaged entry when JAX warns of it. JAX then compiles anew, but it would never replace the file."""
    usual = warnings.showwarning

    def show_warning(message: Warning | str, *rest: Any, **named: Any) -> None:
        damaged = re.match(r"Error reading persistent compilation cache entry for '([\w.<>-]+)'", str(message))
        if not damaged or not (folder := os.environ.get("JAX_COMPILATION_CACHE_DIR")):
            usual(message, *rest, **named)
            return
        for path in Path(folder).glob(f"{damaged[1]}-*"):
            with contextlib.suppress(OSError):
                shutil.rmtree(path) if path.is_dir() else path.unlink()

    with warnings.catch_warnings():
        warnings.filterwarnings("always", "Error reading persistent compilation cache")
        warnings.showwarning = show_warning
        yield
