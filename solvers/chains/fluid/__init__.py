"""Fluid queues: a level that rises and falls with the state of a Markov chain."""
