"""Cues, and the alerts that they come from."""

import pytest

from cogrig.core.readings import Alert, Baseline, Quality
from cogrig.recordings import open_together
from cogrig.wearer.button import Gestures
from cogrig.wearer.contact import PoorSignal
from cogrig.wearer.cues import CuePolicy
from cogrig.wearer.power import Power
from tests import rigs


def cues(*readings, seconds=3600, acknowledge_at=None):
    guide, said = CuePolicy(), []
    for t in range(seconds):
        for reading in readings:
            if reading.t == t:
                guide.take(reading)
        if cue := guide.next(t):
            said.append((t, cue.text))
        if t == acknowledge_at:
            guide.acknowledge("electrode")
    return said


def loose(t, *channels):
    return Alert(t, "poor_signal", bool(channels), "flat", channels=dict.fromkeys(channels, "flat"))


def test_the_wearer_is_led_through_the_baseline_and_told_when_another_is_due():
    assert cues(
        Baseline(0, "taking", 0),
        Baseline(10, "taking", 0.1, "moving"),
        Baseline(12, "taking", 0.1),
        Baseline(20, "taking", 0.3, "moving"),
        Baseline(30, "taking", 0.3),
        Baseline(75, "ready"),
        Baseline(85, "ready"),
        Baseline(900, "due", None, "far_from_baseline"),
        Baseline(910, "taking", 0),
        Baseline(970, "ready"),
    ) == [
        (0, "Stand still for the baseline."),
        (25, "Please keep still."),
        (75, "Ready."),
        (900, "A new baseline is due. Stand still and hold the button."),
        (910, "Stand still for the baseline."),
        (970, "Ready."),
    ]


@pytest.mark.parametrize(
    ("channels", "text"),
    [
        (("Fp1",), "Check the left forehead electrode."),
        (("TP10", "O1"), "Check the right ear and left back electrodes."),
        (("ECG",), "Check the ECG electrode."),
        (("Fp1", "Cz", "O2"), "Several electrodes are loose."),
    ],
)
def test_a_loose_electrode_is_named_by_its_place_and_repeated_ever_more_rarely(channels, text):
    assert cues(loose(10, *channels)) == [(t, text) for t in (10, 70, 190, 430)]


def test_a_press_or_the_problems_end_stops_the_repeats():
    assert len(cues(loose(10, "Fp1"), acknowledge_at=12)) == len(cues(loose(10, "Fp1"), loose(50))) == 1


def test_a_contact_that_comes_and_goes_is_mentioned_once_a_minute():
    flapping = [loose(t, *["Fp1"] * (t % 10 == 0)) for t in range(0, 300, 5)]
    assert [t for t, _ in cues(*flapping)] == [0, 60, 120, 180, 240]


def test_cues_come_one_at_a_time_and_a_lost_sensor_is_not_called_a_loose_electrode():
    assert cues(
        Alert(1, "performance_drop", True, "x"),
        loose(1, "Fp1"),
        Alert(1, "sensor_lost", True, "silent", sensor="muse"),
        Alert(1, "battery_low", True, "low", sensor="node"),
        seconds=50,
    ) == [(1, "Rig battery low."), (5, "Take a break."), (9, "No signal from muse.")]


def test_only_a_long_overload_is_spoken_of():
    switches = [Alert(t, "overload", active, "x") for t, active in ((0, True), (200, False), (400, True))]
    assert cues(*switches, seconds=900) == [(700, "Take a break when you can.")]


def test_poor_signal_follows_electrodes_that_come_off_and_back():
    source = (
        rigs.resting(75).spoil("eeg", 10, 50, 0.0, 0).spoil("eeg", 30, 50, 0.0, 7).spoil("eeg", 65, 67, 0.0)
    )
    alerts = [r for r in rigs.replayed(source) if r.type == "alert" and r.kind == "poor_signal"]
    assert [(a.active, a.reason, a.channels) for a in alerts[:2]] == [
        (True, "flat", {"Fp1": "flat"}),
        (True, "flat", {"Fp1": "flat", "O2": "flat"}),
    ]
    assert [(round(a.t, -1), a.active) for a in alerts] == [(20, True), (40, True), (60, False)]


@pytest.mark.parametrize("name", ["eeg/blinks-with-eog.edf", "eeg/eyes-open.edf", "eegmat/Subject00_2.edf"])
def test_real_blinks_and_good_recordings_raise_no_poor_signal(data, name):
    readings = rigs.replayed(open_together([data / name]))
    assert sum(r.type == "quality" for r in readings) > 50
    assert [r for r in readings if r.type == "alert" and r.kind == "poor_signal"] == []


@pytest.mark.parametrize(("humming", "raised"), [(1, True), (6, False)])
def test_hum_on_one_channel_is_a_loose_electrode_and_on_most_is_the_room(humming, raised):
    rule, channels = PoorSignal(), {str(i): "mains" if i < humming else "good" for i in range(8)}
    assert any(rule.update(Quality(t, channels)) for t in range(20)) == raised


def test_the_nodes_own_battery_and_a_sagging_supply_raise_battery_low(tmp_path):
    def put(folder, **files):
        (tmp_path / folder).mkdir(parents=True, exist_ok=True)
        for name, value in files.items():
            (tmp_path / folder / name).write_text(f"{value}\n")
        return (alert := power.look(0)) and (alert.active, alert.reason)

    power = Power(tmp_path)
    assert put("power_supply/mouse", type="Battery", scope="Device", capacity=3) is None
    steps = [put("power_supply/ups", type="Battery", capacity=level) for level in (16, 15, 24, 26)]
    assert steps == [None, (True, "low"), None, (False, "charged")]
    assert put("hwmon/hwmon1", name="rpi_volt", in0_lcrit_alarm=1) == (True, "undervoltage")
    assert [put("hwmon/hwmon1", in0_lcrit_alarm=0) for _ in range(30)] == [None] * 29 + [(False, "charged")]


@pytest.mark.parametrize(
    ("edges", "gestures"),
    [
        ((1, 1.2), [("press", 1)]),
        ((1, 1.2, 1.5, 1.6), [("double", 1)]),
        ((1, 1.1, 1.3, 1.4, 1.6, 1.7), [("triple", 1)]),
        ((1, 1.2, 2, 2.9), [("press", 1), ("press", 2)]),
        ((1, 5), [("hold", 1)]),
        ((1,), [("hold", 1)]),
        (tuple(1 + i / 10 for i in range(12)), []),
    ],
)
def test_the_buttons_gestures_are_told_apart_however_late_it_is_polled(edges, gestures):
    button = Gestures()
    for i, at in enumerate(edges):
        button.edge(at, i % 2 == 0)
    assert list(filter(None, (button.poll(10) for _ in range(5)))) == gestures
