"""How kernels are compiled, and the helpers that they share."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

from infosift.core.arrays import Array

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and keep the machine code on disk if possible."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # numba found no writable cache folder, as on a locked-down executor
        return cast(Function, numba.njit(**options)(function))


def readonly(array: Array) -> Array:
    """A read-only view. numba would otherwise compile once for mapped and once for fresh arrays."""
    view = array.view()
    view.flags.writeable = False
    return view


def _popcount(_typing_context: Any, word: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.uint64), emit


popcount: Callable[[Any], int] = intrinsic(_popcount)


@kernel
def surprise(count: int, total: int) -> float:
    """One cell's share of `total` × entropy, in bits."""
    return count * math.log2(total / count) if 0 < count < total else 0.0


def start_runtime() -> None:
    """Pay numba's start-up, most of a second, now instead of in the first kernel."""
    surprise(1, 2)
