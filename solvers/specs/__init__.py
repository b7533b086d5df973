"""Pydantic requests and results."""
