"""Random numbers, matrices, distributions and arrival processes."""

import numpy as np

from tests.campaign import parts


class Draw:
    """The random choices of one model. They share its unit of time and its stiffness."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.decades = self.pick(1, 1, 1, 3, 6, 9)
        self.hard = self.decades > 3
        self.unit = self.pick(1.0, 1.0, 1.0, 1e-9, 1e9, 1e-30, 1e30)

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def chance(self, share):
        return self.random.random() < share

    def whole(self, low, high):
        return int(self.random.integers(low, high + 1))

    def load(self):
        load = self.pick(1e-6, 1e-3, 0.1, 0.3, 0.5, 0.5, 0.7, 0.8, 0.9, 0.99, 0.9999)
        load = self.pick(1.0, 1.3) if self.chance(0.03) else load
        self.hard |= load > 0.9
        return load

    def rates(self, *shape):
        return 10 ** (self.decades * (self.random.random(shape or None) - 0.5))

    def weights(self, size):
        """Probabilities, some of them zero."""
        weights = (self.random.random(size) + 0.05) * (self.random.random(size) < 0.7)
        weights[self.whole(0, size - 1)] += 0.5
        return weights / weights.sum()

    def pattern(self, rows, cols):
        """Nonnegative entries near one, with at least one that is positive."""
        kind = self.pick("full", "sparse", "sparse", "cycle", "diagonal", "columns", "rows", "one")
        values, (i, j) = self.random.random((rows, cols)) + 0.1, np.indices((rows, cols))
        if kind == "one":
            return np.outer(self.weights(rows), self.weights(cols))
        mask = {
            "full": True,
            "sparse": self.random.random((rows, cols)) < 0.4,
            "cycle": j == (i + 1) % cols,
            "diagonal": j == i % cols,
            "columns": np.isin(j, self.random.integers(cols, size=2)),
            "rows": np.isin(i, self.random.integers(rows, size=2)),
        }[kind]
        return values * mask if np.any(mask) else values

    def mixing(self, size):
        """Moves among phases with one closed class, which may leave some phases unreachable."""
        moves = np.roll(np.eye(size), 1, axis=1) * self.rates(size, 1)
        if self.chance(0.6):
            moves += self.pattern(size, size) * self.rates(size, size)
        if size > 2 and self.chance(0.2):
            moves[-1, 1] += moves[-1, 0]
            moves[:, 0] = 0.0
        return parts.hollow(moves)

    def spelled(self, matrix):
        if matrix.size < 2000 and self.chance(0.8):
            return matrix.tolist()
        rows, cols = matrix.nonzero()
        entries = {"rows": rows, "cols": cols, "values": matrix[rows, cols]}
        return {"shape": list(matrix.shape)} | {k: v.tolist() for k, v in entries.items()}

    def generator(self, moves, exits=0.0):
        return self.spelled(moves - np.diag(moves.sum(axis=1) + exits))

    def _phases(self, size):
        """Initial chances, jump chances and exit chances. Every phase leads to an exit."""
        jumps = np.eye(size, k=1) + self.pick(0, 1) * parts.hollow(self.pattern(size, size))
        exits = self.weights(size) + np.eye(size)[-1]
        totals, order = jumps.sum(axis=1) + exits, self.random.permutation(size)
        jumps = (jumps / totals[:, None])[np.ix_(order, order)]
        return self.weights(size), jumps, (exits / totals)[order]

    def law(self, mean, size=None):
        """A continuous law; with `size`, of just that many phases."""
        kinds = ["erlang", "hyperexponential", "phase_type", "phase_type"]
        kind = self.pick(*kinds, *([] if size else ["exponential", "exponential", "moments"]))
        size = size or self.whole(1, 3)
        if kind == "exponential":
            return {"kind": kind} | self.pick({"mean": mean}, {"rate": 1 / mean})
        if kind == "erlang":
            return {"kind": kind, "phases": size, "mean": mean}
        if kind == "moments":
            return {"kind": kind, "mean": mean, "scv": self.pick(0.3, 0.6, 1.5, 4.0, 30.0, 1000.0)}
        initial, jumps, exits = self._phases(size)
        rates = self.rates(size)
        if kind == "hyperexponential":
            rates *= (initial / rates).sum() / mean
            return {"kind": kind, "probabilities": initial.tolist(), "rates": rates.tolist()}
        rates *= parts.Law(initial, jumps * rates[:, None], exits * rates).mean / mean
        matrix = self.spelled(jumps * rates[:, None] - np.diag(rates))
        return {"kind": kind, "initial": initial.tolist(), "matrix": matrix}

    def slots(self, mean):
        """A discrete law, with about this mean where its phases allow."""
        if self.chance(0.3):
            return {"kind": "geometric", "mean": max(mean, 1.0)}
        initial, jumps, exits = self._phases(self.whole(1, 3))
        pace = min(parts.Law(initial, jumps, exits).mean / mean, 1.0)
        matrix = pace * jumps + (1 - pace) * np.eye(len(exits))
        return {
            "kind": "discrete_phase_type",
            "initial": initial.tolist(),
            "matrix": matrix.tolist(),
        }

    def marked(self, kinds):
        """Quiet moves, and that many blocks of arrivals that all recur."""
        size = self.whole(1, 3)
        blocks = [self.pattern(size, size) * self.rates(size, 1) for _ in range(kinds)]
        for block in blocks:
            block[-1, -1] += 0 if block[-1].any() else self.rates()
        if self.chance(0.2):
            blocks[0] += np.roll(np.eye(size), 1, axis=1) * self.rates(size, 1)
            return np.zeros((size, size)), blocks
        return self.mixing(size), blocks

    def _batched(self, spec, batches):
        if spec["kind"] != "bmap" and self.chance(batches):
            spec["batch_sizes"] = self.weights(self.pick(2, 2, 3, 4, 9)).tolist()
        return spec

    def arrivals(self, rate, batches=0.3):
        """A continuous process. The caller measures its rate, which is only roughly `rate`."""
        kinds = ["poisson", "renewal", "renewal", "bursty", "mmpp", "map", "superposition"]
        spec = {"kind": (kind := self.pick(*kinds, *["bmap"] * (batches > 0)))}
        quiet, blocks = self.marked(self.whole(2, 3) if kind == "bmap" else 1)
        quiet, blocks = rate * quiet, [rate * block for block in blocks]
        if kind == "poisson":
            spec["rate"] = rate
        elif kind == "renewal":
            spec["interarrival"] = self.law(1 / rate)
        elif kind == "bursty":
            spec |= {"rate": rate, "scv": self.pick(1.5, 5, 1000), "decay": self.pick(0, 0.5, 0.99)}
        elif kind == "mmpp":
            spec["generator"] = self.generator(rate * self.mixing(len(quiet)))
            spec["rates"] = blocks[0].sum(axis=1).tolist()
        elif kind == "superposition":
            second = {"kind": "renewal", "interarrival": self.law(self.rates() / rate, 2)}
            spec["streams"] = [self.arrivals(rate, batches / 3), second]
        else:
            spec["d0"] = self.generator(quiet, sum(blocks).sum(axis=1))
            blocks = [self.spelled(block) for block in blocks]
            spec |= {"batches": blocks} if kind == "bmap" else {"d1": blocks[0]}
        return self._batched(spec, batches)

    def slotted_arrivals(self, rate):
        if self.chance(0.25):
            return self._batched({"kind": "renewal", "interarrival": self.slots(1 / rate)}, 0.3)
        if self.chance(0.1):
            streams = [self.slotted_arrivals(rate / 2) for _ in range(2)]
            return {"kind": "superposition", "streams": streams}
        size = self.whole(1, 3)
        moves = self.mixing(size) + np.diag(self.rates(size)) * (size == 1 or self.chance(0.7))
        moves /= moves.sum(axis=1, keepdims=True)
        shares = np.minimum(rate * size * (self.weights(size) + 0.2 * np.eye(size)[-1]), 1.0)[
            :, None
        ]
        blocks = {"d0": self.spelled(moves * (1 - shares)), "d1": self.spelled(moves * shares)}
        return self._batched({"kind": "discrete_map"} | blocks, 0.3)
