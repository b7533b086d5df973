"""The measures of a long simulation, each with an interval for its own noise."""

import hashlib
import json

import numpy as np
from scipy.special import stdtrit

from tests.margins.simulator import simulate

BATCHES = 24
KEPT = 1_500_000


def mean_of(values):
    """The mean, and its 95% half-width by batch means: None if too few batches saw anything."""
    means = np.array([part.mean() for part in np.array_split(values, BATCHES)])
    seen = min(np.count_nonzero(means), np.count_nonzero(1 - means)) >= BATCHES / 2
    noise = stdtrit(BATCHES - 1, 0.975) * means.std(ddof=1) / BATCHES**0.5
    return float(values.mean()), float(noise) if seen else None


def measures(request, jobs, seed):
    """By pointer: the estimate, and the two ends of its interval."""
    offered, patience, service = simulate(request["model"], jobs, min(KEPT, jobs), seed)
    analysis, lost, served = request["analysis"], np.isnan(offered), offered <= patience
    wait = np.minimum(offered, patience)
    means = {
        "/loss_probability": lost,
        "/wait_probability": wait[~lost] > 1e-9 * service.mean(),
        "/abandon_probability": ~served[~lost],
    }
    means |= {f"/service_level/{k}": served & (wait <= t) for k, t in enumerate(analysis["times"])}
    delays, found = {"wait": wait[~lost], "response": (wait + served * service)[~lost]}, {}
    if "patience" in request["model"]:
        delays["served_wait"] = wait[served]
    for name, values in delays.items():
        means[f"/{name}/mean"], ordered = values, np.sort(values)
        for percentile in analysis["percentiles"]:
            at = ordered[int(len(values) * percentile / 100)]
            noise = max(mean_of(values > at)[1] or 0, mean_of(values >= at)[1] or 0)
            if noise:
                places = len(values) * (percentile / 100 + np.array([0, -noise, noise]))
                ends = ordered[places.astype(int).clip(0, len(values) - 1)]
                found[f"/{name}/percentiles/{percentile}"] = ends.tolist()
    for pointer, values in means.items():
        mean, noise = mean_of(values)
        if noise is not None:
            found[pointer] = [mean, mean - noise, mean + noise]
    return found


def reference(request, jobs, seed, folder=None):
    """As `measures`, and kept in the folder if one is given."""
    if not folder:
        return measures(request, jobs, seed)
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{hashlib.sha256(json.dumps([request, jobs, seed]).encode()).hexdigest()}.json"
    if not path.exists():
        path.write_text(json.dumps(measures(request, jobs, seed)))
    return json.loads(path.read_text())
