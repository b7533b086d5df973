"""Phase-type laws, arrival processes and their fitting."""
