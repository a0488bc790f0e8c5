"""Mathan et al.: three classifiers vote on Welch band power; and arousal from the heart.

The source is "Sensor-Based Cognitive State Assessment in a Mobile Environment". It reports over 90 % within
one session and 60 to 70 % across sessions, on its own wearers, who walked. That says nothing of cogrig.

It specifies the sites Cz, P3, P4, Pz, O2, PO4 and F7, a Widrow-Hoff blink filter, and Welch power in five
bands from 4 to 44 Hz every 0.1 s. A Gaussian mixture, nearest neighbours and Parzen windows vote. Parzen
breaks a tie, and a 2 s modal filter follows.

We decided the rest:

- It uses those of the sites that the rig has, or all channels if it has none of them.
- The blink filter's step is normalised, and it learns and subtracts only around a blink. Its reference is
  vertical EOG, or else all EOG and a spare prefrontal channel. With none, the filter is skipped and
  `blink_reference` is empty. Its settings were chosen on the one recording at hand with blinks and EOG.
- Gait cancellation delays the EEG, so the blink reference is delayed with it. A prefrontal reference has its
  gait removed, and an EOG channel does not.
- Features are logarithms of three Welch segments. An int8 model whitens them to at most 40 dimensions, so
  that distances are Mahalanobis.
- There are at most 1,024 int8 exemplars, 15 neighbours, and two mixture components for each label.
- Arousal is how far the mean inter-beat interval and its RMSSD lie below rest, in standard deviations. It is
  unknown while exertion explains the heart rate.
"""
