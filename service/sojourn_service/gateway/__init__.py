"""The REST gateway. It checks, queues and answers, and never solves."""
