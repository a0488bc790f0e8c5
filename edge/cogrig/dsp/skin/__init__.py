"""Skin conductance: its level, its responses and its quality."""
