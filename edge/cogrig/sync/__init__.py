"""From readings to an MQTT broker: a queue, then the outbox on disk, then the uplink."""
