"""Checks of the classes, and of the shares in them, that a model file gives."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sdp._numerics.arrays import Floats
from sdp.errors import InputError

#: Shares typed to three decimals can miss a sum of 1 by this much.
_ROUNDING = 0.01
#: These would be taken for other columns of a table.
_RESERVED = ("lower", "upper", "item", "answer", "id", "age", "exit_age", "cause")


def require_classes(classes: Sequence[str]) -> None:
    for name in classes:
        if not name or name in _RESERVED or list(classes).count(name) > 1:
            raise InputError(f"A class cannot be named '{name}', which is taken. Give each its own name.")


def shaped(value: Any, shape: tuple[int, ...], key: str) -> Floats:
    """`value` as an array of `shape`, in which −1 stands for any length but 0."""
    try:
        array = np.array(value, dtype=float)
    except ValueError:
        array = np.zeros(0)
    if (
        array.ndim != len(shape)
        or not array.size
        or any(n not in (-1, m) for n, m in zip(shape, array.shape, strict=True))
    ):
        wanted = " × ".join("one or more" if n < 0 else str(n) for n in shape)
        raise InputError(f"'{key}' has the wrong size: it needs {wanted} numbers.")
    return array


def shares(value: Any, shape: tuple[int, ...], key: str) -> Floats:
    """Rows of shares, each scaled to a sum of exactly 1 if it misses that by rounding."""
    array = shaped(value, shape, key)
    total = array.sum(axis=-1, keepdims=True)
    if (bad := (np.abs(total[..., 0] - 1) > _ROUNDING) | (array < 0).any(axis=-1)).any():
        at = np.unravel_index(np.argmax(bad), np.shape(bad))
        place = "".join(f"[{k + 1}]" for k in at)
        raise InputError(f"'{key}{place}' sums to {total[at][0]:.4g}. Shares cannot be negative, and must sum to 1.")
    return array / np.where(np.abs(total - 1) > 1e-12, total, 1)
