"""The outbox, its uplink to integrators, and the exchange with the host, which `protocol` describes."""
