"""Wires the sensors, the engine, the disk and the broker together, as `rig.toml` asks."""
