"""The `.cogcal` bundle, and running the int8 models in it."""
