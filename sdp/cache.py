"""The folder of compiled code, which makes a second run far faster than the first. Choosing it imports no JAX."""

import contextlib
import os
import re
import shutil
import sys
import warnings
from pathlib import Path
from typing import Any

import platformdirs

from sdp.errors import warn

_FOLDER = "JAX_COMPILATION_CACHE_DIR"
_TROUBLE = re.compile(r"Error (?P<action>reading|writing) persistent compilation cache .* '(?P<function>[\w.<>-]+)':")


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
    if not _is_private(path, status):
        warn(
            f"Others may be able to write to {path}, so compiled code is not kept there. Set SDP_CACHE_DIR to a folder "
            "of your own."
        )
        return
    os.environ[_FOLDER] = str(path)
    watch_cache()
    shortest = os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    if "jax" in sys.modules:
        _tell_jax(path, float(shortest))


def _is_private(path: Path, status: os.stat_result) -> bool:
    """Whoever can write to the cache can run code as this user."""
    if hasattr(os, "geteuid"):
        return status.st_uid == os.geteuid() and not status.st_mode & 0o022
    # Windows keeps permissions where `stat` does not show them. It closes a user's own folder to the others.
    return path.resolve().is_relative_to(Path.home().resolve())


def watch_cache() -> None:
    """From now on, act on JAX's warnings about its cache in place of showing them.

    JAX compiles anew when an entry is damaged, but would never replace the file, so that is removed.
    """
    usual, told = warnings.showwarning, set[str]()

    def show_warning(message: Warning | str, *rest: Any, **named: Any) -> None:
        trouble, folder = _TROUBLE.match(str(message)), os.environ.get(_FOLDER)
        if not (trouble and folder):
            usual(message, *rest, **named)
            return
        for path in Path(folder).glob(f"{trouble['function']}-*"):
            with contextlib.suppress(OSError):
                shutil.rmtree(path) if path.is_dir() else path.unlink()
        if trouble["action"] == "writing" and folder not in told:
            told.add(folder)
            warn(f"Cannot keep compiled code in {folder}, so runs are slower. Free some space, or set SDP_CACHE_DIR.")

    warnings.filterwarnings("always", _TROUBLE.pattern)
    warnings.showwarning = show_warning


def _tell_jax(path: Path, shortest: float) -> None:
    """JAX reads the environment when it is imported, and looks for its cache only at the first compilation."""
    import jax
    from jax.experimental.compilation_cache import compilation_cache

    jax.config.update("jax_compilation_cache_dir", str(path))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", shortest)
    compilation_cache.reset_cache()
