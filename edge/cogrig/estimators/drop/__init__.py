"""Ramirez Castillo and Chau: a drop in performance from three EEG indices, without training.

The source is "Cognitive performance drop detection during daily activities using EEG". It reports firing in
80.6 % of its 62 drives, and gives neither thresholds nor a false-alarm rate.

It specifies a 0.5 to 50 Hz FIR filter, and 3 s windows that overlap by half. Indices of attention, fatigue
and stress pass a moving median, and become z-scores against the first five minutes. A drop is any two of
these, each lasting for its own time: fatigue rising, stress rising, and attention not rising.

We decided the rest:

- Counting any rise makes the rule fire on steady EEG. Here a rise begins at three standard deviations of the
  index's own wander so far, and lasts down to 1.5.
- The median spans 21 windows, and `estimator.LIMITS_S` has the times.
- The nearest electrode within 1.4 head radii stands in for a missing one, and `substitutes` says so.
- With gait cancellation, the EEG also passes a 0.5 Hz high-pass.
"""
