"""Turns samples into readings and alerts, one 0.1 s tick at a time, within latency budgets."""
