"""The file formats that cogrig reads, with what it takes from each and what each was tested on.

Binary formats:

- EDF, EDF+ and BDF give their annotations and BioSemi's `Status` triggers. A file may be discontinuous, or
  unfinished with a record count of -1. Records beyond the header's count are read with a note, but padding is
  not. A file of annotations alone is refused. Tested on real files against MNE and edfio; the discontinuous
  and unfinished ones are made in the tests.
- XDF gives its markers, and all its streams on one clock, also across clock resets. After damage, reading
  resumes at the next boundary. Samples that were stamped together on arrival are dated back from their
  packet's last, so lost packets are gaps. Streams that do not overlap and lie over 60 s apart (over a day, if
  the file's clock offsets cover both) start together, with a note. Tested on the format's two sample files
  against pyxdf.
- `.cograw` gives the node's own raw signal, with its gaps and markers. Tested on a file made from its layout.

Laboratory formats, which refuse epoched, averaged and cut files. None was tested on a file from a vendor's
own recorder. BrainVision, EEGLAB and FIF were tested on real EEG exported through MNE, and GDF only on files
that the tests write.

- BrainVision opens by its `.vhdr`, `.eeg` or `.vmrk`. It may be 16-bit or float, and multiplexed or
  vectorized. Renamed companions are found by the header's stem. `New Segment` stays a marker, and is no gap.
- EEGLAB opens by its `.set` or `.fdt`. It states no units. MATLAB 7.3 needs pymatreader. `boundary` stays a
  marker, and is no gap.
- GDF may be version 1 or 2.
- FIF leaves out bad channels and those that are not of the body. `BAD_ACQ_SKIP` is a gap. Split files are
  followed, unless they are gzipped.
- WFDB opens by its `.hea`, `.dat` or `.atr`, and may have segments and several rates. Invalid samples are
  gaps. Only local files are read, so a path with `::`, `*`, `?` or `[` is refused.

Text formats:

- The OpenBCI GUI, v4 to v6, gives EEG, acceleration and markers. A Cyton's sites are taken as Fp1, Fp2, C3,
  C4, P7, P8, O1, O2, and a Daisy's as F7, F8, F3, F4, T7, T8, P3, P4. Tested on real Cyton files of each
  version.
- An OpenBCI SD card gives 8 or 16 channels at a gain of 24, acceleration and pauses. Its rate is 250 Hz, or
  `--rate`. Written from the firmware's source, with no real file.
- BrainFlow's Cyton, Daisy, Ganglion and Unicorn files are told apart by their number of columns. Other boards
  need `--channels`. Tested on a real Cyton file; the others follow BrainFlow's table of boards.
- muse-lsl gives EEG and the first marker column. Tested on a real file.
- MuseLab gives the `/eeg` and `/acc` paths. Written from published rows.
- Mind Monitor gives raw EEG, acceleration, PPG and events, if its recording interval is Constant. The real
  files at hand have one row a second and are refused, so Constant follows descriptions only.
- EmotivPRO and TestBench give the electrodes, acceleration and markers. Written from headers in public
  analysis code.
- The Empatica E4 gives `EDA`, `ACC`, `IBI`, `BVP`, `HR` and tags, singly or as the download's zip or folder.
  `TEMP` is left out. Tested on real `EDA`, `ACC` and `IBI`; the others follow descriptions.
- OpenSignals gives ECG, EEG, EDA, acceleration and pulse. Counts are converted as in PLUX's library, and
  values with decimals are taken as converted. A `RAW` port needs `--channels`. Tested on a real BITalino EDA
  file; the others follow descriptions.
- Polar Sensor Logger gives ECG, RR, PPI, HR, PPG and acceleration. Blocked intervals are a gap. Tested on
  real HR and acceleration; the others follow descriptions.
- Shimmer gives calibrated EDA, pulse, ECG and acceleration, and a skin resistance is converted. Written from
  column names in public analysis code.
- eSense Skin Response gives skin conductance and markers. Paused rows are a gap. Written from descriptions.
- BioSPPy gives each labelled column. Written from BioSPPy's writer, with no real file.
- RR intervals, in s or ms, are recognised by their size and shape, with a note. A lone column is not taken
  for them when `--rate` is given. Tested on 85 real chest-strap series.
- A long table has rows such as `time,type,value`, with or without a `unit` column. Each type is a channel.
  Tested on tables made in the tests.
- Any other table is read as `cogrig.recordings.text` describes. Tested on real EDA and pulse files.
"""
