"""The compiled loops. They take arrays, make none, and return after each block of jobs."""
