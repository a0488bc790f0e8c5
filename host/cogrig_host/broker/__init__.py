"""The MQTT brokers, with their accounts and certificates."""
