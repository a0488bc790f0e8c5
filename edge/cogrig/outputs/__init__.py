"""Readings as text, CSV and plots."""
