"""How functions are compiled. The flags stand here alone."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import register_jitable
from numpy.typing import NDArray

FAST_MATH = ("contract", "arcp", "nsz")
"""Fused multiply-adds and reciprocals, but no reordering of sums, and NaN and infinity keep their meaning."""

_MARKS = (b"@kernel", b"@long_kernel", b"@part", b"@routine", b"@intrinsic")

Array: TypeAlias = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk."""
    return _compiled(function, nogil=False)


def long_kernel(function: Function) -> Function:
    """A kernel that releases the GIL. For one of a few microseconds, handing it over would cost more than it frees."""
    return _compiled(function, nogil=True)


def _compiled(function: Function, nogil: bool) -> Function:
    dispatcher = numba.njit(nogil=nogil, **_options())(function)
    with suppress(RuntimeError):  # with nowhere to write, every process compiles for itself
        dispatcher._cache = _PackageCache(function)
    return cast(Function, dispatcher)


def part(function: Function) -> Function:
    """Inline a function into the kernels that call it. It cannot allocate, and so counts no references."""
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_options())(function))


def routine(function: Function) -> Function:
    """A part that is large and called from several places: compiled once, and not inlined."""
    return cast(Function, register_jitable(_nrt=False, **_options())(function))


def allocating(function: Function) -> Function:
    """A routine that may make arrays."""
    return cast(Function, register_jitable(**_options())(function))


def _options() -> dict[str, Any]:
    return {"fastmath": set(FAST_MATH), "error_model": "numpy", "no_cfunc_wrapper": True}


class _PackageCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba's own first loads its whole compiler, and SciPy with it, which is a quarter of a command's start."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        """numba looks only at a kernel's own file, and would serve stale code after an edit to a part that it calls."""
        return *super()._index_key(signature, codegen), _digest_of_compiled_sources()


@cache
def _digest_of_compiled_sources() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.parent.rglob("*.py")):
        source = path.read_bytes()
        if path.name == "constants.py" or any(mark in source for mark in _MARKS):
            digest.update(source)
    return digest.hexdigest()
