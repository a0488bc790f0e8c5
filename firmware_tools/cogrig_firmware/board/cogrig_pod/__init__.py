"""The sensor pod: samples the ADC on a timer, and streams it. Only `settings` is generated."""
