"""The outbox, its uplink to integrators, and the exchange with the host. docs/sync.md has the design."""
