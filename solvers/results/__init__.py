"""Answers that compute a measure when it is asked for, and their JSON views."""
