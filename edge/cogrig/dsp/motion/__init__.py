"""Acceleration: movement, gait and exertion."""
