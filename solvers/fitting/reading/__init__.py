"""Logs as people save them: from bytes to arrays of seconds."""
