"""The state of a chain after some time, or at some marked move."""
