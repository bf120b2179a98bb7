"""Traced functions, kept on disk. JAX's own cache saves compiling, but not the tracing that comes before it."""

import contextlib
import functools
import hashlib
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jaxlib

#: The command sets this to a folder that only the user can write to. Without it nothing is kept.
VARIABLE = "SDP_TRACES_DIR"
#: A kept file starts with so many bytes of its own hash, by which damage shows.
_DIGEST = 32


def folder() -> str | None:
    return os.environ.get(VARIABLE) if jax.device_count() == 1 else None


def kept(name: str, function: Callable[..., Any], leaves: list[Any]) -> tuple[Callable[..., Any], Any]:
    """`function` of arrays like `leaves`, from the folder if it is there: its flat form, and its result's structure.

    `name` must tell it from every other function in this version of the source.
    """
    shapes = [jax.ShapeDtypeStruct(aval.shape, aval.dtype) for aval in map(jax.typeof, leaves)]
    key = name, shapes, _source(), jax.__version__, jaxlib.__version__, jax.default_backend(), jax.enable_x64.value
    path = Path(os.environ[VARIABLE], f"traced-{hashlib.sha256(repr(key).encode()).hexdigest()}")
    # Whatever is wrong with a kept file, the remedy is to make it again.
    with contextlib.suppress(Exception):
        content = path.read_bytes()
        if hashlib.sha256(content[_DIGEST:]).digest() == content[:_DIGEST]:
            program, structure = pickle.loads(content[_DIGEST:])
            return jax.export.deserialize(program).call, structure
    structures = []

    def flat(*leaves: Any) -> list[Any]:
        results, structure = jax.tree.flatten(function(*leaves))
        structures.append(structure)
        return results

    exported = jax.export.export(jax.jit(flat))(*shapes)
    draft = path.with_suffix(f".{os.getpid()}-{id(structures)}")
    with contextlib.suppress(OSError):
        content = pickle.dumps((exported.serialize(), structures[0]))
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(path)
    return exported.call, structures[0]


@functools.cache
def _source() -> str:
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted([*root.glob("sdp/**/*.py"), *root.glob("estimation/**/*.py")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()
