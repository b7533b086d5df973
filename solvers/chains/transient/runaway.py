"""An overloaded chain that has left its lowest levels for good.

From then on every level is alike, so a Fourier transform over the levels splits the chain into one
small matrix for each frequency. Only a few dozen frequencies matter, however long the horizon.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from scipy.linalg import expm

from solvers.chains.chain import Level
from solvers.chains.transient.tilts import Tilt, steepest_tilt
from solvers.chains.transient.truncated import Process, growth
from solvers.context import check_size, reserve
from solvers.errors import NotConverged
from solvers.linalg.matrices import Array, dense, generator

RETURN = 1e-12
"""The chance of ever coming back that is let pass."""
_MOST_PHASES = 200
_FAINT = 1e-11
"""A frequency this faint is dropped. It has had as long to fade as it is about to get."""
_LEG = 4.0


@dataclass(frozen=True)
class Packet:
    """The probabilities by start, level and phase, from level `first` on, at the horizon `at`.

    `spent` has the time so far by start and level from 0, if that is wanted.
    """

    at: float
    first: int
    states: Array
    spent: Array | None
    error: float = 0.0


def _polynomial(level: Level, powers: Array) -> Array:
    return np.asarray(sum(powers[:, None, None] ** k * dense(b) for k, b in level.moves()))


def _trimmed(states: Array, noise: float) -> tuple[int, Array]:
    states = np.where(states > noise, states, 0.0)
    held = np.flatnonzero(states.any(axis=(0, 2)))
    return int(held[0]), states[:, held[0] : held[-1] + 1]


@dataclass(frozen=True, eq=False)
class Runaway:
    """From level `lowest` up, the chain and its `marks` repeat. It gains `speed` levels a unit."""

    level: Level
    marks: Level | None
    discrete: bool
    lowest: int
    speed: float
    tilt: Tilt

    @classmethod
    def of(cls, process: Process) -> "Runaway | None":
        chain, marks = process.chain(2), process.marks(2) if process.marks else None
        if process.levels or not chain.tail or chain.tail.size > _MOST_PHASES:
            return None
        speed = growth(process, chain)
        if not speed or not (tilt := steepest_tilt(chain.tail, 0.0, -1)):
            return None
        lowest = max(len(chain.head), len(marks.head) if marks else 0) + chain.max_down
        return cls(chain.tail, marks.tail if marks else None, chain.discrete, lowest, speed, tilt)

    @property
    def departure(self) -> float:
        """About when it has left."""
        distance = (180.0 + 4 * np.log(self.tilt.weights.max())) / self.tilt.slope
        return float(np.ceil((distance + 2 * self.lowest) / self.speed))

    def return_chance(self, packet: Packet) -> float:
        """A bound on the chance of ever getting back down to level `lowest`."""
        heights = np.arange(packet.states.shape[1]) + packet.first - self.lowest
        bounds = np.outer(np.exp(-self.tilt.slope * heights.clip(0)), self.tilt.weights)
        return float((packet.states * bounds.clip(0.0, 1.0)).sum(axis=(1, 2)).max())

    def _generators(self, powers: Array) -> Array:
        """For each z, the generator with zᵏ on the moves of k levels; from mark to mark, P − I."""
        level, marks = self.level, self.marks
        own = generator(level.local, level.down_rates + level.up_rates)
        rates = _polynomial(replace(level, local=own), powers)
        if not marks:
            return rates
        marked = _polynomial(marks, powers)
        found = marked / np.where(marks.all_rates > 0, marks.all_rates, 1.0)[:, None]
        step = found @ np.linalg.inv(marked - rates) * marks.all_rates
        return np.asarray(step - np.eye(level.size))

    def _transformed(self, angles: Array, rows: Array, time: float) -> Array:
        """`rows` has the transform of the states at each z = e^(−i·angle). Returns it later."""
        reserve(24 * len(angles) * self.level.size**2, "The frequencies", "Use fewer phases.")
        rates = self._generators(np.exp(-1j * angles))
        if self.marks or self.discrete:
            step = np.linalg.matrix_power(rates + np.eye(self.level.size), round(time))
        else:
            step = expm(time * rates)
        return np.asarray(rows @ step)

    def _spectrum(self, states: Array, count: int) -> tuple[Array, Array]:
        """The frequencies that matter among `count`, and their rows by start."""
        reserve(6 * count * states[:, 0].size, "The distributions", "Use fewer starts.")
        rows = fft.rfft(states, count, axis=1).transpose(1, 0, 2)
        kept = np.flatnonzero(abs(rows).sum(axis=2).max(axis=1) > _FAINT)
        return kept, rows[kept]

    def _restored(self, kept: Array, rows: Array, count: int) -> Array:
        spectrum = np.zeros((count // 2 + 1, *rows.shape[1:]), dtype=complex)
        spectrum[kept] = rows
        return np.asarray(fft.irfft(spectrum, count, axis=0).swapaxes(0, 1))

    def _spent(self, packet: Packet, time: float, count: int) -> Array:
        """The time in `count` levels from the first. Damping keeps the generators regular."""
        damping = np.exp(-np.arange(count) / count)
        kept, rows = self._spectrum(packet.states * damping[: packet.states.shape[1], None], count)
        angles = (2 * np.pi * kept - 1j) / count
        change = self._transformed(angles, rows, time) - rows
        ones = np.ones((len(kept), self.level.size, 1))
        times = change @ np.linalg.solve(self._generators(np.exp(-1j * angles)), ones)
        return np.asarray(np.maximum(self._restored(kept, times, count)[..., 0] / damping, 0.0))

    def _leg(self, packet: Packet, at: float) -> Packet:
        """The answer is checked at a frequency that it did not use, which shows any wrapping."""
        time, width = at - packet.at, packet.states.shape[1]
        moves = time * (1.0 if self.marks or self.discrete else self.level.all_rates.max())
        for room in (1.5, 4.0, 16.0):
            count = fft.next_fast_len(int(room * width * np.sqrt(at / packet.at)) + 64, True)
            shift = int(self.speed * time) + (width - count) // 2
            kept, rows = self._spectrum(packet.states, count)
            angle = 0.77 * np.pi / count
            probe = np.exp(-1j * angle * np.arange(width)) @ packet.states
            angles, rows = np.append(2 * np.pi * kept / count, angle), np.vstack([rows, [probe]])
            rows = self._transformed(angles, rows, time)
            states = np.roll(self._restored(kept, rows[:-1], count), -shift, axis=1)
            found = np.exp(-1j * angle * (shift + np.arange(count))) @ states
            if (miss := float(abs(found - rows[-1]).max())) < _FAINT + 1e-14 * moves:
                break
        else:
            raise NotConverged(f"The overloaded distribution fails its check, by {miss:.1e}.")
        start, states = _trimmed(states, max(-4 * states.min(), 1e-17 * states.max()))
        first, masses = packet.first + shift + start, states.sum(axis=(1, 2), keepdims=True)
        top, spent = max(first + states.shape[1], packet.first + width), packet.spent
        if spent is not None:
            more = self._spent(packet, time, fft.next_fast_len(top - packet.first, True))
            spent = np.pad(spent, ((0, 0), (0, max(top - spent.shape[1], 0))))
            spent[:, packet.first : top] += more[:, : top - packet.first]
        error = packet.error + miss + float(abs(masses - 1.0).max())
        return Packet(at, first, states / masses, spent, error)

    def advanced(self, packet: Packet, horizon: float) -> Packet:
        states = (packet.first + self.speed * (horizon - packet.at)) * self.level.size
        check_size(states, "states", "The truncated chain", "Ask for a shorter horizon.")
        while packet.at < horizon:
            packet = self._leg(packet, min(_LEG * packet.at, horizon))
        return packet
