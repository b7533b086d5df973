"""Laws of durations, arrival processes and laws of delays."""
