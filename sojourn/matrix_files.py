"""A chain's blocks from a `.npz` or `.mat` file, and matrices to one."""

import io
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from solvers import InvalidRequest, TooLarge
from solvers.errors import quoted
from solvers.linalg.matrices import dense

SUFFIXES = (".npz", ".mat")
_BLOCKS = ("down", "local", "up")
_BOUNDARY = tuple(f"boundary_{name}" for name in _BLOCKS)
_AS_REPEATING = ("boundary_down", "boundary_up")
_MOST_DENSE = 100_000_000


def suffix_of(path: str | PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InvalidRequest(f"The name {quoted(Path(path).name)} should end in .npz or .mat.")
    return suffix


def _from_matlab(value: Any) -> Any:
    """MATLAB lists matrices in a cell array or along the last axis."""
    if value.dtype == object:
        return list(value.ravel())
    return np.moveaxis(value, 2, 0) if value.ndim == 3 else value


def _variables(path: Path, wanted: set[str]) -> dict[str, Any]:
    """Every variable of the file. Only the wanted ones are read, and nothing is unpickled."""
    from scipy.io import loadmat, whosmat

    suffix, data = suffix_of(path), path.read_bytes()
    try:
        if suffix == ".npz":
            with np.load(io.BytesIO(data), allow_pickle=False) as found:
                return {name: found[name] if name in wanted else None for name in found.files}
        names = [name for name, *_ in whosmat(io.BytesIO(data))]
        found = loadmat(io.BytesIO(data), variable_names=list(wanted))
        return {name: _from_matlab(found[name]) if name in wanted else None for name in names}
    except Exception as error:  # A damaged file raises nearly anything in these readers.
        remedy = {
            ".npz": "Write dense arrays with numpy.savez, or sparse ones to a .mat file.",
            ".mat": "Write it with `save -v7` in MATLAB or Octave, or with scipy.io.savemat.",
        }
        raise InvalidRequest(
            f"Cannot read {path.name} as a {suffix} file. {remedy[suffix]}"
        ) from error


def _block(name: str, value: Any) -> Any:
    """A matrix of floats, or a list of them."""
    if isinstance(value, list) or value.ndim == 3:
        return [_block(name, matrix) for matrix in value]
    if value.dtype.kind not in "biuf":
        raise InvalidRequest(f"`{name}` should hold real numbers, but holds {value.dtype}.")
    return (value if sparse.issparse(value) else np.atleast_2d(value)).astype(float)


def _time(local: Any) -> str:
    """Only a generator has a negative diagonal."""
    rates = not isinstance(local, list) and (local.diagonal() < 0).any()
    return "continuous" if rates else "discrete"


def read_blocks(path: str | PathLike[str], names: Mapping[str, str]) -> dict[str, Any]:
    """The fields of the chain in a file, where `names` gives a block's variable if it differs."""
    roles = (*_BLOCKS, *_BOUNDARY)
    if unknown := names.keys() - roles:
        raise InvalidRequest(f"There is no block {quoted(min(unknown))}. Use {', '.join(roles)}.")
    sources = {role: names.get(role, role) for role in roles}
    found = _variables(Path(path), set(sources.values()))
    bounded = any(sources[role] in found or role in names for role in _BOUNDARY)
    blocks = {}
    for role in roles if bounded else _BLOCKS:
        if sources[role] not in found:
            if role in _AS_REPEATING and role not in names:
                continue
            held = ", ".join(map(quoted, list(found)[:20])) or "nothing"
            raise InvalidRequest(
                f"{Path(path).name} has no {quoted(sources[role])}; it holds {held}. Say which "
                f'variable is each block, as in `--blocks {role}=A`, or `{role}="A"` in Python.'
            )
        blocks[role] = _block(sources[role], found[sources[role]])
    lists = {role for role, block in blocks.items() if isinstance(block, list)}
    kind, jumps = "qbd", set[str]()
    for name, side in (("gim1", "down"), ("mg1", "up")):
        if lists & (both := {side, f"boundary_{side}"}):
            kind, jumps = name, both
    blocks |= {role: [blocks[role]] for role in jumps if role in blocks.keys() - lists}
    fields = {"kind": kind, "time": _time(blocks["local"])} | {r: blocks[r] for r in _BLOCKS}
    if bounded:
        fields["boundary"] = {role: blocks.get(f"boundary_{role}") for role in _BLOCKS}
    return fields


def write_matrices(path: str | PathLike[str], arrays: Mapping[str, Any]) -> None:
    from scipy.io import savemat

    out = io.BytesIO()
    if suffix_of(path) == ".mat":
        savemat(out, dict(arrays), do_compression=True)
    elif any(sparse.issparse(a) and np.prod(a.shape) > _MOST_DENSE for a in arrays.values()):
        raise TooLarge("A .npz file holds dense matrices, and these are too large. Use .mat.")
    else:
        whole: dict[str, Any] = {name: dense(array) for name, array in arrays.items()}
        np.savez_compressed(out, **whole)
    Path(path).write_bytes(out.getvalue())
