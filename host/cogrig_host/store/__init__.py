"""All that the host keeps: its database, its keys and the raw signal. No other package holds SQL."""
