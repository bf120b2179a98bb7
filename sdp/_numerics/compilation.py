"""`jax.jit`, with the compiler set for long loops over small arrays."""

import functools
from collections.abc import Callable
from typing import Any

import jax

#: XLA's defaults for a CPU suit large tensors. These halve both the time to compile and the time to
#: run. They change no result, and any that a version of XLA does not know is left out.
_CPU_OPTIONS = {
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}


class Compiled:
    """A function that is compiled on first use. Other compiled code calls its `plain` form."""

    def __init__(self, plain: Callable[..., Any], static: tuple[str, ...] = ()) -> None:
        self.plain, self._static = plain, static
        functools.update_wrapper(self, plain)

    @functools.cached_property
    def jitted(self) -> Any:
        return jax.jit(self.plain, static_argnames=self._static, compiler_options=_options())

    def __call__(self, *arguments: Any) -> Any:
        return self.jitted(*arguments)


def compiled(*static: str) -> Callable[[Callable[..., Any]], Compiled]:
    """Decorate a function for compilation, once for each value of its `static` arguments."""
    return lambda function: Compiled(function, static)


def recomputed(step: Callable[..., Any]) -> Callable[..., Any]:
    """The `step` of a scan, which a gradient works out again in place of keeping its many small intermediate arrays.

    Writing those out and reading them back can take several times as long as the arithmetic.
    """
    return jax.checkpoint(step, prevent_cse=False)


@functools.cache
def _options() -> dict[str, object]:
    if _accepted(_CPU_OPTIONS):
        return _CPU_OPTIONS
    return {name: value for name, value in _CPU_OPTIONS.items() if _accepted({name: value})}


def _accepted(options: dict[str, object]) -> bool:
    try:
        jax.jit(lambda: 0, compiler_options=options).lower().compile()
    except (jax.errors.JaxRuntimeError, ValueError, TypeError):
        return False
    return True
