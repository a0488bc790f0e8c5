"""Prepares a Raspberry Pi OS card so that it installs cogrig at its first boot."""
