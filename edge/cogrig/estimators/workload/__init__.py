"""The default estimator: an int8 model for each signal, on its change from rest, fused by quality."""
