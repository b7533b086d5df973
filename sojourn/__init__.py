"""Sojourn from Python."""
