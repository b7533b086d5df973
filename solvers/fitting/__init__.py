"""From a log to the parts of a model: reading, fitting and replay."""
