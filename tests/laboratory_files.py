"""Writes BrainVision, EEGLAB, GDF, FIF and WFDB files, which hold `EEG` unless they are told otherwise."""

import struct
import warnings

import mne
import numpy as np
import scipy.io

# wfdb makes pandas warn.
with warnings.catch_warnings(action="ignore"):
    import wfdb

SITES = ("Fp1", "Fp2", "O1", "O2")
RATE = 250
EEG = np.random.default_rng(0).integers(-400, 400, (4, 2000)) / 10
"""In uV."""


def brainvision(folder, samples=EEG, labels=SITES, units=None, more="", floats=False, encoding="utf-8"):
    """Integers are multiplexed, and floats are vectorized."""
    counts = np.round(samples * 10)
    (folder / "a.eeg").write_bytes((counts.astype("<f4") if floats else counts.T.astype("<i2")).tobytes())
    pairs = zip(labels, units or ["µV"] * len(labels), strict=True)
    channels = "".join(f"Ch{i}={label},,0.1,{unit}\n" for i, (label, unit) in enumerate(pairs, 1))
    common = f"[Common Infos]\nCodepage={'UTF-8' if encoding == 'utf-8' else 'ANSI'}\nDataFile=a.eeg\n"
    (folder / "a.vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n\n{common}MarkerFile=a.vmrk\n"
        "DataFormat=BINARY\n"
        f"DataOrientation={'VECTORIZED' if floats else 'MULTIPLEXED'}\nNumberOfChannels={len(labels)}\n"
        f"SamplingInterval=4000\n{more}\n"
        f"[Binary Infos]\nBinaryFormat={'IEEE_FLOAT_32' if floats else 'INT_16'}\n"
        f"\n[Channel Infos]\n{channels}",
        encoding,
        newline="\r\n",
    )
    (folder / "a.vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n\n{common}\n[Marker Infos]\n"
        "Mk1=New Segment,,1,1,0,20240305120000000000\nMk2=Comment,gö,501,1,0\n",
        encoding,
    )
    return folder / "a.vhdr"


def eeglab_fields(samples=EEG, labels=SITES, types=None):
    places = list(zip(labels, types or [""] * len(labels), strict=True))
    return {
        "data": samples.astype("f4"),
        "nbchan": len(samples),
        "pnts": samples.shape[1],
        "trials": samples.shape[2] if samples.ndim > 2 else 1,
        "srate": float(RATE),
        "xmin": 0.0,
        "chanlocs": np.array(places, [("labels", "O"), ("type", "O")]),
        "event": np.array([("gö", 501.0)], [("type", "O"), ("latency", "O")]),
    }


def eeglab(folder, samples=EEG, labels=SITES, types=None, loose=False, fdt=False):
    fields = eeglab_fields(samples, labels, types)
    if fdt:
        (folder / "a.fdt").write_bytes(fields["data"].tobytes("F"))
        fields["data"] = "a.fdt"
    scipy.io.savemat(folder / "a.set", fields if loose else {"EEG": fields}, do_compression=loose)
    return folder / "a.set"


def gdf(folder, version=2, unit="uV", per_uv=1.0):
    """Records of 1 s in 16 bits, and an event of type 769 at 2 s."""
    n, records, size = len(EEG), EEG.shape[1] // RATE, 256 * (len(EEG) + 1)
    head = bytearray(f"GDF {'1.25' if version == 1 else '2.10'}".encode().ljust(256, b"\0"))
    struct.pack_into("<q", head, 184, size if version == 1 else size // 256)
    struct.pack_into("<qIII", head, 236, records, 1, 1, n)
    head += b"".join(label.encode().ljust(16) for label in SITES) + bytes(80 * n)
    code = {"V": 4256, "mV": 4274, "uV": 4275, "nV": 4276}.get(unit, 0)
    head += (
        unit.encode("latin-1").ljust(8) * n if version == 1 else bytes(6 * n) + struct.pack("<H", code) * n
    )
    head += np.repeat([-100.0 * per_uv, 100.0 * per_uv], n).tobytes()
    head += np.repeat([-1000, 1000], n).astype("<i8" if version == 1 else "<f8").tobytes() + bytes(80 * n)
    head += np.repeat([RATE, 3], n).astype("<i4").tobytes() + bytes(32 * n)
    body = np.round(EEG * 10).astype("<i2").reshape(n, records, RATE).swapaxes(0, 1).tobytes()
    events = struct.pack("<BHxI", 1, RATE, 1) if version == 1 else struct.pack("<BHxf", 1, 1, RATE)
    (folder / "a.gdf").write_bytes(head + body + events + struct.pack("<IH", 501, 769))
    return folder / "a.gdf"


def raw(samples=EEG, labels=SITES, types="eeg"):
    made = mne.io.RawArray(samples / 1e6, mne.create_info(list(labels), RATE, types), verbose="error")
    return made.set_annotations(mne.Annotations([2], [0], ["gö"]))


def fif(folder, name="a_raw.fif", **given):
    raw(**given).save(folder / name, verbose="error")
    return folder / name


def wfdb_record(folder, format="16", samples=EEG, labels=SITES, name="a"):
    count = len(labels)
    signals = {"d_signal": np.round(samples.T * 10).astype(int) + 24, "fmt": [format] * count}
    scale = {"adc_gain": [10_000] * count, "baseline": [24] * count}
    with warnings.catch_warnings(action="ignore"):
        wfdb.wrsamp(name, RATE, ["mV"] * count, list(labels), **signals, **scale, write_dir=str(folder))
    # A normal beat, whose code is 1, after 500 samples.
    (folder / f"{name}.atr").write_bytes(struct.pack("<HH", 1 << 10 | 500, 0))
    return folder / f"{name}.hea"
