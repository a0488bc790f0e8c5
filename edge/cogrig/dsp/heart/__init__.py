"""The heart: beats, rate and variability, from an ECG, a pulse wave or a strap."""
