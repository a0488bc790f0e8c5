"""The default estimator: an int8 model for each signal, on its change from rest, fused by quality.

scripts/shipped_model describes the networks in `shipped.cogcal`, and docs/model-card.md their limits.
"""
