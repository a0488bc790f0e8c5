"""The default workload path in integers, from ADC counts to state, as a reference for a port to C.

In Qn, 2^n stands for 1. Products and sums use 64 bits.

- Counts are Q10 uV. They saturate at 524 mV, and a Cyton's rail is 187.5 mV.
- Biquads give Q10 uV from Q30 coefficients, and saturate likewise. The 30 bits that an output drops are kept
  as state.
- Gait cancellation runs in Q16.
- The Hann window gives 32 bits, with one exponent for a channel's block. The block is scaled so that its
  sizes sum to under 2^30.
- The FFT keeps that format, with Q30 twiddles. No value in it can exceed that sum.
- Band sums are Q24 uV^2. They saturate at 2^52, which is a sine of 23 mV.
- Logarithms are Q16, from a log2 table of 257 entries.
- The change from the baseline is Q16. A model's input saturates at 4.
- An int8 layer has 32-bit sums and a Q31 multiplier, and saturates at int8. It is bit-exact with LiteRT's
  reference kernel, which rounds once. With `round_twice`, it is bit-exact with TFLite Micro.
- Smoothed logits and the score are Q16.

Floats appear only where tables are made, and in `features` and `estimator`, which face the node.
"""
