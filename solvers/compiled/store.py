"""Compiled kernels on disk.

numba's own cache ignores a folder that is read-only, raises on a full disk or a damaged file, and
misses a change in a helper's file. Here each file is named by all that its code depends on.
"""

import hashlib
import os
import pickle
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime.nrt import rtsys
from numba.core.serialize import dumps


@cache
def _digest(folder: Path) -> str:
    paths = [*sorted(folder.glob("*.py")), *sorted(Path(__file__).parent.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


class Store(NullCache):
    """It reads from any of its folders, and writes to the first that allows it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._home = Path(function.__code__.co_filename).parent
        self._sources = _digest(self._home)

    def _paths(self, arguments: Any, codegen: Any) -> Iterator[Path]:
        versions = sys.version, numba.__version__, np.__version__, os.getenv("NUMBA_BOUNDSCHECK")
        key = repr((self._sources, versions, codegen.magic_tuple(), arguments))
        name = f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"
        own = os.getenv("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        if named := os.getenv("NUMBA_CACHE_DIR"):
            yield Path(named, name)
        if os.path.isabs(own):
            yield Path(own, "sojourn", name)
        yield self._home / "__pycache__" / name

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Compiling would load all of numba. Running needs only its allocator.
        cast(Any, rtsys).initialize(target_context)
        for path in self._paths(sig, target_context.codegen()):
            with suppress(OSError):
                content = path.read_bytes()
                if hashlib.sha256(content[32:]).digest() == content[:32]:
                    parts = target_context, *pickle.loads(content[32:])
                    return CompileResult._rebuild(*parts)  # type: ignore[no-untyped-call]
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        content = dumps(cres._reduce())  # type: ignore[no-untyped-call]
        for path in self._paths(sig, cres.codegen):
            draft = path.with_name(secrets.token_hex(8))
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(path)
                return
            except OSError:
                with suppress(OSError):
                    draft.unlink()
