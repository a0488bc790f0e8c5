"""Ghaderyan and Abbasi: load from the cepstra of the ECG."""
