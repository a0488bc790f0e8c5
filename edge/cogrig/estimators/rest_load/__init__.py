"""EP 3 305 181 A1: load against the most inactive window of rest.

The method is patented (also US 11,076,796), and cogrig's licence grants no right to it. It runs only when
asked for, and nothing else depends on it.

The patent specifies Fp1 in 1 s windows, screened by skewness and autocorrelation. A window is inactive if
alpha exceeds theta, and the most inactive one at rest is the baseline. Load comes from the S-transform's mean
frequency and power in both bands. Tonic and phasic skin power validate the baseline and the direction. TDI is
the share of windows in which the hard task's load exceeds the easy one's, against fixation (TDI1) and against
rest (TDI2). A TDI of 50 is chance.

We decided the rest:

- Paragraph 25 and claim 6 give different formulas. Both are offered, signed so that load rises with effort.
  With claim 6, the baseline cancels out of the TDI's comparison.
- Screened windows are dropped.
- The skin is labile above five responses a minute.
- The skin confirms the baseline if its least tonic power comes from 1 s before to 6 s after the EEG's window.
- The baseline is taken and kept as `workload`'s is, but follows no drift.

The patent's Table 1 gives the gain of 15.57 that it states. Its F of 51.85 does not follow from that table,
for which a one-way ANOVA gives 4.95.
"""
