"""The one way to compile a kernel. This imports numba, so import kernels where they are run."""

import gc
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast, overload

import numba

from solvers.compiled.store import Store

F = TypeVar("F", bound=Callable[..., Any])


def _briskly(compile_for: Callable[[Any], Any], arguments: tuple[Any, ...]) -> Any:
    """Compile once for all constant arguments, and collect no garbage meanwhile."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        return compile_for(tuple(map(numba.types.unliteral, arguments)))
    finally:
        if collecting:
            gc.enable()


@overload
def jit(function: F, /) -> F: ...
@overload
def jit(*, allocates: bool = True, inline: bool = False) -> Callable[[F], F]: ...
def jit(function: Any = None, /, *, allocates: bool = True, inline: bool = False) -> Any:
    """Compile a function at its first call, and keep it in the `Store`.

    `allocates=False` is for a kernel that makes no array: it then counts no references, which
    otherwise costs more than the helpers that it calls. `inline=True` is for such a helper, which
    Python cannot call. A kernel's helpers and constants must be in its own folder.

    Loops compile far sooner than numpy's functions. `a[i:j] = b` alone takes seconds.
    """

    def compiled(function: F) -> F:
        options: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
        if inline or not allocates:
            options["_nrt"] = False
        if inline:
            options |= {"forceinline": True, "no_cpython_wrapper": True}
        kernel: Any = numba.njit(**options)(function)
        if kernel is not function:  # NUMBA_DISABLE_JIT leaves it as it is.
            kernel.compile = partial(_briskly, kernel.compile)
            if not inline:
                kernel._cache = Store(function)
        return cast(F, kernel)

    return compiled(function) if function else compiled
