"""A seeded run of faults against real node, host and Mosquitto processes on loopback."""
