"""The engines of a queue with classes."""
