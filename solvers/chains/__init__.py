"""Structured Markov chains and their algorithms."""
