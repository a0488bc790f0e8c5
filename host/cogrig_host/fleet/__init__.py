"""Collects from many nodes, and gives them commands. docs/sync.md has the design."""
