"""Queueing systems: each builds its chain and reads measures off the solution."""
