"""The one way to compile a kernel. This imports numba, so import kernels where they are run."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba

F = TypeVar("F", bound=Callable[..., Any])


@cache
def _digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:12]


@overload
def jit(function: F, /) -> F: ...
@overload
def jit(*, allocates: bool = True, inline: bool = False) -> Callable[[F], F]: ...
def jit(function: Any = None, /, *, allocates: bool = True, inline: bool = False) -> Any:
    """Compile a function at its first call, and keep it on disk if a folder can be written.

    `allocates=False` is for a kernel that makes no array: it then counts no references, which
    otherwise costs more than the helpers that it calls. `inline=True` is for such a helper.

    numba sees a change only in a kernel's own file. So the name under which a kernel is kept
    holds a digest of its folder, where its helpers and constants must be.
    """

    def compiled(function: F) -> F:
        options: dict[str, Any] = {"error_model": "numpy", "nogil": True}
        if inline or not allocates:
            options["_nrt"] = False
        if inline:
            options |= {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
            return cast(F, numba.njit(**options)(function))
        function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
        try:
            return cast(F, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # No folder can be written.
            return cast(F, numba.njit(**options)(function))

    return compiled(function) if function else compiled
