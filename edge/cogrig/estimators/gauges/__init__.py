"""Belyavin, Ryder and Dickson: verbal and spatial load from coherence and gain.

The source is "Development of Gauges for the QinetiQ Cognition Monitor". It reports an R^2 mostly above 0.65,
on the blocks of its own data that were fitted. That says nothing of cogrig.

It specifies blocks of 4 s, or the nearest multiple of the stimulus interval. They are cleaned by Mardia's
kurtosis and the kurtosis tensor, at 99 %, for up to 12 sweeps. The features are the coherence and gain of
every pair of channels in nine bands, with a table of bands for each mains frequency and no notch. Each gauge
is fitted by stepwise regression, up and then down, at t = 3.29.

We decided the rest:

- The cleaning thresholds come from phase-randomised copies of the block. Those for independent samples would
  reject clean EEG.
- Gain enters as a logarithm, and bands above Nyquist are left out.
- An equation has at most one term for every five blocks.
- The load of each condition is not published, so the table of conditions is nominal.
- The report's verdict rests on later, unseen blocks, since so many candidates will fit noise.
- With gait cancellation there is still no notch, and the blocks cover the same samples as without it.
"""
