"""Trains the model that wearers without a calibration get. docs/model-card.md has its credits and limits.

The weights are fitted to these sets:

- `eegmat` has rest and serial subtraction, on 19 cleaned EEG channels and ECG.
- `sam40` has rest, arithmetic and Stroop, on 19 filtered channels. It teaches only rigs of five or more.
- `e4-stress` has rest and timed tasks, from a wristband.
- `cogwear` has rest and Stroop on two days, from a wristband.
- `noneeg` has relaxation and a mental task, from a wristband.
- `gudb` has seated rest and a maths test, from a chest strap.
- `eeg` has 64 channels with open eyes, and gives only the shape of blinks.

These are only scored:

- `cyton-rest` has rest, and `cyton-eyes` closed and open eyes, on raw Fp1 and Fp2.
- `forehead` has wearers who relax and watch a video, tired and alert, on one forehead channel.
- `muse-states` has relaxed, neutral and concentrating wearers, on a raw Muse.
- `emotiv-nback` has rest and n-back, on a raw Emotiv EPOC X.

Each signal has an int8 network with one hidden layer, which runs twice a second and gives log-odds. No input
depends on the sampling rate or the device.

- EEG gives log-odds of at most 4. Rigs of up to four channels have their own network. It reads log power in
  seven bands from 1 to 44 Hz over about 4 s: the mean of all channels, and how each of five scalp areas
  departs from it. A change counts for less in a band that varied much in the baseline. It also reads which
  areas and how many channels there are, muscle at the forehead and elsewhere, the time spent blinking now and
  at rest, and the alpha peak at rest.
- The heart gives at most 5. It reads the rate and RMSSD over 3 s, and their trend over 12 s.
- The skin gives at most 1.8. It reads the level and how fast it rises, and their trends over 10 s, 40 s and 3
  min.
- The pulse gives at most 1, and never a reading alone. It reads the wave's size, and its trend over 3 min.

When a signal is lost, its last average is used for 1 s. For EEG it is 2.5 s, to outlast a blink.

Each EEG example is a stretch against a baseline, on a random choice of channels, with these changes:

- Real blinks, synthetic clenches and another reference electrode are added to the samples, whatever the load.
- Gain, eye movement and muscle tone drift, and mains hum appears, whatever the load. These changes are
  largest on few channels.
- Alpha falls or rises, with or without blinks, as when the eyes open or close. That is mostly rest.
- The baseline is a task, and the stretch is rest. That is rest.
- On five or more channels, frontal theta rises, with or without a fall in alpha. That is load.
- On a headband, there is muscle under a forehead electrode. That is load.

The last two are assumptions about effort, which the recordings did not show. On a rig with only forehead
electrodes, load is taken to be rarer than rest.

The node's check for test signals acts before the model. A very slow sine in noise can pass it.
"""
