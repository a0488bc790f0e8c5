"""Ramirez Castillo and Chau: a drop in performance from three EEG indices, without training."""
