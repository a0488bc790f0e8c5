"""EP 3 305 181 A1: load against the most inactive window of rest.

The method is patented (also US 11,076,796). It runs only when asked for, and nothing else depends on it.
"""
