"""Trains the model that wearers without a calibration get. docs/model-card.md describes it."""
