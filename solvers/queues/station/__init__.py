"""The chain of a `queue` whose parts are all Markovian: its blocks, cost, solution and measures."""
