"""Jobs and the result cache on Redis, the task, and the worker processes. All internal."""
