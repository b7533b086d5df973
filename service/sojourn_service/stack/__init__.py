"""The processes of `sojourn serve`: the embedded server and their supervisor."""
