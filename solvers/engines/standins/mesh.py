"""The cells in which a stand-in follows the offered wait when jobs may leave."""

from dataclasses import dataclass

import numpy as np

from solvers.engines.standins.streams import StandInStream
from solvers.linalg.matrices import Array
from solvers.processes.durations import Atoms, Duration

_MOST_ATOMS = 40
_FINE = 4000


@dataclass(frozen=True, eq=False)
class Mesh:
    """The cells' edges, and the mean chance of outlasting a wait in each."""

    edges: Array
    staying: Array


def mesh_for(
    patience: Duration,
    unit: float,
    stream: StandInStream,
    servers: int,
    spread: float,
    cells: float,
) -> Mesh:
    """Edges that share out the change in the patience's survival S and in the wait's law.

    With exponential service its density is exp(λ·∫S − c·v). More variable laws stretch it, by
    about `spread`. The first cells are as short as the quickest phase. `cells` sets their number.
    """
    first, last = 0.3 / max(abs(stream.hidden).max(), servers), 100.0 * spread / servers
    atoms = patience.values / unit if isinstance(patience, Atoms) else np.zeros(0)
    while True:
        times = np.r_[np.linspace(0.0, last, _FINE), np.geomspace(first / 8, last, _FINE)]
        times = np.union1d(times, atoms[atoms < last])
        staying = patience.survival(0.5 * unit * (times[1:] + times[:-1]))
        stayed = np.append(0.0, np.cumsum(staying * np.diff(times)))
        logs = stream.rate * stayed - servers * times
        if (depth := logs.max() - logs)[-1] > 2000.0 * spread:
            break
        last *= 4.0
    near = np.minimum(depth, 25.0 * spread)
    beyond = np.cumsum((np.exp(-near[1:] / spread) * np.diff(times))[::-1])[::-1]
    changes = (
        abs(np.diff(np.arcsinh(np.sqrt(near))))
        - np.diff(np.sqrt(beyond / beyond[0]), append=0.0)
        + 0.1 * abs(np.diff(np.arcsinh(np.sqrt(depth))))
        + np.append(0.0, -np.diff(np.minimum(staying, 1.0)))
        * (near[1:] < 25.0 * spread)
        * (not 0 < len(atoms) <= _MOST_ATOMS)
    )
    work = np.append(0.0, np.cumsum(cells * changes + np.diff(np.arcsinh(times / first))))
    edges = np.interp(np.linspace(0.0, work[-1], int(work[-1]) + 2), work, times)
    if len(atoms) <= _MOST_ATOMS:
        edges = np.union1d(edges, atoms[atoms < last])
    return Mesh(edges, (np.diff(np.interp(edges, times, stayed)) / np.diff(edges)).clip(0.0, 1.0))
