"""Linear algebra for Markov chains: subtraction-free, banded, low-rank and Toeplitz."""
