"""Deterministic stand-ins for queues on many servers. See docs/approximations.md."""
