"""Analyses: a spec in, a result out."""
