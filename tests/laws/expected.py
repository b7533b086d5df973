"""What a queue with general laws, or with replicas, should answer."""

from math import comb

import mpmath
import numpy as np
from scipy import sparse, special

from tests.campaign import expected, markov, parts
from tests.campaign.expected import Miss, count_errors, error
from tests.campaign.markov import NoAnswer, OutOfReach
from tests.campaign.steady import Steady
from tests.laws.plain import POINTS, WEIGHTS, evolved, gauss, plain

_GENERAL = ("deterministic", "empirical", "uniform", "lognormal", "gamma", "weibull")


def tail_errors(name, found, tail, times, floor=0.1):
    """`tail(t)` is P(delay > t), or NaN where the reference cannot tell."""
    for k, time in enumerate(times):
        if np.isfinite(left := tail(time)):
            yield f"{name}/cdf/{k}", error(found["cdf"][k] - 1, -left, max(floor, 1 - left))
    for key, point in found["percentiles"].items():

        def miss(width, point=point, share=1 - float(key) / 100):
            if point is None:
                return np.inf
            width += 1e-12 * times[-1] * (floor > 1)
            low, high = (point - width) * (1 - 1e-9), (point + width) * (1 + 1e-9)
            gaps = [tail(high) - share, share - tail(low) if low > 0 else 0.0, 0.0]
            return np.nanmax(gaps) / max(share, floor)

        holds = lambda margin, miss=miss: miss(margin("")) <= expected.TOLERANCE  # noqa: E731
        yield f"{name}/percentiles/{key}", Miss(miss(0.0), holds)


def _moment_errors(name, found, mean, variance, unit):
    yield f"{name}/mean", error(found["mean"], mean, 1e-4 * unit)
    if variance is not None:
        yield f"{name}/std", error(found["std"] ** 2, variance, 1e-4 * unit**2 + 1e-6 * mean**2)


def _count_errors(result, **masses):
    for name, chances in masses.items():
        law = Steady([(n,) for n in range(len(chances))], chances, len(chances), "")
        yield from count_errors(f"/{name}", result[name], law, lambda s: s[0], floor=1e-4)


def _beyond(masses, servers):
    return np.append(masses[: servers + 1].sum(), masses[servers + 1 :])


def _loss(model, times):
    """Erlang's recursion."""
    law, servers, rate = plain(model["service"]), model["servers"], model["arrivals"]["rate"]
    offered, lost, counts = rate * law.mean, 1.0, np.arange(servers + 1)
    for n in counts[1:]:
        taken, lost = n / (n + offered * lost), offered * lost / (n + offered * lost)
    masses = special.softmax(counts * np.log(offered) - special.gammaln(counts + 1))
    blocks = model["when_full"] == "block"

    def compare(result):
        yield "/loss_probability", error(result["loss_probability"], lost * (not blocks))
        yield "/throughput", error(result["throughput"], rate * taken)
        yield "/service_level", error(result["service_level"], [1.0 if blocks else taken] * 4, 0.1)
        yield "/wait/mean", error(result["wait"]["mean"], 0.0)
        yield from _count_errors(
            result, in_system=masses, at_arrival=masses[: servers + 1 - blocks]
        )
        yield from _moment_errors("/response", result["response"], law.mean, law.variance, law.mean)
        yield from tail_errors(
            "/response", result["response"], lambda t: law.survival(np.array(t)), times
        )

    return "closed form", compare


def _impatient(model, times):
    """The density of the offered wait with each length of the line, on a fine even mesh."""
    rate, servers, law = model["arrivals"]["rate"], model["servers"], plain(model["patience"])
    speed, blocks = 1 / parts.law(model["service"]).mean, model.get("when_full") == "block"
    room, drain = model.get("capacity", np.inf) - servers, servers * speed
    far = np.append(law.edges[law.survival(law.edges) * rate < 0.5 * drain], np.inf)[0]
    last = 150 / drain + 12 * min(far * (rate > 0.5 * drain), room / drain)
    if rate < drain:
        last = min(last, 80 / (drain - rate) + 150 / drain)
    if (reach := last * drain) > 3e4:
        raise OutOfReach
    mesh = np.r_[np.linspace(0, 1, int(reach**0.5) + 20) ** 2 * last, law.edges[law.edges < last]]
    steps = np.outer([-1, 1], 2.0 ** np.arange(1, 9)) / max(rate, drain)
    near = np.add.outer(np.array(law.corners)[: 20 * (len(law.corners) <= 20)], steps).ravel()
    mesh = np.unique(np.r_[mesh, last * 2.0 ** -np.arange(30), near.clip(0, last)])
    nodes, weights = gauss(mesh)
    stayed = np.append(0.0, np.cumsum((weights * law.survival(nodes)).sum(axis=1)))

    def ahead(points):
        panel = np.searchsorted(mesh, points, "right") - 1
        half = (points - mesh[panel])[..., None] / 2
        inner = half * law.survival(mesh[panel][..., None] + half * (1 + POINTS)) @ WEIGHTS
        return np.maximum(rate * (stayed[panel] + inner), 1e-300)

    most = ahead(nodes).max()
    lines = np.arange(min(room, int(most + 10 * most**0.5 + 40)))
    if len(lines) * nodes.size > 6e6:
        raise OutOfReach
    terms = special.xlogy(lines, ahead(nodes).reshape(-1, 1)) - special.gammaln(lines + 1)
    terms += (np.log(rate) - drain * nodes).reshape(-1, 1)
    below = np.arange(servers) * np.log(rate / speed) - special.gammaln(np.arange(servers) + 1)
    below, terms = below - below[-1], terms + np.log(weights).reshape(-1, 1)
    scale = max(below.max(), terms.max())
    free, joint = np.exp(below - scale), np.exp(terms - scale)
    full = joint[:, -1] @ ahead(nodes).ravel() / room
    taken, masses = free.sum() + joint.sum(), np.r_[free, joint.sum(axis=0), full]
    density, at_once = joint.sum(axis=1).reshape(nodes.shape) / taken, free.sum() / taken
    series = np.polynomial.legendre.legfit(POINTS, np.log(density / weights + 1e-300).T, 11)

    def offered(cuts):
        """Nodes, and the chances that accepted jobs are offered those waits."""
        points, shares = (x.ravel() for x in gauss(np.append(mesh, np.clip(cuts, 0, last))))
        panel = np.minimum(np.searchsorted(mesh, points, "right"), len(mesh) - 1) - 1
        inside = 2 * (points - mesh[panel]) / np.diff(mesh)[panel] - 1
        logs = np.polynomial.legendre.legval(inside, series[:, panel], tensor=False)
        return points, shares * np.exp(logs) * (density.min(axis=1) > 1e-250)[panel]

    def tail(time, name):
        points, chances = offered(time - np.arange(0, 60, 2) / speed)
        late, starts = points > time, chances * law.survival(points)
        waiting = law.survival(np.array(time)) * chances[late].sum()
        serving = starts[~late] @ np.exp(speed * (points[~late] - time))
        return {
            "wait": waiting,
            "served_wait": starts[late].sum() / served,
            "response": waiting + serving + at_once * np.exp(-speed * time),
        }[name]

    starts, masses = density * law.survival(nodes), masses / masses.sum()
    served, lost = at_once + starts.sum(), 0.0 if blocks else masses[-1]
    accepted, line = masses[:-1].sum(), _beyond(masses, servers)
    wait = line @ np.arange(len(line)) / rate / accepted
    first, second = ((starts * nodes**k).sum() / served for k in (1, 2))

    def compare(result):
        for name, value in {
            "throughput": rate * accepted * served,
            "loss_probability": lost,
            "abandon_probability": (density - starts).sum(),
            "wait_probability": tail(0.0, "wait"),
        }.items():
            yield f"/{name}", error(result[name], value, 1e-6 * (name != "throughput"))
        level = [(1 - tail(t, "served_wait")) * served * (1 if blocks else accepted) for t in times]
        yield "/service_level", error(result["service_level"], level, 0.1)
        seen = masses[: len(masses) - blocks]
        yield from _count_errors(result, in_system=masses, in_line=line, at_arrival=seen)
        for name, moments in {
            "wait": (wait, None),
            "served_wait": (first, second - first**2),
            "response": (wait + served / speed, None),
        }.items():
            yield from _moment_errors(f"/{name}", result[name], *moments, min(1 / drain, law.mean))
            yield from tail_errors(f"/{name}", result[name], lambda t, n=name: tail(t, n), times)

    return "quadrature", compare


def _generators(stream):
    blocks = stream.blocks.copy()
    blocks[0] -= np.diag(blocks.sum(axis=(0, 2)))
    return blocks


def _places(stream):
    """By phase, the rate of the first jobs of batches, of the second, …, as shares of all."""
    return np.cumsum(stream.blocks[:0:-1].sum(axis=2), axis=0)[::-1] / stream.rate


def _convolved(left, right):
    found = np.zeros((len(left) + len(right) - 1, left.shape[1], right.shape[2]))
    for i, k, j in np.ndindex(*left.shape[1:], right.shape[2]):
        found[:, i, j] += np.convolve(left[:, i, k], right[:, k, j])
    return found[: 1 + np.flatnonzero(found.max(axis=(1, 2)) > 1e-24).max()]


def _counted(blocks, time):
    """The chances of each number of arrivals in that time, from and to each phase."""
    rate, eye = -blocks[0].diagonal().min(), np.eye(blocks.shape[1])
    halvings = int(16 * rate * time).bit_length()
    step = blocks * time / 2**halvings
    step[0] += eye * rate * time / 2**halvings
    found = eye[None]
    for k in range(10, 0, -1):
        found = _convolved(found, step / k) if time else 0 * found
        found[0] += eye
    for k in range(halvings + 1):
        found = _convolved(found, found) if k else found
        found /= found.sum(axis=(0, 2))[:, None]
        if len(found) > 3000:
            raise OutOfReach
    return found


def _constant(model, times):
    """The line, seen once in each service time, as a chain that is cut and eliminated."""
    stream, servers = parts.stream(model["arrivals"]), model["servers"]
    length, size, blocks = model["service"]["mean"], stream.size, _generators(stream)
    counted, top = _counted(blocks, length), 30
    jobs, rows, cols = counted.nonzero()
    while True:
        top *= 3
        if top * size * (12 + 0.05 * len(jobs) / size + 2e-3 * len(jobs) * servers) > 3e5:
            raise OutOfReach
        levels = np.arange(top)[:, None]
        ends = np.clip(levels + jobs - servers, 0, top - 1) * size + cols
        places = (levels * size + rows).ravel(), ends.ravel()
        moves = (np.tile(counted[jobs, rows, cols], top), places)
        line = markov.steady_state(sparse.csr_array(moves, shape=(top * size,) * 2))
        line = line.astype(float).reshape(top, 1, size)
        if line[-top // 10 :].sum() < 1e-17:
            break
    present, places = _convolved(line, counted)[:, 0], _places(stream)

    def positions(since):
        """P(a job has over n before it, of the line that long ago and of later arrivals)."""
        before = _convolved(line, _convolved(_counted(blocks, since), places[:, :, None]))
        return np.append(np.cumsum(before.ravel()[::-1])[::-1], 0.0)

    def wait(time):
        rounds, part = divmod(time / length * (1 + 1e-14), 1.0)
        beyond = positions(length * (1 - part))
        return beyond[int(min((rounds + 1) * servers, len(beyond) - 1))]

    queued = line.sum(axis=(1, 2))
    mean, variance = queued @ np.arange(top) / stream.rate, None
    if -blocks[0].diagonal().min() * length < 4:
        variance = -(mean**2)
        for since, weight in zip(*(x[0] for x in gauss([0, length])), strict=True):
            tails = positions(since)[servers::servers]
            variance += 2 * weight * tails @ (length * np.arange(1, len(tails) + 1) - since)

    def compare(result):
        yield "/wait_probability", error(result["wait_probability"], wait(0.0), 1e-4)
        counts = {"in_system": present.sum(axis=1), "at_arrival": present @ places[0]}
        yield from _count_errors(result, in_line=queued, **counts)
        for name, shift in (("wait", 0.0), ("response", length)):
            yield from _moment_errors(f"/{name}", result[name], mean + shift, variance, length)
            tail = lambda t, s=shift: wait(t - s) if t >= s else 1.0  # noqa: E731
            yield from tail_errors(f"/{name}", result[name], tail, times)

    return "truncated", compare


def _over_service(law, generator, rows):
    """rows · E[exp(generator · X)], integrated by parts."""
    nodes, weights = (x.ravel() for x in gauss(law.edges))
    weights = weights * law.survival(nodes)
    kept = weights > 1e-17 * law.mean
    spent = [weights[kept] @ evolved(generator, row[None], nodes[kept]) for row in rows]
    return rows + np.array(spent) @ generator


def _passage(law, stream, blocks):
    """G by plain iteration, each step through the eigenvalues of Σ D_k·Gᵏ."""
    nodes, weights = (x.ravel() for x in gauss(law.edges))
    weights, passage = weights * law.survival(nodes), np.tile(stream.phases, (stream.size, 1))
    nodes, weights = nodes[weights > 1e-18 * law.mean], weights[weights > 1e-18 * law.mean]
    for _ in range(400):
        powers = np.array([np.linalg.matrix_power(passage, k) for k in range(len(blocks))])
        falling = parts.hollow((blocks @ powers).sum(axis=0))
        falling -= np.diag(falling.sum(axis=1))
        values, vectors = np.linalg.eig(falling)
        values[abs(values).argmin()] = 0.0
        mixed = 1 + values * (np.exp(np.outer(values, nodes)) @ weights)
        before, passage = passage, abs((vectors * mixed @ np.linalg.pinv(vectors)).real)
        passage /= passage.sum(axis=1, keepdims=True)
        if abs(passage - before).max() < 2e-15 and np.linalg.cond(vectors) < 1e4:
            return passage, falling
    raise OutOfReach


def _first_counts(law, stream, blocks, passage, falling):
    """From the chain at departures, watched only while it is under a top level."""
    size, top = stream.size, max(36 // stream.size, 3)
    counting = np.zeros((top + 1, size, top + 1, size))
    for level, jobs in np.ndindex(top, len(blocks)):
        over = np.linalg.matrix_power(passage, max(level + jobs - top, 0))
        counting[level, :, min(level + jobs, top)] += blocks[jobs] @ over
    counting[top, :, top] = falling
    counting = counting.reshape((top + 1) * size, -1)
    brought = _over_service(law, counting, np.eye(size, len(counting))).reshape(size, -1, size)
    # A departure from level `top` that would leave more behind comes back by way of G.
    moves = np.zeros((top + len(blocks), size, top, size))
    for level, jobs in np.ndindex(len(moves) - 1, top + 1):
        over = np.linalg.matrix_power(passage, max(level + jobs - top + 1, 0))
        moves[level + 1, :, min(level + jobs, top - 1)] += brought[:, jobs].clip(0) @ over
    idle = markov.occupancy(stream.blocks[0], stream.blocks[1:].sum(axis=(0, 2)))
    for jobs in range(1, len(blocks)):
        moves[0] += np.tensordot(idle @ blocks[jobs], moves[jobs], 1)
    left = markov.steady_state(moves[:top].reshape(top * size, -1)).astype(float).reshape(top, -1)
    left *= (1 - stream.rate * law.mean) / (left[0] @ idle).sum()
    rows = [left[0] @ idle]
    for n in range(1, top):
        come = sum(rows[n - k] @ blocks[k] for k in range(1, min(n + 1, len(blocks))))
        rows.append((come + left[n] - left[n - 1]) @ idle)
    return np.array(rows)


def _wait_moments(law, stream, empty):
    """By differences of Pollaczek and Khinchine's transform near zero, in 120 digits."""
    with mpmath.workdps(120):
        exact = np.frompyfunc(mpmath.mpf, 1, 1)
        blocks, places = exact(stream.blocks) * law.mean, exact(_places(stream))
        blocks[0] -= np.diag(blocks.sum(axis=(0, 2)))
        second, third, values = law.moment(2) / law.mean**2, law.moment(3) / law.mean**3, []
        for s in (mpmath.mpf(k) / 10**25 for k in (1, 2, 3)):
            powers = (1 - s + second * s**2 / 2 - third * s**3 / 6) ** np.arange(len(blocks))
            matrix = np.tensordot(powers, blocks, 1) + np.eye(len(empty)) * s
            found = mpmath.lu_solve(matrix.tolist(), (powers[:-1] @ places).tolist())
            values.append(mpmath.log(s * mpmath.fdot(exact(empty), found)))
        mean, variance = (values[0] - values[1]) * 10**25, np.diff(values, 2)[0] * 10**50
    return float(mean) * law.mean, float(variance) * law.mean**2


def _inverted(law, stream, blocks, empty, time, served):
    """P(wait > time), or with `served` the response's, by a Fourier series where that settles."""
    if not time:
        waits = 1 - empty @ _places(stream)[0]
        return 1 - (1 - waits) * (1 - served * law.survival(np.array(0.0)))
    counts = np.arange(160)
    points = (12 + 1j * np.pi * counts) / time
    edges = np.r_[law.edges[law.edges < 3 * time], np.linspace(0, 3 * time, 220)]
    edges = np.append(edges, time * 4.0 ** -np.arange(20))
    nodes, weights = (x.ravel() for x in gauss(edges[edges <= law.edges[-1]]))
    waves = np.vander(np.exp(-1j * np.pi * nodes / time), len(counts), increasing=True)
    lasting = (weights * law.survival(nodes) * np.exp(-12 * nodes / time)) @ waves
    powers = np.vander(1 - points * lasting, len(blocks), increasing=True)
    # D(h) as D(1) less a multiple of 1 − h, which does not cancel at a heavy load.
    at_least = np.cumsum(blocks[:0:-1], axis=0)[::-1]
    matrices = np.eye(stream.size) - lasting[:, None, None] * np.tensordot(
        powers[:, :-1], at_least, 1
    )
    sums = matrices.sum(axis=2)
    matrices += blocks.sum(axis=0) / points[:, None, None]
    matrices[:, :, 0] = sums
    found = np.linalg.solve(matrices, (powers[:, :-1] @ _places(stream))[..., None])[..., 0]
    found = found @ np.append(empty.sum(), empty[1:])
    terms = ((1 - found * powers[:, 1] ** served) / points).real * (-1.0) ** counts
    terms *= np.exp(12) / time * np.where(counts, 1, 0.5)
    fine, coarse = (terms @ special.erfc((counts / n - 0.5) * 12) / 2 for n in (160, 110))
    return fine if abs(fine - coarse) < 1e-9 else np.nan


def _one_server(model, times):
    stream, law = parts.stream(model["arrivals"]), plain(model["service"])
    blocks, load = _generators(stream), stream.rate * law.mean
    passage, falling = _passage(law, stream, blocks)
    empty = (1 - load) * markov.steady_state(parts.hollow(falling)).astype(float)
    rows = _first_counts(law, stream, blocks, passage, falling)
    mean, variance = _wait_moments(law, stream, empty)
    # Each moment divides the rounding of `empty` by the slowest rate of the phases, and that
    # rounding grows with their stiffness. The ladder heights' own test covers what this cannot.
    rates = np.sort(abs(np.linalg.eigvals(falling))) * law.mean
    slowest = rates[1] if stream.size > 1 else np.inf
    rounding = max(1e-3 * rates[-1] / slowest, 1.0)
    sure = 1e-4 * rounding * law.mean**2 < slowest**2 * variance
    unit = law.mean * max(rounding / slowest, 1.0)
    has_means = slowest > 1e-10  # Below that, this reference's own mean is off by whole services.

    def compare(result):
        for name, weights in (
            ("in_system", np.ones(stream.size)),
            ("at_arrival", _places(stream)[0]),
        ):
            listed = result[name]["distribution"][: len(rows)]
            wanted = (rows @ weights / (stream.phases @ weights))[: len(listed)]
            yield f"/{name}/distribution", error(listed, wanted, 0.1)
        jobs = stream.rate * mean + load
        if has_means:
            floor = 1e-4 * stream.rate * unit
            yield "/in_system/mean", error(result["in_system"]["mean"], jobs, floor)
        if blocks.shape == (2, 1, 1):
            wanted = stream.rate * mean + stream.rate**2 * variance
            yield "/in_line/std", error(result["in_line"]["std"] ** 2, wanted, 1e-4)
        for served, name in enumerate(("wait", "response")):
            found = result[name]
            if has_means:
                yield f"/{name}/mean", error(found["mean"], mean + served * law.mean, 1e-4 * unit)
            if sure:
                yield f"/{name}/std", error(found["std"] ** 2, variance + served * law.variance)
            tail = lambda t, s=served: _inverted(law, stream, blocks, empty, t, s)  # noqa: E731
            yield from tail_errors(f"/{name}", result[name], tail, times, 10.0)

    return "transform", compare


def one_replica(blocks, model):
    """The blocks of the arrivals that the first replica gets."""
    copies, size = model.get("replicas", 1), blocks.shape[1]
    turns = copies if model.get("routing") == "round_robin" else 1
    own = np.zeros((len(blocks), size, turns, size, turns))
    for jobs, turn in np.ndindex(len(blocks), turns):
        if turns > 1:
            got = sum((turn + k) % turns == 0 for k in range(jobs))
            own[got, :, turn, :, (turn + jobs) % turns] += blocks[jobs]
        for got in range(jobs + 1) if turns == 1 else ():
            chance = comb(jobs, got) * (copies - 1) ** (jobs - got) / copies**jobs
            own[got, :, 0, :, 0] += chance * blocks[jobs]
    own = own.reshape(len(blocks), size * turns, -1)
    own[0] = parts.hollow(own[0])
    if len(markov.closed_classes(own.sum(axis=0))) > 1:
        raise NoAnswer("unsupported")  # The replicas differ, and only a simulation takes that.
    return own[: max(np.flatnonzero(own.any(axis=(1, 2))).max(initial=0) + 1, 2)]


def _replicas(model, analysis):
    quiet, *batches = one_replica(parts.stream(model["arrivals"]).blocks, model)
    single = model | {"arrivals": {"kind": "bmap", "d0": quiet, "batches": batches}, "replicas": 1}
    if len(quiet) == len(batches) == 1:
        single["arrivals"] = {"kind": "poisson", "rate": batches[0][0, 0]}
    means, compare = (reference_for(single) or expected.reference)(single, analysis)
    return means, lambda r: compare(r | {"throughput": r["throughput"] / model["replicas"]})


def _general(model, analysis):
    times, service = analysis["times"], model["service"]
    if model.get("capacity") == model["servers"]:
        return _loss(model, times)
    if "patience" in model:
        return _impatient(model, times)
    load = parts.stream(model["arrivals"]).rate * plain(service).mean / model["servers"]
    if load > 1 - 1e-12:
        raise NoAnswer("unstable")
    return (_constant if service["kind"] == "deterministic" else _one_server)(model, times)


def reference_for(model):
    """The reference of these kinds of model, and None for any other."""
    if model["kind"] != "queue":
        return None
    if model.get("replicas", 1) > 1:
        return _replicas
    patience = model.get("patience", {"kind": "exponential"})["kind"]
    return _general if model["service"]["kind"] in _GENERAL or patience != "exponential" else None
