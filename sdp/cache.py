"""The folder of compiled code, which makes a second run far faster than the first. Choosing it imports no JAX."""

import os
import sys
from pathlib import Path

import platformdirs

from sdp.errors import warn

_TRACES = "SDP_TRACES_DIR"


def use_cache(folder: str | os.PathLike[str] | None = None) -> None:
    """Keep compiled code on disk, so that later Python sessions need not compile it again.

    The default `folder` is that of the `sdp` command: `SDP_CACHE_DIR` if it is set, and otherwise the user's cache
    directory. The call sets JAX's persistent cache, so other JAX code in the session is kept there too.
    """
    path = Path(folder or os.environ.get("SDP_CACHE_DIR") or platformdirs.user_cache_dir("stochastic-aging"))
    path = path.expanduser().absolute() / "compiled"
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = path.stat()
    except OSError as error:
        warn(f"Cannot keep compiled code in {path} ({error.strerror}), so runs are slower. Set SDP_CACHE_DIR.")
        return
    # Whoever can write to the cache can run code as this user.
    if hasattr(os, "geteuid") and (status.st_uid != os.geteuid() or status.st_mode & 0o022):
        warn(f"Others can write to {path}, so compiled code is not kept there. Remove it, or set SDP_CACHE_DIR.")
        return
    os.environ["JAX_COMPILATION_CACHE_DIR"] = os.environ[_TRACES] = str(path)
    shortest = os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    if "jax" in sys.modules:
        _tell_jax(path, float(shortest))


def traces_folder() -> str | None:
    return os.environ.get(_TRACES)


def _tell_jax(path: Path, shortest: float) -> None:
    """JAX reads the environment when it is imported, and looks for its cache only at the first compilation."""
    import jax
    from jax.experimental.compilation_cache import compilation_cache

    jax.config.update("jax_compilation_cache_dir", str(path))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", shortest)
    compilation_cache.reset_cache()
