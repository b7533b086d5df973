"""Compiled kernels. Importing one imports numba."""
