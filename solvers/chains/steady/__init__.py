"""Stationary vectors: one method a file, and the steps in order."""
