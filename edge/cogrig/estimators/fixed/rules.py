"""The limits by which the float path measures EEG and beats, in its own units, as one table for its ports.

The fixed-point path converts them to Q formats, and the MicroPython export copies them. Those that the float
path names are taken from it, so they cannot drift apart. The tests of agreement watch over the others.
"""

from cogrig.dsp import quality, vitals
from cogrig.dsp.eeg import bursts
from cogrig.dsp.eeg import tracker as eeg
from cogrig.dsp.heart import rate as heart
from cogrig.estimators.workload import features

HIGH_PASS_HZ = 0.5
BAND_EDGES = eeg.BAND_EDGES
POWER_FLOOR_UV2 = features.POWER_FLOOR_UV2

CLIPPED_RANGE_UV = quality.CLIPPED_RANGE_UV
LEAST_PINNED, PINNED_PERCENT = 6, 30
MOST_MISSING = eeg.MOST_MISSING
HUM_EDGES, HUM_ABOVE_HZ = (2, 47, 53, 57, 63), 106
MAINS_UV2 = quality.MAINS_UV2
FLAT_UV2 = eeg.FLAT_UV2
ARTEFACT_UV2 = eeg.ARTEFACT_UV2
MUSCLE_UV2 = eeg.MUSCLE_UV2
HEAVY_MUSCLE_UV2 = eeg.HEAVY_MUSCLE_UV2

BURST_OVER_USUAL = tuple(map(int, bursts.OVER_USUAL))
BURST_LEAST_UV2 = tuple(map(float, bursts.LEAST_UV2))
BURST_MEMORY_S = bursts.MEMORY_S
BURST_SPREAD_PERCENT = round(100 * bursts.SPREAD)
BURST_USUAL_PERCENT = round(100 * bursts.USUAL)

SHORTEST_RR_US, LONGEST_RR_US = round(1e6 * heart.SHORTEST_S), round(1e6 * heart.LONGEST_S)
RATE_WINDOW_US = round(1e6 * heart.RATE_WINDOW_S)
VARIABILITY_WINDOW_US = round(1e6 * heart.VARIABILITY_WINDOW_S)
COVERAGE_WINDOW_US = 5_000_000
STALE_US = round(1e6 * heart.STALE_S)
TYPICAL_BEATS, STUCK_BEATS, REMEMBERED_BEATS, ODD_BEAT_PERCENT = 7, 10, 64, 30
RATE_FACTOR, RMSSD_FLOOR_US = features.RATE_FACTOR, round(1e6 * features.RMSSD_FLOOR_S)
GOOD_ENOUGH = vitals.GOOD_ENOUGH
SKIN_ACTIVITY_FLOOR = features.SKIN_ACTIVITY_FLOOR
