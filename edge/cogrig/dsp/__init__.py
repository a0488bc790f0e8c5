"""Streaming signal processing. Everything here advances one tick (0.1 s) at a time."""
