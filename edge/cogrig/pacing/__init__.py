"""Keeps a live run within its latency budgets."""
