"""Traced functions, kept on disk in JAX's export format. JAX's own cache saves compiling, but not tracing."""

import contextlib
import functools
import hashlib
import os
import threading
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jaxlib

from sdp._numerics.devices import chosen_devices
from sdp.cache import traces_folder

#: A kept file starts with so many bytes of its own hash, by which damage shows.
_DIGEST = 32
_registering = threading.Lock()
#: Tracing holds Python's lock. Taken in turn, one function can compile while the next is traced.
_tracing = threading.RLock()


def in_use() -> bool:
    return traces_folder() is not None and jax.device_count() == 1


def kept(name: str, function: Callable[..., Any], leaves: list[Any], result: object) -> Callable[..., Any]:
    """`function` of arrays like `leaves`, from the folder if it is there. `result` is the type that it returns.

    `name` must tell the function from every other in this version of the source.
    """
    shapes = [jax.ShapeDtypeStruct(aval.shape, aval.dtype) for aval in map(jax.typeof, leaves)]
    versions = source_digest(Path(__file__).parents[2]), jax.__version__, jaxlib.__version__
    key = name, shapes, versions, chosen_devices()[0].platform, jax.enable_x64.value
    path = Path(traces_folder() or "", f"traced-{hashlib.sha256(repr(key).encode()).hexdigest()}")
    with _registering:
        _register(result)
    # Whatever is wrong with a kept file, the remedy is to make it again.
    with contextlib.suppress(Exception):
        content = path.read_bytes()
        if hashlib.sha256(content[_DIGEST:]).digest() == content[:_DIGEST]:
            return jax.export.deserialize(bytearray(content[_DIGEST:])).call
    with _tracing:
        exported = jax.export.export(jax.jit(function))(*shapes)
    draft = path.with_suffix(f".{os.getpid()}-{id(exported)}")
    # JAX refuses to write a result of a type that `result` does not name. Such a function is traced in every run.
    with contextlib.suppress(OSError, ValueError):
        content = bytes(exported.serialize())
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(path)
    return exported.call


@functools.cache
def _register(annotation: Any) -> None:
    """Tell JAX the named tuples within a type, so that it can write and read results of that type."""
    parts = typing.get_args(annotation)
    if hasattr(annotation, "_fields"):
        name = f"{annotation.__module__}.{annotation.__qualname__}"
        jax.export.register_namedtuple_serialization(annotation, serialized_name=name)
        parts = tuple(typing.get_type_hints(annotation).values())
    for part in parts:
        _register(part)


@functools.cache
def source_digest(root: Path) -> str:
    """A hash of the code in `sdp` and `estimation`, so that no trace outlives the code that made it."""
    digest = hashlib.sha256()
    for package in ("sdp", "estimation"):
        digest.update((root / package / "__init__.py").read_bytes())
        for path in sorted((root / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()
