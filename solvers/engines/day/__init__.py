"""The engines for a day: exact by uniformization, or by simulation; and its staffing."""
