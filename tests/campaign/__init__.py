"""Random models of every kind, checked against references that share no code with the solver."""
