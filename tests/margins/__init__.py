"""Counts how often the margins of approximate answers hold: `python -m tests.margins`."""
