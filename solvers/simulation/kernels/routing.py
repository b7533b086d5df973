"""The choice of a replica, in constant time however many there are."""

from solvers.compiled import jit
from solvers.simulation.kernels.layout import LEAST_BUSY, ROUND_ROBIN, State


@jit(inline=True)
def drawn(seed: int) -> tuple[int, float]:
    """The next state of Knuth's 64-bit congruential generator, and a uniform from its top bits."""
    seed = seed * 6364136223846793005 + 1442695040888963407
    return seed, (seed >> 11) * 2.0**-53 + 0.5


@jit(inline=True)
def route(s: State) -> int:
    clock, count = s.clock[0], len(s.replicas)
    if count == 1:
        return 0
    if clock.routing == ROUND_ROBIN:
        clock.turn = clock.turn + 1 if clock.turn + 1 < count else 0
        return int(clock.turn)
    clock.routing_seed, luck = drawn(clock.routing_seed)
    if clock.routing != LEAST_BUSY:
        return int(luck * count)
    tied = s.fewer[s.replicas[s.replicas[0].ranked].present + 1]
    return int(s.replicas[int(luck * tied)].ranked)


@jit(inline=True)
def recount(s: State, index: int, change: int) -> None:
    """Add ±1 to a replica's jobs. It moves to the edge of its equals, and the edge passes it."""
    replica = s.replicas[index]
    if s.clock[0].routing == LEAST_BUSY:
        edge = replica.present + (change > 0)
        place = s.fewer[edge] - (change > 0)
        s.fewer[edge] -= change
        other = s.replicas[place].ranked
        s.replicas[replica.place].ranked, s.replicas[other].place = other, replica.place
        s.replicas[place].ranked, replica.place = index, place
    replica.present += change
