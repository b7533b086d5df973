"""Forecasts as people save them: from bytes to a table of intervals."""
