"""A broker, two nodes and a subscriber on one machine."""
