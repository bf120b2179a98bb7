"""Float64 and JAX's usual rules for the length of a call, with no change to the caller's own settings."""

import contextlib
import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import jax

P = ParamSpec("P")
R = TypeVar("R")

#: The code relies on broadcasting, and a line search steps into overflow on purpose. A seed must give the same draws.
_SETTINGS: tuple[tuple[Callable[..., contextlib.AbstractContextManager[object]], object], ...] = (
    (jax.enable_x64, True),
    (jax.numpy_rank_promotion, "allow"),
    (jax.numpy_dtype_promotion, "standard"),
    (jax.debug_nans, False),
    (jax.debug_infs, False),
    (jax.disable_jit, False),
    (jax.transfer_guard, "allow"),
    (jax.legacy_prng_key, "allow"),
    (jax.default_prng_impl, "threefry2x32"),
    (jax.threefry_partitionable, True),
    (jax.debug_key_reuse, False),
)


def float64(function: Callable[P, R]) -> Callable[P, R]:
    """Run `function` in float64. It must return NumPy: JAX arrays fall to float32 once outside."""

    @functools.wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> R:
        with contextlib.ExitStack() as stack:
            for setting, value in _SETTINGS:
                stack.enter_context(setting(value))
            return function(*args, **kwargs)

    return wrapped
