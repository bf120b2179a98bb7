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

from sdp.cache import use_cache


def use_compilation_cache() -> None:
    """Use the cache, unless the user has set JAX's own, or the command runs inside a program that has loaded JAX."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ and "jax" not in sys.modules:
        use_cache()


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
