"""Mathan et al.: three classifiers vote on Welch band power; and arousal from the heart."""
