"""Exact engines for queues whose laws need not be phase-type."""
