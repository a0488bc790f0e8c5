"""Collects from many nodes, and gives them commands. `cogrig.sync.protocol` describes how."""
