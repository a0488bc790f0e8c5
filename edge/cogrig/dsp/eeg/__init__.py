"""EEG: band power, quality, and the removal of blinks and gait artefact."""
