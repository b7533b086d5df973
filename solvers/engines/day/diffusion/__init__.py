"""A day on two time scales: a steady state while the line is short, and Brownian motion if not."""
