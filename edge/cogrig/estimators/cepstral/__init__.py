"""Ghaderyan and Abbasi: load from the cepstra of the ECG.

The source is "A novel cepstral-based technique for automatic cognitive load estimation" (2017). It reports
90.3 to 92.3 % on its own data, with the complex cepstrum ahead. That says nothing of cogrig.

It specifies lead II with a mains notch, and 15 real and 15 complex coefficients. Its features are dynamic
cepstral warping, and differential energy density, variance, skewness, kurtosis and flatness. Each wearer gets
a PCA and an SVM.

The copy that we read ends before the definitions, so the rest is our interpretation:

- "Differential" is the window's value less the wearer's at rest. Warping is the dynamic-time-warping distance
  to the resting coefficients. The differential coefficients are features too.
- A window is one heart cycle resampled to 64 points, so that any sampling rate gives the same coefficients. A
  reading covers 12 s.
- The phase is unwrapped, and its linear term is removed.
- A linear SVM reads eight principal components, in which the real cepstrum weighs 0.3. That weight was chosen
  on the development wearers, but after the score of equal weights on all wearers was known.
- The baseline is taken and kept as `workload`'s is, but follows no drift.
"""
